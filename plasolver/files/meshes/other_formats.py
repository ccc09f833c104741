"""VTU and the other formats that meshio reads."""

import io
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.errors import InputError, InputWarning
from plasolver.files import limits
from plasolver.files.meshes.raw import RawMesh, check_cell_types, named_groups, split_by_tag, stacked
from plasolver.files.text import check_file, read_bytes

NAMES = {
    "triangle": "tri3",
    "triangle6": "tri6",
    "quad": "quad4",
    "tetra": "tet4",
    "tetra10": "tet10",
    "hexahedron": "hex8",
    "hexahedron20": "hex20",
    "hexahedron27": "hex27",
}
# The cell fields in which formats keep the numbers of their groups.
GROUP_FIELDS = ("gmsh:physical", "CellEntityIds", "medit:ref", "nastran:ref", "netgen:index", "su2:tag")
EXPORT_AGAIN = "Export it again, or save it as .msh, .inp or .vtu."


def read_with_meshio(path: Path) -> RawMesh:
    check_file(path, limits.MESH_BYTES)
    if path.suffix.lower() == ".vtu":
        _check_one_piece(path)
    source = _read_quietly(path)
    blocks = {index: block for index, block in enumerate(source.cells) if len(block)}
    check_cell_types({NAMES.get(block.type, block.type): block.dim for block in blocks.values()})
    try:
        return _raw_mesh(path, source, blocks)
    except InputError:
        raise
    except (ValueError, IndexError, TypeError):
        raise InputError(f"the sizes of its nodes, cells, sets and fields do not agree. {EXPORT_AGAIN}") from None


def _check_one_piece(path: Path) -> None:
    """meshio keeps the cells of the last piece only."""
    if len(re.findall(rb"<Piece\s", read_bytes(path, limits.MESH_BYTES))) > 1:
        raise InputError("the grid is saved in several pieces. Merge them (ParaView: Merge Blocks, Clean to Grid).")


def _read_quietly(path: Path) -> Any:
    """meshio prints its complaints, exits on some, and lets any exception through on others."""
    import meshio

    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise InputError(f'"{path.suffix}" is not the suffix of a mesh format. Give a .msh, .inp or .vtu file.')
    output = io.StringIO()
    try:
        with redirect_stdout(output), redirect_stderr(output), warnings.catch_warnings(action="ignore"):
            source = meshio.read(path)
    except ImportError as error:
        raise InputError(f"this format needs the package {error.name}. Run `pip install {error.name}`.") from None
    except (Exception, SystemExit) as error:
        cause = _plain(output.getvalue() if isinstance(error, SystemExit) else str(error)) or "it is damaged"
        raise InputError(f"cannot be read as a {path.suffix} file ({cause}). {EXPORT_AGAIN}") from None
    if "cannot handle" in (remarks := _plain(output.getvalue())):
        raise InputError(f"some cells are of a type that is not supported ({remarks}). Mesh with standard cells.")
    if remarks:
        warnings.warn(f"{path}: {remarks}.", InputWarning, stacklevel=1)
    return source


def _plain(output: str) -> str:
    return " ".join(re.sub(r"\x1b\[[\d;]*m|Warning:|Error:", "", output).split())[:300].rstrip(".")


def _raw_mesh(path: Path, source: Any, blocks: dict[int, Any]) -> RawMesh:
    points = np.asarray(source.points, dtype=float).reshape(len(source.points), -1)
    cells = stacked([_indices(block.data, len(points)) for block in blocks.values()])
    dims = np.concatenate([np.full(len(block), block.dim) for block in blocks.values()])
    if points.shape[1] < dims.max():
        raise InputError(f"its nodes have fewer coordinates than its cells have dimensions. {EXPORT_AGAIN}")
    node_fields = _fields(source.point_data, len(points))
    joined = {name: np.concatenate([parts[index] for index in blocks]) for name, parts in source.cell_data.items()}
    cell_fields = _fields(joined, len(cells))
    groups = _numbered_groups(dims, cell_fields) | _listed_groups(source, blocks)
    node_sets = {str(name): _indices(nodes, len(points)) for name, nodes in source.point_sets.items()}
    labels = np.arange(len(cells))
    return RawMesh(path, points, cells, dims, labels, groups, node_sets, {}, node_fields, cell_fields)


def _indices(values: Any, count: int) -> np.ndarray:
    index = np.asarray(values, dtype=int)
    if index.size and not 0 <= index.min() <= index.max() < count:
        raise InputError(f"a cell or a set refers to a node or cell that does not exist. {EXPORT_AGAIN}")
    return index


def _fields(data: dict[str, Any], count: int) -> dict[str, np.ndarray]:
    arrays = {name: np.asarray(values) for name, values in data.items()}
    rows = {
        name: array.astype(float).reshape(count, -1) for name, array in arrays.items() if array.dtype.kind in "biuf"
    }
    return {name: array[:, 0] if array.shape[1] == 1 else array for name, array in rows.items()}


def _numbered_groups(dims: np.ndarray, cell_fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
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
            groups[str(name)] = np.concatenate([starts[i] + _indices(parts[i], len(blocks[i])) for i in present])
    return groups
