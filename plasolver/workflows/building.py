"""Objects from the sections of a configuration. A section's `kind` picks from a table, and never names code."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar
from zlib import crc32

from plasolver.cases import holes, paths
from plasolver.cases.case import SPLITS, Case, SampleKey
from plasolver.cases.cube import Cube
from plasolver.cases.custom import Custom
from plasolver.cases.description import describe
from plasolver.cases.general import General
from plasolver.cases.plate import Plate
from plasolver.cases.plate_mesh import Meshing
from plasolver.errors import InputError, choose, located, suggest
from plasolver.io.problem_file import read_problem
from plasolver.io.schema import encode
from plasolver.io.store import Store
from plasolver.io.store_block import checksum
from plasolver.materials.registry import is_built_in
from plasolver.mechanics.problem import Problem
from plasolver.operators.scope import check_scope
from plasolver.training.generation import Generator
from plasolver.workflows.config import Config

T = TypeVar("T")
HOLES: dict[str, Callable[..., holes.Hole]] = {"circle": holes.Circle, "random": holes.RandomHole}
PATHS: dict[str, Callable[..., paths.Path]] = {
    "non_proportional": paths.NonProportional,
    "wandering": paths.Wandering,
    "cyclic": paths.Cyclic,
    "outline": paths.Outline,
}
# Keys of a case that say how it is scored and reported, and not what its problems are.
CASE_METADATA = ("name", "correction", "learning_rate", "paper_errors")
# Raise this when a change to the code changes the problems that a configuration draws.
GENERATION = 1


def build(make: Callable[..., T], section: Mapping[str, Any], key: str, *given: Any, ignore: tuple[str, ...] = ()) -> T:
    """`make(*given, **section)`, or an error that names the key that is unknown or missing."""
    arguments = {name: value for name, value in section.items() if name not in ignore}
    signature = inspect.signature(make)
    if unknown := [name for name in arguments if name not in signature.parameters]:
        hint = suggest(unknown[0], list(signature.parameters)[len(given) :], "Keys")
        raise InputError(f"{key}.{unknown[0]}: no such key. {hint}")
    try:
        signature.bind(*given, **arguments)
    except TypeError as error:
        raise InputError(f"{key}: {error}.") from None
    return make(*given, **arguments)


def build_kind(
    table: Mapping[str, Callable[..., T]],
    section: Mapping[str, Any],
    key: str,
    *given: Any,
    ignore: tuple[str, ...] = (),
) -> T:
    return build(choose(table, section.get("kind"), f"{key}.kind"), section, key, *given, ignore=("kind", *ignore))


def whole_number(value: Any, key: str, least: int = 1) -> int:
    if type(value) is not int or value < least:
        raise InputError(f"{key}: must be a whole number of at least {least}, not {value!r}.")
    return value


def build_case(config: Config) -> Case:
    """Build the case, and check one of its problems so that a mistake is reported at once."""
    if config["case"].get("problem"):  # so that a model finds it again from any folder
        config["case"]["problem"] = str(Path(config["case"]["problem"]).absolute())
    case = build_kind(CASES, config["case"], "case", config["data"], ignore=CASE_METADATA)
    with located("case"):
        case.draw(SampleKey(whole_number(config["data"]["seed"], "data.seed", 0), "train", 0)).check()
    return case


def build_generator(config: Config) -> Generator:
    """The case, with the store in `data.dir` that has exactly its settings."""
    case, data, correction = build_case(config), config["data"], config["case"]["correction"]
    counts = {split: whole_number(data[split], f"data.{split}") for split in SPLITS}
    settings = {"case": describe(case), "seed": data["seed"], "correction": correction, "generation": GENERATION}
    if sources := _law_sources(case.draw(SampleKey(data["seed"], "train", 0))):
        settings["laws"] = sources
    name = "".join(c if c.isalnum() or c in "_-" else "_" for c in f"{config['case']['name']}-{config['scale']}")
    try:
        store = Store.find(Path(data["dir"]), name, settings, counts)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"data.dir: {data['dir']} cannot hold a store ({error.strerror}). Name another folder."
        ) from None
    workers = None if data["workers"] is None else whole_number(data["workers"], "data.workers")
    return Generator(case, store, data["seed"], correction, workers)


def _law_sources(problem: Problem) -> dict[str, int]:
    """A checksum of the code of each user's law or curve, so that a law that was edited gets new labels."""
    kinds = {type(part) for material in problem.materials for part in (material.law, material.hardening)}
    sources = {}
    for kind in (kind for kind in kinds if not is_built_in(kind)):
        methods = [member for _, member in inspect.getmembers(kind, inspect.isfunction)]
        own = [method for method in methods if method.__name__[:2] != "__" and not is_built_in(method)]
        sources[kind.__name__] = crc32("".join(map(_source, own)).encode())
    return sources


def _source(function: Callable[..., Any]) -> str:
    try:
        return inspect.getsource(function)
    except OSError:  # it was typed at a prompt
        return function.__code__.co_code.hex()


def _without_default_law(material: Config) -> Config:
    """Without `law` at its default, so that the stores of earlier releases keep their names."""
    return {key: value for key, value in material.items() if (key, value) != ("law", None)}


def _plate(data: Config, hole: Config, path: Config, material: Config) -> Case:
    return Plate(
        build_kind(HOLES, hole, "case.hole"),
        build_kind(PATHS, path, "case.path"),
        _without_default_law(material),
        *_meshings(data),
    )


def _cube(data: Config, steps: int, radius: Any, size: Any, material: Config) -> Case:
    return Cube(steps, radius, size, _without_default_law(material), *_meshings(data))


def _meshings(data: Config) -> tuple[Meshing, Meshing]:
    return build(Meshing, data["mesh"], "data.mesh"), build(Meshing, data["test_mesh"], "data.test_mesh")


def _general(data: Config, steps: int, nodes: Any, hardening: Any, yield_strain: Any, plates: float) -> Case:
    return General(steps, nodes, hardening, yield_strain, plates)


def _custom(data: Config, problem: str | None, steps: int, legs: int, loads: Config, material: Config) -> Case:
    if problem is None:
        raise InputError("case.problem: is missing. Name the problem file to train on: case=custom case.problem=FILE")
    part = read_problem(Path(problem))
    with located("case.problem"):
        check_scope(part)
    return Custom(part, checksum(encode(part)), steps, whole_number(legs, "case.legs"), loads, material)


CASES: dict[str, Callable[..., Case]] = {"plate": _plate, "cube": _cube, "general": _general, "custom": _custom}
