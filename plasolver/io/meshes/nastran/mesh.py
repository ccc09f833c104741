"""Cells and sets from the entries of bulk data. Materials, supports and loads are not read."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from plasolver.errors import InputWarning, listing
from plasolver.io.meshes.nastran.cards import Card, read_cards
from plasolver.io.meshes.nastran.coordinates import positions
from plasolver.io.meshes.other_formats import numbered_groups
from plasolver.io.meshes.raw import TOP_EDGES_FIRST, Numbering, RawMesh, check_cell_types, united

# The shape, the dimension, and the numbers of corners and of all nodes.
ELEMENTS = {
    **dict.fromkeys(["CBAR", "CBEAM", "CROD", "CTUBE"], ("line", 1, 2, 2)),
    **dict.fromkeys(["CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3"], ("tri", 2, 3, 3)),
    **dict.fromkeys(["CTRIA6", "CPLSTN6", "CPLSTS6"], ("tri", 2, 3, 6)),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CPLSTN4", "CPLSTS4"], ("quad", 2, 4, 4)),
    **dict.fromkeys(["CQUAD8", "CPLSTN8", "CPLSTS8"], ("quad", 2, 4, 8)),
    **dict.fromkeys(["CQUAD", "CQUAD9"], ("quad", 2, 4, 9)),
    **dict.fromkeys(["CPYRAM", "CPYRA"], ("pyramid", 3, 5, 13)),
    **{"CTETRA": ("tet", 3, 4, 10), "CPENTA": ("wedge", 3, 6, 15), "CHEXA": ("hex", 3, 8, 20)},
}
SECTIONS = ("PBAR", "PBARL", "PBEAM", "PBEAML", "PROD", "PTUBE", "PSHELL", "PCOMP", "PCOMPG")
# Other entries that start with C and add stiffness, and those that tie nodes together.
OTHER_ELEMENTS = re.compile(
    r"C(ELAS|BUSH|GAP|SHEAR|BEND|BEAM3|ONROD|WELD|FAST|SEAM|TRIAX|QUADX|TRAX|RAC|IF|HEX|PEN|TET).*"
)
TIES = re.compile(r"RBE\d|RBAR1?|RROD|RSPLINE|RTRPLT1?|RJOINT|MPC|BGSET|BCTSET|BCTABL.*|GENEL")


def read_nastran(path: Path) -> RawMesh:
    cards = read_cards(path)
    grids, elements = ([card for card in cards if card.name in names] for names in (("GRID",), ELEMENTS))
    for card in cards:
        if card.name not in ELEMENTS and OTHER_ELEMENTS.fullmatch(card.name):
            raise card.error("this element is not supported. Keep only solid, plane strain or plane stress elements.")
    rows = [_nodes(card) for card in elements]
    shapes = [ELEMENTS[card.name] for card in elements]
    check_cell_types({f"{shape[0]}{len(row)}": shape[1] for shape, row in zip(shapes, rows, strict=True)})
    dims, labels = np.array([shape[1] for shape in shapes]), np.array([card.integer(0) for card in elements])
    properties = np.array([card.integer(1, 0) for card in elements], dtype=float)
    _check_markers(cards, elements, (dims < dims.max()).tolist())
    if dims.max() == 2 and all(len(row) > 4 for row, dim in zip(rows, dims, strict=True) if dim == 2):
        rows = [_with_mid_side_node(card, row) for card, row in zip(elements, rows, strict=True)]
    nodes = Numbering(np.array([card.integer(0) for card in grids], dtype=int), "node")
    cells = _connectivity(rows, nodes, labels)
    fields, numbering = {"nastran:ref": properties}, Numbering(labels, "cell")
    groups = numbered_groups(dims, fields) | united(_sets(cards, "ELEM", numbering))
    if ties := sorted({card.name for card in cards if TIES.fullmatch(card.name)}):
        message = f"{path}: {listing(ties)} entries are ignored, so the nodes that they tie together move freely."
        warnings.warn(message, InputWarning, stacklevel=1)
    node_sets, remarks = united(_sets(cards, "GRID", nodes)), _unless_stated(cards) if dims.max() == 2 else {}
    return RawMesh(path, positions(grids, cards), cells, dims, labels, groups, node_sets, {}, {}, fields, remarks)


def _nodes(card: Card) -> list[int]:
    _, _, corners, most = ELEMENTS[card.name]
    middles = [card.integer(2 + index, 0) for index in range(corners, most)]
    middles = middles[:4] if most == 9 and not middles[-1] else middles
    if any(middles) and not all(middles):
        raise card.error("some of its mid-side nodes are left out. Give all of them, or none.")
    nodes = [card.integer(2 + index) for index in range(corners)] + middles * all(middles)
    return [nodes[index] for index in TOP_EDGES_FIRST.get(len(nodes), range(len(nodes)))]


def _with_mid_side_node(card: Card, row: list[int]) -> list[int]:
    """Gmsh puts the middle of an edge where a bar has the point that orients it."""
    return [*row, card.integer(4)] if len(row) == 2 and card.text(4).isdecimal() else row


def _connectivity(rows: Sequence[list[int]], nodes: Numbering, labels: np.ndarray) -> np.ndarray:
    sizes = np.array([len(row) for row in rows])
    cells = np.full((len(rows), sizes.max()), -1)
    for size in np.unique(sizes):
        own = np.flatnonzero(sizes == size)
        cells[own, :size] = nodes.connect(np.array([rows[index] for index in own.tolist()]), labels[own])
    return cells


def _check_markers(cards: Sequence[Card], elements: Sequence[Card], are_lower: Sequence[bool]) -> None:
    """Elements of a lower dimension only mark boundaries. One with a section is meant to carry load."""
    sections = {card.integer(0): card.name for card in cards if card.name in SECTIONS}
    for card, is_lower in zip(elements, are_lower, strict=True):
        if is_lower and (section := sections.get(card.integer(1, card.integer(0)))):
            raise card.error(f"it has a {section}, and beams and shells are not supported. Remove it, or its property.")


def _sets(cards: Sequence[Card], kind: str, numbering: Numbering) -> Iterator[tuple[str, np.ndarray]]:
    """SET3 says whether it lists points or elements. It is named `set ID`, since a property may have the same id."""
    for card in cards:
        if card.name == "SET3" and card.text(1) == kind:
            listed = Card(card.name, [field for field in card.fields[2:] if field], card.place)
            for index, field in enumerate(listed.fields):
                ends = (index - 1, index + 1) if field == "THRU" else (index, index)
                yield f"set {card.integer(0)}", numbering.between(listed.integer(ends[0]), listed.integer(ends[1]), 1)


def _unless_stated(cards: Sequence[Card]) -> dict[str, str]:
    """The warnings of a 2D mesh, for a problem file that leaves out `analysis` or `thickness`."""
    remarks, shells = {}, [card for card in cards if card.name == "PSHELL"]
    if shells or any(card.name.startswith("CPLSTS") for card in cards):
        remarks["analysis"] = "its elements are in plane stress, but the default is plane strain. State `analysis`."
    if thicknesses := sorted({card.real(2) for card in shells if card.text(2)} - {1}):
        remarks["thickness"] = (
            f"PSHELL has the thickness {listing(thicknesses)}, but the default is 1. State `thickness`."
        )
    return remarks
