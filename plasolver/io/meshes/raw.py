"""A mesh as its file has it, and the steps that readers share in building one."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, listing
from plasolver.mechanics.elements import ELEMENTS

EXPORT_AGAIN = "Export it again, or save it as .msh, .inp or .vtu."
# As the face of a facet: all those faces of the cell that lie on the surface.
FREE_FACES = -1
SHAPES = ("point", "curve", "surface", "volume")
# Exodus and Nastran list a cell's upright edges before its top ones. This gives VTK's order, by the number of nodes.
TOP_EDGES_FIRST = {20: [*range(12), *range(16, 20), *range(12, 16)], 15: [*range(9), *range(12, 15), *range(9, 12)]}
SOLIDS = {element.name for element in ELEMENTS.values() if element.dim > 1}


@dataclass(frozen=True, eq=False)
class RawMesh:
    """All nodes and cells of a file, with the cells that only mark a boundary.

    `cells` holds node indices in VTK's order, and short rows end in -1. A group holds cells of any dimension.
    `unless_stated` maps a key of the problem file to the warning that is due if the problem leaves it out.
    """

    path: Path
    points: Float[np.ndarray, "node axis"]
    cells: Int[np.ndarray, "cell cell_node"]
    dims: Int[np.ndarray, " cell"]
    labels: np.ndarray
    groups: Mapping[str, Int[np.ndarray, " _"]] = field(default_factory=dict)
    node_sets: Mapping[str, Int[np.ndarray, " _"]] = field(default_factory=dict)
    facet_sets: Mapping[str, Int[np.ndarray, "_ 2"]] = field(default_factory=dict)
    node_fields: Mapping[str, Float[np.ndarray, "node ..."]] = field(default_factory=dict)
    cell_fields: Mapping[str, Float[np.ndarray, "cell ..."]] = field(default_factory=dict)
    unless_stated: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def dim(self) -> int:
        return int(self.dims.max())

    @cached_property
    def cell_index(self) -> Int[np.ndarray, " cell"]:
        """Where each cell is in the assembled mesh; -1 if it is not solid."""
        return _positions(self.dims == self.dim)

    @cached_property
    def node_index(self) -> Int[np.ndarray, " node"]:
        """Where each node is in the assembled mesh; -1 if no solid cell uses it."""
        used = np.zeros(len(self.points) + 1, dtype=bool)
        used[self.cells[self.cell_index >= 0]] = True
        return _positions(used[:-1])


class Numbering:
    """The numbers that a file gives its nodes or cells, which may come in any order and with gaps."""

    def __init__(self, labels: Int[np.ndarray, " item"], noun: str) -> None:
        self.order = np.argsort(labels, kind="stable")
        self.sorted = labels[self.order]
        if len(twice := self.sorted[1:][self.sorted[1:] == self.sorted[:-1]]):
            raise InputError(f"{noun} {listing(np.unique(twice))}: defined twice. Give each {noun} its own number.")
        if len(labels) and self.sorted[0] < 0:
            raise InputError(f"{noun} {self.sorted[0]}: the number is negative. Number them from 1.")

    def find(self, labels: np.ndarray) -> np.ndarray:
        """The indices of `labels`; -1 for those that do not exist."""
        if not len(self.sorted):
            return np.full(labels.shape, -1)
        has_gaps = self.sorted[-1] - self.sorted[0] >= len(self.sorted)
        ranks = np.searchsorted(self.sorted, labels) if has_gaps else labels - self.sorted[0]
        ranks = ranks.clip(0, len(self.sorted) - 1)
        return np.where(self.sorted[ranks] == labels, self.order[ranks], -1)

    def between(self, first: int, last: int, step: int) -> Int[np.ndarray, " some"]:
        """The indices of the labels of a range that exist. The range is never written out, so it may be any size."""
        ranks = slice(*np.searchsorted(self.sorted, [first, last + 1]))
        return self.order[ranks][(self.sorted[ranks] - first) % step == 0]

    def connect(
        self, nodes: Int[np.ndarray, "cell cell_node"], cell_labels: np.ndarray
    ) -> Int[np.ndarray, "cell cell_node"]:
        """The indices of the node labels of some cells, all of which must exist."""
        index = self.find(nodes)
        if (index < 0).any():
            cell, position = np.argwhere(index < 0)[0]
            raise InputError(
                f"cell {cell_labels[cell]} uses node {nodes[cell, position]}, which is not defined. "
                "Check that the file is complete."
            )
        return index


def check_cell_types(dims: Mapping[str, int]) -> None:
    """Given the dimension of each cell type in a file, refuse it unless all types of the highest are supported."""
    dim = max(dims.values(), default=0)
    if dim < 2:
        raise InputError(
            f"the mesh has no solid cells{', only ' + listing(dims) if dims else ''}. Mesh the surface or volume; "
            "Gmsh saves it only if it is in a physical group, or with Mesh.SaveAll = 1."
        )
    if unsupported := [name for name in dims if dims[name] == dim and name not in SOLIDS]:
        supported = [element.name for element in ELEMENTS.values() if element.dim == dim]
        complete = {"quad9", "hex27", "wedge18"} & set(unsupported)
        hint = " In Gmsh, Mesh.SecondOrderIncomplete = 1 gives quad8, hex20 and wedge15." if complete else ""
        raise InputError(f"{listing(unsupported)} cells are not supported. Mesh with: {listing(supported)}.{hint}")


def checked_indices(values: Any, count: int) -> np.ndarray:
    index = np.asarray(values, dtype=int)
    if index.size and not 0 <= index.min() <= index.max() < count:
        raise InputError(f"a cell or a set refers to a node or cell that does not exist. {EXPORT_AGAIN}")
    return index


def united(sets: Iterable[tuple[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Sets by name, where those of one name are joined."""
    parts = defaultdict(list)
    for name, members in sets:
        parts[name].append(members)
    return {name: np.concatenate(members) for name, members in parts.items()}


def stacked(blocks: Sequence[Int[np.ndarray, "_ _"]]) -> Int[np.ndarray, "cell cell_node"]:
    """`blocks` one below the other, with short rows ending in -1."""
    cells = np.full((sum(map(len, blocks)), max(block.shape[1] for block in blocks)), -1)
    start = 0
    for block in blocks:
        cells[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    return cells


def first_alike(cells: Int[np.ndarray, "cell cell_node"]) -> Int[np.ndarray, " cell"]:
    """For each row, the index of the first row with the same nodes, in whatever order."""
    keys = np.sort(cells, axis=1)
    order = np.lexsort(keys.T)
    is_new = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(1)]
    first = np.empty_like(order)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first


def split_by_tag(dims: np.ndarray, tags: np.ndarray) -> dict[tuple[int, int], Int[np.ndarray, " _"]]:
    """The cells of each dimension and tag."""
    order = np.lexsort((tags, dims))
    breaks = np.flatnonzero((np.diff(tags[order]) != 0) | (np.diff(dims[order]) != 0)) + 1
    return {(int(dims[run[0]]), int(tags[run[0]])): run for run in np.split(order, breaks)}


def named_groups(
    members: Mapping[tuple[int, int], np.ndarray], names: Mapping[tuple[int, int], str], dim: int
) -> dict[str, Int[np.ndarray, " _"]]:
    """Groups by name, from groups by dimension and number.

    One without a name goes by its number. Where a point and a curve, say, share it, all that do are named in full.
    """
    parts = []
    for (group_dim, tag), cells in members.items():
        shared = sum((lower, tag) in members and (lower, tag) not in names for lower in range(dim)) > 1
        parts.append((names.get((group_dim, tag), f"{SHAPES[group_dim]} {tag}" if shared else str(tag)), cells))
    return united(parts)


def distinct(indices: Int[np.ndarray, " some"]) -> Int[np.ndarray, " _"]:
    """`indices` in order, each once and without the -1s. Sorting is many times faster than `np.unique`'s hashing."""
    ordered = np.sort(indices, axis=None)
    return ordered[ordered > np.r_[-1, ordered[:-1]]] if len(ordered) else ordered


def _positions(kept: np.ndarray) -> np.ndarray:
    return np.where(kept, np.cumsum(kept) - 1, -1)
