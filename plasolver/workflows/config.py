"""From the folder `conf/` and a list of overrides to one plain, checked dictionary."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch
import yaml
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from plasolver.errors import InputError, suggest

Config = dict[str, Any]
GROUPS = ("case", "loss", "model", "operator", "recipe", "logger", "scale")
# Sections that take keys which the files do not list. Whatever is built from them checks those keys.
OPEN_SECTIONS = ("case.loads", "case.material")
# A wheel carries the configuration inside the package; a checkout has it beside the package.
BUILT_IN = next(path for path in (parent / "conf" for parent in Path(__file__).parents[1:3]) if path.is_dir())


def load_config(
    overrides: Sequence[str], config_dir: Path | None = None, trained: Mapping[str, Any] | None = None
) -> Config:
    """Compose the configuration. A model's `trained` configuration supplies the case and data, unless overridden."""
    values = dict(map(_parse, overrides))
    choices = {group: str(values.pop(group)) for group in GROUPS if group in values}
    kept = {}
    if trained and "case" not in choices:
        kept["case"] = trained["case"]
    if trained and "scale" not in choices:
        kept |= {"scale": trained["scale"], "data": trained["data"]}
    if "${" in repr(kept):
        raise InputError("the model's stored configuration holds an interpolation, which no run ever writes.")
    if choices.get("scale", "auto") == "auto":
        choices["scale"] = "paper" if torch.cuda.is_available() else "laptop"
    try:
        config = _compose(choices, config_dir)
        if "operator" not in choices and _wants_hybrid(config, values):
            config = _compose(choices | {"operator": "hybrid"}, config_dir)
        config |= kept | {"data": config["data"] | kept.get("data", {})}
        for key, value in values.items():
            _set(config, key, value)
        resolved: Any = OmegaConf.to_container(OmegaConf.create(config), resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise InputError(f"configuration: {' '.join(str(error).split())}") from None
    if resolved["trainer"].get("max_epochs") is not None and "trainer.max_steps" not in values:
        resolved["trainer"]["max_steps"] = None
    return resolved


def flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _wants_hybrid(config: Config, values: Mapping[str, Any]) -> bool:
    """`direct` does not suit a user's part. It stays if a setting is its own, or if `run.dir` holds a run of it."""
    if (config["case"]["kind"], config["operator"]["kind"]) != ("custom", "direct"):
        return False
    if config["recipe"]["name"] == "paper" or values.keys() & {"operator.features", "operator.kind", "recipe.features"}:
        return False
    try:
        earlier = yaml.safe_load(Path(str(values["run.dir"]), "config.yaml").read_bytes())
        return bool(earlier["operator"]["kind"] != "direct")
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return True


def _parse(override: str) -> tuple[str, Any]:
    try:
        parsed = OverridesParser.create().parse_override(override)
    except HydraException:
        key, equals, text = override.partition("=")
        if equals and key.lstrip("+").endswith(("dir", "problem")):  # Hydra's grammar has no room for many paths
            return key.lstrip("+"), text
        raise InputError(
            f'"{override}" is not an override. Write KEY=VALUE, as in case=p_cy or model.layers=4.'
        ) from None
    if parsed.is_sweep_override() or parsed.is_delete():
        raise InputError(f'"{override}": give a key one value. A list needs brackets, as in [1,2].')
    return parsed.key_or_group, parsed.value()


def _compose(choices: Mapping[str, str], config_dir: Path | None) -> Config:
    if config_dir is not None and not Path(config_dir).is_dir():
        raise InputError(f"{config_dir}: no such folder of configuration.")
    files = {
        file.relative_to(source): file.read_bytes()
        for source in filter(None, (BUILT_IN, config_dir))
        for file in (*Path(source).glob("config.yaml"), *Path(source).glob("*/*.yaml"))
    }
    for group, choice in choices.items():
        options = [file.stem for file in files if file.parent.name == group and not file.name.startswith("_")]
        if choice not in options:
            options += ["auto"] * (group == "scale")
            raise InputError(f'{group}: "{choice}" is unknown. {suggest(choice, options, "Choose")}')
    return deepcopy(_compose_files(frozenset(files.items()), frozenset(choices.items())))


@lru_cache(maxsize=64)
def _compose_files(files: frozenset[tuple[Path, bytes]], choices: frozenset[tuple[str, str]]) -> Config:
    """Hydra takes longer than drawing a problem does, so its result is kept while the files stay the same."""
    with TemporaryDirectory() as folder:
        for file, content in files:
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_bytes(content)
        with initialize_config_dir(folder, version_base="1.3"):
            config: Any = OmegaConf.to_container(compose("config", [f"{g}={choice}" for g, choice in sorted(choices)]))
    return config


def _set(config: Config, key: str, value: Any) -> None:
    *parents, name = key.split(".")
    is_open, section = key.startswith(tuple(f"{prefix}." for prefix in OPEN_SECTIONS)), config
    is_open = is_open and config["case"]["kind"] == "custom"
    for depth, part in enumerate([*parents, name]):
        valid = _trainer_arguments() if parents[:depth] == ["trainer"] else list(section)
        if part not in valid and not is_open:
            place = ".".join(parents[:depth])
            raise InputError(f"{key}: no such key. {suggest(part, valid, f'Keys of {place}' if place else 'Keys')}")
        if depth < len(parents) and not isinstance(section := section.setdefault(part, {}), dict):
            raise InputError(f"{key}: no such key; {'.'.join(parents[: depth + 1])} is a single value.")
    if isinstance(value, dict) and isinstance(section.get(name), dict):
        for inner, item in value.items():
            _set(config, f"{key}.{inner}", item)
    else:
        section[name] = _coerce(section.get(name), value, key)


def _coerce(default: Any, value: Any, key: str) -> Any:
    """`value`, checked against the type of `default`. The Trainer and materials check their own values."""
    if key.endswith((".dir", ".problem")) and value is not None:
        return str(value)
    if default is None or key.startswith(("trainer.", "case.material.")) or "${" in f"{default}{value}":
        return value
    if isinstance(default, float) and type(value) is int:
        return float(value)
    if isinstance(default, list) and default and not isinstance(value, list):
        value = [value] * len(default)
    if isinstance(default, list) and default and len(value) == len(default):
        return [_coerce(old, new, key) for old, new in zip(default, value, strict=True)]
    if type(value) is not type(default) or (isinstance(default, list) and default):
        raise InputError(f"{key}: {value!r} will not do. Give a value of the kind of its default, {default!r}.")
    return value


def _trainer_arguments() -> list[str]:
    from lightning import Trainer

    return list(inspect.signature(Trainer).parameters)
