"""`plasolver study`: read the budget, run the study, and write and log its results."""

import inspect
import secrets
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml

from plasolver.errors import InputError, choose, suggest
from plasolver.studies import STUDIES
from plasolver.studies.results import StudyResult, write_study
from plasolver.studies.runner import StudyRunner
from plasolver.training.loggers import SafeWandbLogger, make_logger
from plasolver.workflows.config import BUILT_IN, Config, load_config
from plasolver.workflows.run_folder import locked

Study = Callable[..., list[StudyResult]]
DEFAULT_FOLDER = Path("runs", "studies")
BUDGET_KEYS = ("every_run", "networks", "cases", "variants", "validations", "studies")


def run_study(name: str, *overrides: str, config_dir: Path | None = None) -> tuple[Path, list[StudyResult]]:
    """Run one of the paper's experiments, as `plasolver study` does.

    It writes a CSV file for each result, a PNG file for each plot, and `report.html`. Training runs and measurements
    are cached, so a repeated call continues where the last one stopped.

    Args:
        name: The study, such as `"table"` or `"laplace"`. `plasolver study --help` lists them.
        *overrides: Strings of the form `KEY=VALUE`. `study.KEY` sets an option of the study, and `case` is short for
            `study.case` or `study.cases`. `scale` selects the budget in conf/study. `run.dir` is the output folder,
            by default runs/studies/SCALE/NAME, and `study.cache` is the cache folder. Any other override applies to
            every training run.
        config_dir: A folder of your own configuration files, which take precedence over those in conf/.

    Returns:
        The output folder, and a list of results. Each result has a `name`, a caption `text`, `rows` (dictionaries by
        column name, with errors in percent), a matplotlib `figure` or None, and `listed`, which says whether the
        report prints its table. Its method `table()` formats the rows.

    Raises:
        InputError: The study, an option or an override is unknown or invalid, an override sets a key that the study
            varies, the scale has no budget, or another process is using the output folder.
        ConvergenceError: A finite element solve does not converge, or a training loss is not finite.
        ChildProcessError: A training run on several devices fails.
    """
    choose(dict.fromkeys(STUDIES), name, "study")
    study: Study = getattr(import_module(f"plasolver.studies.{name}"), name)
    given = dict(map(_split_override, overrides))
    study_overrides = {key.removeprefix("study."): given.pop(key) for key in list(given) if key.startswith("study.")}
    if "case" in given:
        study_overrides["case" if "case" in _defaults(study) else "cases"] = given.pop("case")
    config = load_config(
        [f"{k}={v}" for k, v in given.items() if k.startswith(("scale", "run.", "logger"))], config_dir
    )
    chosen_folder = given.pop("run.dir", None) and Path(config["run"]["dir"])
    folder = chosen_folder or DEFAULT_FOLDER / config["scale"] / name
    cache = Path(study_overrides.pop("cache", folder / "cache" if chosen_folder else DEFAULT_FOLDER / "cache"))
    budget = _read_budget(config["scale"], config_dir)
    options = _options(study, budget["studies"].get(name, {}), study_overrides)
    with locked(folder):
        results = study(StudyRunner(budget, given | {"scale": config["scale"]}, cache, config_dir), **options)
        summary = (inspect.getdoc(study) or "").partition("\n\n")[0]
        introduction = f"{summary} Run with scale={config['scale']} {' '.join(overrides)}".strip() + "."
        write_study(folder, f"Plasolver study: {name}", introduction, results)
        _log(config, folder, {"study": name, "scale": config["scale"], **options, "overrides": overrides}, results)
    return folder, results


def _split_override(override: str) -> tuple[str, str]:
    key, equals, value = override.partition("=")
    if not equals:
        raise InputError(f'"{override}" is not an override. Write KEY=VALUE, as in scale=smoke.')
    return key.lstrip("+"), value


def _read_budget(scale: str, config_dir: Path | None) -> Config:
    paths = [Path(folder, "study", f"{scale}.yaml") for folder in (config_dir, BUILT_IN) if folder]
    path = next((path for path in paths if path.is_file()), None)
    if path is None:
        raise InputError(
            f"{paths[0]}: is missing. Studies need a budget for the scale {scale}; copy one of conf/study."
        )
    budget = _parse_yaml(path.read_text(encoding="utf-8"), path)
    if not isinstance(budget, dict) or budget.keys() != set(BUDGET_KEYS):
        raise InputError(f"{path}: a budget has exactly the keys {', '.join(BUDGET_KEYS)}.")
    return budget


def _defaults(study: Study) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in list(inspect.signature(study).parameters.items())[1:]}


def _options(study: Study, budgeted: Mapping[str, Any], given: Mapping[str, str]) -> dict[str, Any]:
    """The study's defaults, replaced by the budget's values and then by the user's."""
    options = _defaults(study)
    for key, value in {**budgeted, **{key: _parse_yaml(text, f"study.{key}") for key, text in given.items()}}.items():
        if key not in options:
            raise InputError(f"study.{key}: no such key. {suggest(key, [*options, 'cache'], 'Keys')}")
        options[key] = _convert(options[key], value, f"study.{key}")
    return options


def _convert(default: Any, value: Any, key: str) -> Any:
    """Convert `value` to the type of `default`, or refuse it."""
    if isinstance(default, tuple) and value != []:
        return tuple(_convert(default[0], item, key) for item in (value if isinstance(value, list) else [value]))
    value = float(value) if isinstance(default, float) and type(value) is int else value
    if type(value) is not type(default) or (not isinstance(value, str) and not value > 0):
        raise InputError(f"{key}: {value!r} will not do. Give a value like {default!r}; numbers must be positive.")
    return value


def _parse_yaml(text: str, place: object) -> Any:
    try:
        return yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise InputError(f"{place}: {' '.join(str(error).split())}") from None


def _log(config: Config, folder: Path, settings: dict[str, Any], results: Sequence[StudyResult]) -> None:
    """Log the study's tables and plots as a run of their own. Each training run has already logged itself."""
    name = settings["study"]
    labels = {"name": config["logger"].get("name") or name, "group": config["logger"].get("group") or "studies"}
    logger = make_logger(config | {"logger": config["logger"] | labels}, folder, secrets.token_hex(6))
    logger.log_hyperparams(settings)
    for result in results:
        if isinstance(logger, SafeWandbLogger):
            _log_to_wandb(logger, folder, result)
        elif result.listed:
            for index, row in enumerate(result.rows):
                logger.log_metrics({f"{result.name}/{k}": v for k, v in row.items() if not isinstance(v, str)}, index)
    logger.finalize("success")
    if isinstance(logger, SafeWandbLogger):
        logger.close(succeeded=True)


def _log_to_wandb(logger: SafeWandbLogger, folder: Path, result: StudyResult) -> None:
    data = [[row.get(column) for column in result.columns] for row in result.rows]
    logger.log_table(result.name, result.columns, data)
    if result.figure:
        logger.log_image(f"{result.name}_plot", [str(folder / f"{result.name}.png")])
