"""Exodus II, after Schoof and Yarberry's specification (SAND92-2137) and the SEACAS manual."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.errors import InputError, InputWarning
from plasolver.io import limits
from plasolver.io.meshes.hdf import damage_refused, loaded, padded_text
from plasolver.io.meshes.raw import TOP_EDGES_FIRST, RawMesh, check_cell_types, checked_indices, stacked, united
from plasolver.io.text import check_file
from plasolver.mechanics.elements import ELEMENTS

# The library goes by the first three letters of a block's type, and by its number of nodes.
SHAPES = {
    "HEX": ("hex", 3),
    "TET": ("tet", 3),
    "WED": ("wedge", 3),
    "PYR": ("pyramid", 3),
    "NFA": ("polyhedron", 3),
    "QUA": ("quad", 2),
    "SHE": ("quad", 2),
    "TRI": ("tri", 2),
    "NSI": ("polygon", 2),
    **dict.fromkeys(["BAR", "BEA", "TRU", "EDG", "ROD"], ("line", 1)),
    **dict.fromkeys(["SPH", "CIR", "POI"], ("point", 0)),
}
# The corners of each side, by shape.
SIDES = {
    "tri": [{0, 1}, {1, 2}, {2, 0}],
    "quad": [{0, 1}, {1, 2}, {2, 3}, {3, 0}],
    "tet": [{0, 1, 3}, {1, 2, 3}, {0, 2, 3}, {0, 1, 2}],
    "wedge": [{0, 1, 3, 4}, {1, 2, 4, 5}, {0, 2, 3, 5}, {0, 1, 2}, {3, 4, 5}],
    "hex": [{0, 1, 4, 5}, {1, 2, 5, 6}, {2, 3, 6, 7}, {0, 3, 4, 7}, {0, 1, 2, 3}, {4, 5, 6, 7}],
}


class _Block:
    def __init__(self, variable: Any, space: int) -> None:
        kind = variable.elem_type.strip().upper()
        if kind[:3] not in SHAPES:
            raise InputError(
                f"{kind} cells are not supported. Mesh with triangles, quads, tetrahedra, wedges or bricks."
            )
        (self.shape, self.dim), nodes = SHAPES[kind[:3]], loaded(variable).astype(int) - 1
        if self.shape == "quad" and nodes.shape[-1] < 4:  # a shell in a plane is a line
            self.shape, self.dim = "line", 1
        self.name = self.shape + str(nodes.shape[-1]) * (nodes.ndim == 2)
        self.nodes = nodes[:, TOP_EDGES_FIRST[nodes.shape[1]]] if self.name in ("hex20", "wedge15") else nodes
        # Sides 1 and 2 of a shell are its two faces, and its edges follow.
        self.first_side = 3 if kind[:3] == "SHE" or (self.shape == "tri" and space == 3) else 1

    def faces(self, sides: np.ndarray) -> np.ndarray:
        """The index of each of `sides` among the faces of our element."""
        if not self.first_side <= sides.min() <= sides.max() < self.first_side + len(SIDES[self.shape]):
            raise InputError(f"it holds a face of a shell, or a side that {self.name} cells lack. Put it on the edges.")
        faces = ELEMENTS[self.dim, self.nodes.shape[1]].faces
        known = [next(i for i, face in enumerate(faces) if side <= set(face)) for side in SIDES[self.shape]]
        return np.array(known)[sides - self.first_side]


def read_exodus(path: Path) -> RawMesh:
    check_file(path, limits.MESH_BYTES)
    with warnings.catch_warnings(action="ignore"):
        import netCDF4

    # Read from memory, the library reports a file that is cut short. From disk it would fill in zeros.
    with damage_refused("Exodus"), netCDF4.Dataset("mesh", memory=path.read_bytes()) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        return _raw_mesh(path, file.variables)


def _raw_mesh(path: Path, arrays: dict[str, Any]) -> RawMesh:
    axes = [loaded(arrays[f"coord{axis}"]) for axis in "xyz" if f"coord{axis}" in arrays] or loaded(arrays["coord"])
    points = np.array(axes, dtype=float).T
    entries = list(_entries(arrays, "eb", "connect"))
    blocks = {number: _Block(arrays[f"connect{number}"], points.shape[1]) for number, _ in entries}
    check_cell_types({block.name: block.dim for block in blocks.values()})
    cells = stacked([checked_indices(block.nodes, len(points)) for block in blocks.values()])
    counts = [len(block.nodes) for block in blocks.values()]
    block_of, dims = np.repeat(list(blocks), counts), np.repeat([block.dim for block in blocks.values()], counts)

    def members(name: str, count: int) -> np.ndarray:
        return checked_indices(loaded(arrays[name]) - 1, count)

    groups = [(name, np.flatnonzero(block_of == number)) for number, name in entries]
    for number, name in _entries(arrays, "els", "elem_els"):
        groups.append(
            (f"element set {name}" if name in dict(groups) else name, members(f"elem_els{number}", len(cells)))
        )
    node_sets = [(name, members(f"node_ns{n}", len(points))) for n, name in _entries(arrays, "ns", "node_ns")]
    facet_sets = []
    for number, name in _entries(arrays, "ss", "elem_ss"):
        owners, sides = members(f"elem_ss{number}", len(cells)), loaded(arrays[f"side_ss{number}"])
        for block in np.unique(block_of[owners[dims[owners] == dims.max()]]):
            own = block_of[owners] == block
            try:
                facet_sets.append((name, np.column_stack([owners[own], blocks[block].faces(sides[own])])))
            except InputError as error:
                raise InputError(f'side set "{name}": {error}') from None
    labels = loaded(arrays["elem_num_map"]) if "elem_num_map" in arrays else np.arange(1, len(cells) + 1)
    sets, (nodal, cellwise) = (united(groups), united(node_sets), united(facet_sets)), _fields(path, arrays, block_of)
    return RawMesh(path, points, cells, dims, labels.reshape(len(cells)), *sets, nodal, cellwise)


def _entries(arrays: dict[str, Any], kind: str, prefix: str) -> Iterator[tuple[int, str]]:
    """The position from 1 and the name of each block or set that is not empty. One without a name goes by its id."""
    ids = loaded(arrays[f"{kind}_prop1"]) if f"{kind}_prop1" in arrays else np.zeros(0)
    names = _names(arrays, f"{kind}_names")
    numbers = sorted(int(key[len(prefix) :]) for key in arrays if key.removeprefix(prefix).isdecimal())
    # meshio leaves the ids of its blocks and sets unset, or equal.
    has_ids = len(set(ids)) == len(ids) >= max(numbers, default=0)
    for number in numbers:
        name = names[number - 1] if number <= len(names) else ""
        yield number, name or str(ids[number - 1] if has_ids else number)


def _names(arrays: dict[str, Any], key: str) -> list[str]:
    return [padded_text(row) for row in loaded(arrays[key])] if key in arrays else []


def _fields(path: Path, arrays: dict[str, Any], block_of: np.ndarray) -> list[dict[str, np.ndarray]]:
    """The node fields and the cell fields at the first time."""
    times, nodal, cellwise = len(arrays.get("time_whole", ())), {}, {}
    for number, name in enumerate(_names(arrays, "name_nod_var") if times else [], 1):
        key = f"vals_nod_var{number}"
        nodal[name] = np.array(arrays[key][0] if key in arrays else arrays["vals_nod_var"][0, number - 1], dtype=float)
    for number, name in enumerate(_names(arrays, "name_elem_var") if times else [], 1):
        cellwise[name] = np.full(len(block_of), np.nan)
        for block in np.unique(block_of):
            if (key := f"vals_elem_var{number}eb{block}") in arrays:
                cellwise[name][block_of == block] = arrays[key][0]
    if times > 1 and (nodal or cellwise):
        warnings.warn(f"{path}: its fields are read at the first of {times} times.", InputWarning, stacklevel=1)
    return [nodal, cellwise]
