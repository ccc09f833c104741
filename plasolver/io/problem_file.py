"""A `Problem` from its YAML file. Spelling and types are checked here; the mechanics is checked by the problem."""

import re
import warnings
from inspect import signature
from pathlib import Path
from typing import Any

from plasolver.errors import InputError, InputWarning, located, suggest
from plasolver.io import entries, named_values
from plasolver.io.boundary_entries import read_boundary, read_constraints, read_temperature, read_vector, read_where
from plasolver.io.meshes import READERS, read_raw_mesh
from plasolver.io.meshes.assembly import assemble
from plasolver.io.tables import read_columns, read_hardening
from plasolver.io.text import excerpt, resolve
from plasolver.io.yaml_text import read_yaml
from plasolver.materials.hardening import CURVES, Hardening, Tabulated
from plasolver.materials.law import Law
from plasolver.materials.registry import make_stated
from plasolver.mechanics.material import PARAMETERS, Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import AUTO, Problem
from plasolver.mechanics.selection import match_name

# The parameters of a built-in hardening curve are keys of the material.
CURVE_KEYS = {name: list(signature(law).parameters) for name, law in CURVES.items() if law is not Tabulated}
# The keys whose values may name columns of the history.
LOADED = ("boundary", "body_force", "temperature", "constraints")
FILE_NAME = re.compile(r".*\.[A-Za-z]\w*(#.+)?")


def read_problem(path: str | Path) -> Problem:
    """Read a problem, and check it.

    Args:
        path: A YAML problem file, or an Abaqus or CalculiX deck (.inp). The files that it names are relative to it.

    Returns:
        The problem, in the file's units. Input that is accepted but doubtful is reported as an `InputWarning`.

    Raises:
        InputError: If a file is missing or damaged, or the problem cannot be solved as it is stated. The message names
            the file and the place in it.
    """
    path = Path(path)
    if path.suffix.lower() == ".inp":
        from plasolver.io.decks import read_deck  # it loads much of SciPy

        return read_deck(path)
    with located(path):
        if path.suffix.lower() in (*READERS, ".vtu"):
            raise InputError(f"this is a mesh. Give a YAML problem file that has `mesh: {path.name}`.")
        stated = _settings(read_yaml(path))
        stated["material"] = _materials(stated["material"], path.parent)
        stated["boundary"] = read_boundary(stated["boundary"])
        if "constraints" in stated:
            stated["constraints"] = read_constraints(stated["constraints"])
        if isinstance(stated.get("history"), str):
            with located("history"):
                wanted = set(named_values.column_names([stated.get(key) for key in LOADED]))
                stated["history"] = read_columns(resolve(stated["history"], path.parent), wanted)
        with located("mesh"):
            stated["mesh"] = _mesh(resolve(stated["mesh"], path.parent), stated)
        # Only the history and the mesh can tell whether `-lift` and `210 GPa` are names.
        stated |= {key: _with_signs_resolved(key, stated) for key in LOADED if key in stated}
        _refuse_units(stated["material"], stated["mesh"])
        problem = Problem(**stated)
        problem.check()
    return problem


def _settings(document: Any) -> dict[str, Any]:
    readers: dict[str, entries.Reader] = {
        "mesh": entries.name,
        "analysis": entries.choice,
        "thickness": entries.number,
        "element": entries.choice,
        "material": lambda value: value,
        "history": _history,
        "substeps": _substeps,
        "probes": _points,
        "boundary": lambda value: value,
        "body_force": read_vector,
        "temperature": read_temperature,
        "constraints": lambda value: value,
        "reference_points": _points,
    }
    return entries.mapping(document, readers, required=("mesh", "material", "boundary"))


def _mesh(path: Path, stated: dict[str, Any]) -> Mesh:
    with located(path):
        raw = read_raw_mesh(path)
        mesh = assemble(raw)
    for key, remark in raw.unless_stated.items():
        if key not in stated:
            warnings.warn(f"{path}: {remark}", InputWarning, stacklevel=1)
    return mesh


def _history(value: Any) -> str | dict[str, list[float]]:
    if isinstance(value, str) and value:
        return value
    if not isinstance(value, dict) or not value:
        raise entries.wrong_type(value, "the path of a CSV or .xlsx file, or named lists such as `{fx: [0.1, 0.2]}`")
    return _named_lists(value, "a list of numbers, one for each step")


def _substeps(value: Any) -> int | str:
    return AUTO if isinstance(value, str) and entries.folded(value) == AUTO else entries.whole_number(value)


def _points(value: Any) -> dict[str, list[float]]:
    if not isinstance(value, dict):
        raise entries.wrong_type(value, "names and points, such as `{notch: [1, 0]}`")
    return _named_lists(value, "a list of coordinates")


def _named_lists(value: dict[str, Any], expected: str) -> dict[str, list[float]]:
    lists = {}
    for name, numbers in value.items():
        with located(name):
            lists[entries.name(name)] = entries.sequence(numbers, entries.number, expected)
    return lists


def _materials(value: Any, folder: Path) -> Material | list[Material]:
    if not isinstance(value, list) or not value:
        return _material(value, "material", folder)
    return [_material(item, f"material[{index}]", folder) for index, item in enumerate(value)]


def _material(value: Any, place: str, folder: Path) -> Material:
    readers: dict[str, entries.Reader] = dict.fromkeys((*PARAMETERS, "expansion"), entries.number_or_name)
    options = {key: entries.number for keys in CURVE_KEYS.values() for key in keys}
    readers |= {"hardening": lambda curve: _curve(curve, folder), **options}
    readers |= {"where": read_where, "backstress": _backstress, "law": lambda law: make_stated(Law, _typed(law))}
    with located(place):
        stated = entries.mapping(value, readers, required=("E", "nu"))
        given = {key: stated.pop(key) for key in options if key in stated}
        hardening = _hardening(stated.pop("hardening", "linear"), given)
        return Material(**stated, hardening=hardening)


def _backstress(value: Any) -> tuple[tuple[float | str, float | str], ...]:
    if not isinstance(value, list) or not all(isinstance(term, dict) for term in value):
        raise entries.wrong_type(value, "a list of terms, such as `[{C: 17430, gamma: 157}]`")
    pairs = []
    for number, term in enumerate(value, 1):
        with located(f"term {number}"):
            stated = entries.mapping(term, dict.fromkeys(("C", "gamma"), entries.number_or_name), ("C", "gamma"))
            pairs.append((stated["C"], stated["gamma"]))
    return tuple(pairs)


def _typed(value: Any) -> Any:
    """The name and constants of a user's law or hardening curve, with the numbers among them read as numbers."""
    if isinstance(value, dict):
        return entries.mapping(value, dict.fromkeys(value, _typed))
    return list(map(_typed, value)) if isinstance(value, list) else entries.number_or_name(value)


def _curve(value: Any, folder: Path) -> str | Hardening:
    if isinstance(value, dict) and "name" in value:
        return make_stated(Hardening, _typed(value))
    if isinstance(value, list):
        expected = "a list of [peeq, stress] pairs"
        table: Any = entries.sequence(value, lambda row: entries.sequence(row, entries.number, expected), expected)
        return Tabulated(table)
    names = list(CURVE_KEYS)
    if not isinstance(value, str):
        raise entries.wrong_type(value, f"{', '.join(names)}, a list of [peeq, stress] pairs, or a file of them")
    if FILE_NAME.fullmatch(value):
        return read_hardening(resolve(value, folder))
    if entries.folded(value) not in names:
        hint = suggest(value, names, "Give a list of [peeq, stress] pairs, a file of them, or one of")
        raise InputError(f"{excerpt(value)} is unknown. {hint}")
    return entries.folded(value)


def _hardening(law: str | Hardening, options: dict[str, float]) -> Hardening:
    for key in options:
        owners = [name for name, keys in CURVE_KEYS.items() if key in keys]
        if law not in owners:
            raise InputError(f"`{key}` belongs to `hardening: {owners[0]}`. State that law, or remove `{key}`.")
    return CURVES[law](**options) if isinstance(law, str) else law


def _with_signs_resolved(key: str, stated: dict[str, Any]) -> Any:
    value, items = stated[key], []
    for place, item in _with_places(key, value):
        with located(place):
            items.append(named_values.resolved(item, stated.get("history", {}), stated["mesh"].node_fields))
    return items if isinstance(value, list) else items[0]


def _refuse_units(materials: Material | list[Material], mesh: Mesh) -> None:
    for place, material in _with_places("material", materials):
        values = {key: getattr(material, key) for key in (*PARAMETERS, "expansion")}
        for key, value in (values | material.backstress_parameters()).items():
            if isinstance(value, str) and not match_name(value, {**mesh.node_fields, **mesh.cell_fields}):
                with located(f"{place}: {key}"):
                    entries.refuse_unit(value)


def _with_places(key: str, value: Any) -> list[tuple[str, Any]]:
    """The entries of a list, or a single value, each with its place for messages."""
    if isinstance(value, list):
        return [(f"{key}[{index}]", item) for index, item in enumerate(value)]
    return [(key, value)]
