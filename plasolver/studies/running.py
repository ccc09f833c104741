"""`plasolver study`: read the budget, run the study, and write and log what it found."""

import inspect
import secrets
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml

from plasolver.errors import InputError, choose, suggest
from plasolver.studies import STUDIES
from plasolver.studies.findings import Finding, write_findings
from plasolver.studies.lab import Lab
from plasolver.training.loggers import SafeWandbLogger, make_logger
from plasolver.workflows.config import BUILT_IN, Config, load_config
from plasolver.workflows.run_folder import claimed

Study = Callable[..., list[Finding]]
HOME = Path("runs", "studies")
SECTIONS = ("every_run", "networks", "cases", "variants", "validations", "studies")


def run_study(name: str, *overrides: str, config_dir: Path | None = None) -> tuple[Path, list[Finding]]:
    """The study's folder and its findings. `study.KEY` sets one of its options; other overrides reach every run."""
    choose(dict.fromkeys(STUDIES), name, "study")
    study: Study = getattr(import_module(f"plasolver.studies.{name}"), name)
    given = dict(map(_split, overrides))
    own = {key.removeprefix("study."): given.pop(key) for key in list(given) if key.startswith("study.")}
    if "case" in given:
        own["case" if "case" in _defaults(study) else "cases"] = given.pop("case")
    config = load_config(
        [f"{k}={v}" for k, v in given.items() if k.startswith(("scale", "run.", "logger"))], config_dir
    )
    named = given.pop("run.dir", None) and Path(config["run"]["dir"])
    folder = named or HOME / config["scale"] / name
    cache = Path(own.pop("cache", folder / "cache" if named else HOME / "cache"))
    budget = _read_budget(config["scale"], config_dir)
    options = _options(study, budget["studies"].get(name, {}), own)
    with claimed(folder):
        findings = study(Lab(budget, given | {"scale": config["scale"]}, cache, config_dir), **options)
        introduction = f"{inspect.getdoc(study)} Run with scale={config['scale']} {' '.join(overrides)}".strip() + "."
        write_findings(folder, f"Plasolver study: {name}", introduction, findings)
        _log(config, folder, {"study": name, "scale": config["scale"], **options, "overrides": overrides}, findings)
    return folder, findings


def _split(override: str) -> tuple[str, str]:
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
    budget = _parsed(path.read_text(encoding="utf-8"), path)
    if not isinstance(budget, dict) or budget.keys() != set(SECTIONS):
        raise InputError(f"{path}: a budget has exactly the keys {', '.join(SECTIONS)}.")
    return budget


def _defaults(study: Study) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in list(inspect.signature(study).parameters.items())[1:]}


def _options(study: Study, budgeted: Mapping[str, Any], given: Mapping[str, str]) -> dict[str, Any]:
    options = _defaults(study)
    for key, value in {**budgeted, **{key: _parsed(text, f"study.{key}") for key, text in given.items()}}.items():
        if key not in options:
            raise InputError(f"study.{key}: no such key. {suggest(key, [*options, 'cache'], 'Keys')}")
        options[key] = _like(options[key], value, f"study.{key}")
    return options


def _like(default: Any, value: Any, key: str) -> Any:
    if isinstance(default, tuple) and value != []:
        return tuple(_like(default[0], item, key) for item in (value if isinstance(value, list) else [value]))
    value = float(value) if isinstance(default, float) and type(value) is int else value
    if type(value) is not type(default) or (not isinstance(value, str) and not value > 0):
        raise InputError(f"{key}: {value!r} will not do. Give a value like {default!r}; numbers must be positive.")
    return value


def _parsed(text: str, place: object) -> Any:
    try:
        return yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise InputError(f"{place}: {' '.join(str(error).split())}") from None


def _log(config: Config, folder: Path, settings: dict[str, Any], findings: Sequence[Finding]) -> None:
    """The training runs have logged themselves. This is one more run, with the study's tables and plots."""
    name = settings["study"]
    named = {"name": config["logger"].get("name") or name, "group": config["logger"].get("group") or "studies"}
    logger = make_logger(config | {"logger": config["logger"] | named}, folder, secrets.token_hex(6))
    logger.log_hyperparams(settings)
    for finding in findings:
        if isinstance(logger, SafeWandbLogger):
            _log_to_wandb(logger, folder, finding)
        elif finding.listed:
            for index, row in enumerate(finding.rows):
                logger.log_metrics({f"{finding.name}/{k}": v for k, v in row.items() if not isinstance(v, str)}, index)
    logger.finalize("success")
    if isinstance(logger, SafeWandbLogger):
        logger.close(succeeded=True)


def _log_to_wandb(logger: SafeWandbLogger, folder: Path, finding: Finding) -> None:
    data = [[row.get(column) for column in finding.columns] for row in finding.rows]
    logger.log_table(finding.name, finding.columns, data)
    if finding.figure:
        logger.log_image(f"{finding.name}_plot", [str(folder / f"{finding.name}.png")])
