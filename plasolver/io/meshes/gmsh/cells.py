"""The `$Elements` section of a Gmsh file."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from plasolver.errors import InputError
from plasolver.io import limits
from plasolver.io.meshes.gmsh.sections import SAVE_AGAIN, BinarySection, Section, TextSection
from plasolver.io.meshes.number_text import parse_lines


class CellType(NamedTuple):
    name: str
    dim: int
    size: int


# For each shape: its dimension, and the number of nodes of each of Gmsh's type codes.
_SHAPES = {
    "point": (0, {15: 1}),
    "line": (1, {1: 2, 8: 3, 26: 4, 27: 5, 28: 6}),
    "tri": (2, {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}),
    "quad": (2, {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 40: 16, 41: 20, 37: 25, 38: 36}),
    "tet": (3, {4: 4, 11: 10, 137: 16, 29: 20, 30: 35, 31: 56}),
    "hex": (3, {5: 8, 17: 20, 12: 27, 99: 32, 92: 64, 93: 125}),
    "wedge": (3, {6: 6, 18: 15, 13: 18}),
    "pyramid": (3, {7: 5, 19: 13, 14: 14}),
}
TYPES = {
    code: CellType(f"{shape}{size}", dim, size)
    for shape, (dim, sizes) in _SHAPES.items()
    for code, size in sizes.items()
}
# Gmsh lists the edges of these in another order than VTK.
VTK_ORDER = {
    "tet10": [*range(8), 9, 8],
    "hex20": [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15],
    "wedge15": [*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11],
}


@dataclass(frozen=True, eq=False)
class Block:
    """Cells of one type. A tag is the physical group in format 2 and the entity in format 4."""

    type: CellType
    positions: Int[np.ndarray, " cell"]
    labels: Int[np.ndarray, " cell"]
    tags: Int[np.ndarray, " cell"]
    nodes: Int[np.ndarray, "cell cell_node"]

    @property
    def vtk_nodes(self) -> Int[np.ndarray, "cell cell_node"]:
        return self.nodes[:, VTK_ORDER[self.type.name]] if self.type.name in VTK_ORDER else self.nodes


def read_blocks_4(section: Section) -> list[Block]:
    count, total, _, _ = section.sizes(4).tolist()
    limits.check_limit(total, limits.CELLS, "cells")
    blocks, start = [], 0
    for _ in range(count):
        _, entity, code = section.ints(3).tolist()
        cell_type, length = _type(code), section.size()
        rows = section.sizes(length * (1 + cell_type.size)).reshape(length, 1 + cell_type.size)
        blocks.append(Block(cell_type, start + np.arange(length), rows[:, 0], np.full(length, entity), rows[:, 1:]))
        start += length
    section.finish()
    _check_count(start, total)
    return [block for block in blocks if len(block.labels)]


def read_blocks_2(section: Section) -> list[Block]:
    total = section.text_count()
    limits.check_limit(total, limits.CELLS, "cells")
    if isinstance(section, TextSection):
        return _text_blocks(section, total)
    assert isinstance(section, BinarySection)
    return _binary_blocks(section.remaining_ints(), total)


def _text_blocks(section: TextSection, total: int) -> list[Block]:
    """Each line has a label, a type, a number of tags, those tags, and the nodes."""
    text, first_line = section.rest()
    lines = parse_lines(text, int, first_line)
    values, starts, wrong_length = lines.values, lines.starts, f"the cell has too few or too many numbers. {SAVE_AGAIN}"
    lines.require(lines.counts > 3, wrong_length)
    _check_count(len(starts), total)
    codes, tag_counts = values[starts + 1], values[starts + 2]
    blocks = []
    for code in np.unique(codes).tolist():
        cell_type, rows = _type(code), np.flatnonzero(codes == code)
        lines.require(
            (codes != code) | (tag_counts >= 0) & (lines.counts == 3 + tag_counts + cell_type.size), wrong_length
        )
        at, tagged = starts[rows], tag_counts[rows]
        nodes = values[(at + 3 + tagged)[:, None] + np.arange(cell_type.size)]
        blocks.append(Block(cell_type, rows, values[at], np.where(tagged > 0, values[at + 3], 0), nodes))
    return blocks


def _binary_blocks(values: np.ndarray, total: int) -> list[Block]:
    """A header gives a type, a number of cells and a number of tags. Each cell has a label, tags, and nodes."""
    blocks, start = [], 0
    while start < total and len(values) > 3:
        code, length, tag_count = values[:3].tolist()
        width = 1 + tag_count + _type(code).size
        stride = 3 + length * width
        if length < 0 or tag_count < 0 or stride > len(values):
            break
        repeats = _repeats(values, stride)
        rows = values[: repeats * stride].reshape(repeats, stride)[:, 3:].reshape(-1, width)
        tags = rows[:, 1] if tag_count else np.zeros(len(rows), dtype=int)
        blocks.append(Block(_type(code), start + np.arange(len(rows)), rows[:, 0], tags, rows[:, 1 + tag_count :]))
        values, start = values[repeats * stride :], start + len(rows)
    _check_count(start + bool(len(values)), total)
    return [block for block in blocks if len(block.labels)]


def _repeats(values: np.ndarray, stride: int) -> int:
    """How often the first header recurs in a row. Gmsh gives each cell its own, which is too many for a loop."""
    headers = values[: len(values) // stride * stride].reshape(-1, stride)[:, :3]
    window = 16
    while (same := (headers[:window] == headers[0]).all(1)).all() and window < len(headers):
        window *= 16
    return len(same) if same.all() else int(same.argmin())


def _type(code: int) -> CellType:
    if code not in TYPES:
        raise InputError(f"Gmsh's cell type {code} is not supported. Mesh with cells of first or second order.")
    return TYPES[code]


def _check_count(found: int, announced: int) -> None:
    if found != announced:
        raise InputError(f"the section announces {announced} cells but holds {found}. {SAVE_AGAIN}")
