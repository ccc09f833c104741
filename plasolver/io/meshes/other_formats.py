"""VTU and the other formats that meshio reads."""

from pathlib import Path
from typing import Any

import numpy as np

from plasolver.errors import InputError
from plasolver.io.meshes.meshio_guards import read_guarded
from plasolver.io.meshes.raw import (
    EXPORT_AGAIN,
    RawMesh,
    check_cell_types,
    checked_indices,
    named_groups,
    split_by_tag,
    stacked,
)
from plasolver.mechanics.elements import ELEMENTS

# Our name for each of meshio's cell types, where the two differ.
NAMES = {
    "triangle": "tri3",
    "triangle6": "tri6",
    "quad": "quad4",
    "tetra": "tet4",
    "tetra10": "tet10",
    "hexahedron": "hex8",
    "hexahedron20": "hex20",
    "hexahedron27": "hex27",
    "wedge": "wedge6",
}
# The cell fields in which formats keep the numbers of their groups.
GROUP_FIELDS = ("gmsh:physical", "CellEntityIds", "medit:ref", "nastran:ref", "netgen:index", "su2:tag")


def read_with_meshio(path: Path) -> RawMesh:
    source = read_guarded(path)
    blocks = {index: block for index, block in enumerate(source.cells) if len(block)}
    check_cell_types({NAMES.get(block.type, block.type): block.dim for block in blocks.values()})
    try:
        return _raw_mesh(path, source, blocks)
    except InputError:
        raise
    except (ValueError, IndexError, TypeError):
        raise InputError(f"the sizes of its nodes, cells, sets and fields do not agree. {EXPORT_AGAIN}") from None


def _raw_mesh(path: Path, source: Any, blocks: dict[int, Any]) -> RawMesh:
    points = np.asarray(source.points, dtype=float).reshape(len(source.points), -1)
    cells = stacked([_cells(block, len(points)) for block in blocks.values()])
    dims = np.concatenate([np.full(len(block), block.dim) for block in blocks.values()])
    if points.shape[1] < dims.max():
        raise InputError(f"its nodes have fewer coordinates than its cells have dimensions. {EXPORT_AGAIN}")
    node_fields = _fields(source.point_data, len(points))
    joined = {name: np.concatenate([parts[index] for index in blocks]) for name, parts in source.cell_data.items()}
    cell_fields = _fields(joined, len(cells))
    groups = numbered_groups(dims, cell_fields) | _listed_groups(source, blocks)
    node_sets = {str(name): checked_indices(nodes, len(points)) for name, nodes in source.point_sets.items()}
    labels = np.arange(len(cells))
    return RawMesh(path, points, cells, dims, labels, groups, node_sets, {}, node_fields, cell_fields)


def _cells(block: Any, node_count: int) -> np.ndarray:
    cells, name = checked_indices(block.data, node_count), NAMES.get(block.type, block.type)
    size = next((element.size for element in ELEMENTS.values() if element.name == name), None)
    if cells.ndim != 2 or size not in (None, cells.shape[1]):
        raise InputError(f"some {block.type} cells have the wrong number of nodes. {EXPORT_AGAIN}")
    return cells


def _fields(data: dict[str, Any], count: int) -> dict[str, np.ndarray]:
    arrays = {name: np.asarray(values) for name, values in data.items()}
    rows = {
        name: array.astype(float).reshape(count, -1) for name, array in arrays.items() if array.dtype.kind in "biuf"
    }
    return {name: array[:, 0] if array.shape[1] == 1 else array for name, array in rows.items()}


def numbered_groups(dims: np.ndarray, cell_fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    tags = next((cell_fields[name] for name in GROUP_FIELDS if name in cell_fields), None)
    if tags is None or not np.isfinite(tags).all():
        return {}
    members = {key: rows for key, rows in split_by_tag(dims, tags).items() if key[1] > 0}
    return named_groups(members, {}, int(dims.max()))


def _listed_groups(source: Any, blocks: dict[int, Any]) -> dict[str, np.ndarray]:
    """meshio lists the members of a set block by block."""
    starts = dict(zip(blocks, np.cumsum([0, *map(len, blocks.values())]), strict=False))
    groups = {}
    for name, parts in source.cell_sets.items():
        present = [index for index in blocks if index < len(parts) and parts[index] is not None]
        if present:
            groups[str(name)] = np.concatenate([starts[i] + checked_indices(parts[i], len(blocks[i])) for i in present])
    return groups
