"""The mesh and the sets of an Abaqus or CalculiX deck."""

import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from plasolver.errors import InputError, InputWarning, located
from plasolver.io.meshes.abaqus.model import Model
from plasolver.io.meshes.abaqus.scope import Scope, Sets
from plasolver.io.meshes.raw import RawMesh, check_cell_types, stacked
from plasolver.io.numerals import value_of
from plasolver.mechanics.elements import ELEMENTS

# These join, hold or prestress the body, and are easily forgotten in a problem file that takes the deck's mesh.
LEFT_OUT = (
    *("equation", "mpc", "tie", "coupling", "kinematiccoupling", "distributingcoupling", "rigidbody"),
    *("contact", "contactpair", "embeddedelement", "cyclicsymmetrymodel", "foundation", "pre-tensionsection"),
    *("initialconditions", "modelchange", "transform"),
)


def read_abaqus(path: Path) -> RawMesh:
    model = Model(path)
    raw = raw_mesh_of(model)
    cards = [card for scope in model.scopes for card in scope.cards if card.keyword in LEFT_OUT]
    for card in {card.keyword: card for card in reversed(cards)}.values():
        message = f"{path}: {card} is left out: only the mesh and the sets of this deck are used."
        warnings.warn(message, InputWarning, stacklevel=1)
    return raw


def raw_mesh_of(model: Model) -> RawMesh:
    """Its nodes and cells have the indices that the model's scopes give."""
    blocks = model.blocks
    if not blocks:
        raise InputError("the deck has no *Element data. Give the file that holds or includes the mesh.")
    check_cell_types({ELEMENTS[block.dim, block.nodes.shape[1]].name: block.dim for block in blocks if block.dim})
    _check_sections(model)
    spellings: dict[str, str] = {}
    return RawMesh(
        model.path,
        np.concatenate(model.points),
        stacked([block.nodes for block in blocks]),
        np.concatenate([np.full(len(block.labels), block.dim) for block in blocks]),
        _labels(model),
        node_sets=_named(model, lambda scope: scope.nodes.sets, spellings),
        groups=_named(model, lambda scope: scope.elements.sets, spellings),
        facet_sets=_named(model, lambda scope: scope.surfaces, spellings),
        unless_stated=_unless_stated(model),
    )


def _labels(model: Model) -> np.ndarray:
    """Where several instances have elements, a number alone does not identify one."""
    if len({block.instance for block in model.blocks}) == 1:
        return np.concatenate([block.labels for block in model.blocks])
    prefixes = [f"{block.instance}." if block.instance else "" for block in model.blocks]
    return np.concatenate([p + block.labels.astype(str) for p, block in zip(prefixes, model.blocks, strict=True)])


def _named(model: Model, sets_of: Callable[[Scope], Sets], spellings: dict[str, str]) -> dict[str, np.ndarray]:
    """An instance's set is `instance.set`, and plain `set` too if no other has that name."""
    uses = Counter(name for scope in model.scopes for name in sets_of(scope).spellings)
    named = {}
    for scope in model.scopes:
        for name, members in sets_of(scope).items():
            if not scope.name or uses[name.casefold()] == 1:
                named[name] = members
            if scope.name:
                named[f"{scope.name}.{name}"] = members
    return {spellings.setdefault(name.casefold(), name): members for name, members in named.items()}


def _check_sections(model: Model) -> None:
    """Elements below the mesh's dimension mark a boundary, as Gmsh exports it. With a section they would carry load."""
    dim = max(block.dim for block in model.blocks)
    if all(block.dim == dim for block in model.blocks):
        return
    for scope in model.scopes:
        for card in (card for card in scope.cards if card.keyword.endswith("section") and "elset" in card.parameters):
            with located(card):
                for block, _ in model.blocks_of(scope.lookup("element", card.required("elset"))):
                    if 0 < block.dim < dim:
                        kind = block.card.parameters["type"]
                        raise InputError(f"{kind} elements cannot carry load in a {dim}D mesh. Model them as solids.")


def _unless_stated(model: Model) -> dict[str, str]:
    if any(block.dim == 3 for block in model.blocks):
        return {}
    remarks = {}
    for card in (block.card for block in model.blocks if block.card.parameters["type"].upper().startswith("CPS")):
        remarks["analysis"] = f"{card}: these are plane stress elements, but plane strain is used. State `analysis`."
    for card in (block.card for block in model.blocks if block.card.parameters["type"].upper().startswith("CAX")):
        return {"analysis": f"{card}: these are axisymmetric elements, but plane strain is used. State `analysis`."}
    for card in (card for scope in model.scopes for card in scope.cards if card.keyword == "solidsection"):
        thickness = next((fields[0] for _, fields in card.rows()), "")
        if thickness and value_of(thickness, ".") != 1:
            remarks["thickness"] = f"{card}: the thickness is {thickness}, but 1 is used. State `thickness`."
    return remarks
