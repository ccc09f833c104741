"""MED, the format of Salome and Code_Aster. Its cells have VTK's node order, but for a mirroring of the solids."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.errors import InputError, InputWarning, listing
from plasolver.io import limits
from plasolver.io.meshes.hdf import damage_refused, loaded, padded_text
from plasolver.io.meshes.raw import RawMesh, check_cell_types, checked_indices, stacked, united
from plasolver.io.text import check_file

# The name and the dimension of each cell type. The name ends in the number of nodes.
TYPES = {
    "PO1": ("point1", 0),
    **{f"SE{size}": (f"line{size}", 1) for size in (2, 3, 4)},
    **{f"TR{size}": (f"tri{size}", 2) for size in (3, 6, 7)},
    **{f"QU{size}": (f"quad{size}", 2) for size in (4, 8, 9)},
    **{"TE4": ("tet4", 3), "T10": ("tet10", 3), "HE8": ("hex8", 3), "H20": ("hex20", 3), "H27": ("hex27", 3)},
    **{"PE6": ("wedge6", 3), "P15": ("wedge15", 3), "P18": ("wedge18", 3)},
    **{"PY5": ("pyramid5", 3), "P13": ("pyramid13", 3)},
}


def read_med(path: Path) -> RawMesh:
    import h5py

    check_file(path, limits.MESH_BYTES)
    with damage_refused("MED"), h5py.File(path, "r") as file:
        if len(names := list(file["ENS_MAA"])) != 1:
            raise InputError(f"it holds {len(names)} meshes ({listing(names)}). Export only the one to solve.")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
            raise InputError("structured meshes and polar coordinates are not supported. Export an unstructured mesh.")
        # Before version 3, a mesh has no time steps and holds its families itself.
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {})
        if "NOE" not in mesh and len(mesh) > 1:
            raise InputError("the mesh changes with time. Export only one of its steps.")
        return _raw_mesh(path, mesh if "NOE" in mesh else mesh[min(mesh)], families, file.get("CHA", {}))


def _raw_mesh(path: Path, mesh: Any, families: Any, fields: Any) -> RawMesh:
    nodes, blocks = mesh["NOE"], dict(mesh.get("MAI", {}))
    if unknown := blocks.keys() - TYPES.keys():
        raise InputError(
            f"cells of the MED type {listing(sorted(unknown))} are not supported. Mesh with standard cells."
        )
    check_cell_types(dict(TYPES[key] for key in blocks))
    points = _table(nodes["COO"]).astype(float)
    connectivity = {key: checked_indices(_table(block["NOD"]) - 1, len(points)) for key, block in blocks.items()}
    if wrong := [key for key, own in connectivity.items() if not TYPES[key][0].endswith(str(own.shape[1]))]:
        raise InputError(f"its {listing(wrong)} cells have the wrong number of nodes. Export it again.")
    counts = {key: len(own) for key, own in connectivity.items()}
    cells, dims = stacked(list(connectivity.values())), np.repeat([TYPES[key][1] for key in blocks], [*counts.values()])
    cell_families, numbers = (
        np.concatenate([_numbers(blocks[key], name, count) for key, count in counts.items()]) for name in ("FAM", "NUM")
    )
    node_families = _numbers(nodes, "FAM", len(points))
    groups = united(_groups(families.get("ELEME", {}), cell_families))
    node_sets = united(_groups(families.get("NOEUD", {}), node_families))
    node_fields, cell_fields = _fields(path, fields, len(points), counts)
    node_fields, cell_fields = (
        own | ({name: tags.astype(float)} if tags.any() else {})
        for own, name, tags in ((node_fields, "point_tags", node_families), (cell_fields, "cell_tags", cell_families))
    )
    labels = numbers if numbers.all() else np.arange(1, len(cells) + 1)
    return RawMesh(path, points, cells, dims, labels, groups, node_sets, {}, node_fields, cell_fields)


def _table(dataset: Any) -> np.ndarray:
    """MED stores the first component of every item, then the second, and so on."""
    return loaded(dataset).reshape(-1, int(dataset.attrs["NBR"])).T


def _numbers(group: Any, name: str, count: int) -> np.ndarray:
    return loaded(group[name]).reshape(count) if name in group else np.zeros(count, dtype=int)


def _groups(families: Any, family_of: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each node or cell is in one family, and a family is in any number of groups."""
    for family in families.values():
        if "GRO" in family and len(members := np.flatnonzero(family_of == family.attrs["NUM"])):
            for name in np.frombuffer(loaded(family["GRO/NOM"]).tobytes(), np.uint8).reshape(-1, 80):
                yield padded_text(name), members


def _fields(path: Path, fields: Any, nodes: int, counts: dict[str, int]) -> list[dict[str, np.ndarray]]:
    """At the first time, those with one value for every node, or for every cell of some types."""
    nodal, cellwise, skipped = {}, {}, []
    timed = [name for name, field in fields.items() if len(field) > 1]
    for name, field in fields.items():
        step = field[min(field)] if "NCO" in field.attrs and len(field) else {}
        width = int(field.attrs.get("NCO", 1))
        values = {key: _values(step[key], width) for key in step}
        sizes = {"NOE": nodes} | {f"MAI.{key}": count for key, count in counts.items()}
        if not values or any(own is None or len(own) != sizes.get(key) for key, own in values.items()):
            skipped.append(name)
        elif "NOE" in values:
            nodal[name] = values["NOE"]
        else:
            parts = [values.get(f"MAI.{key}", np.full((count, width), np.nan)) for key, count in counts.items()]
            cellwise[name] = np.concatenate(parts)
    remarks = {
        "are not read, since they lack one value for each node or cell": skipped,
        "are read at their first time": timed,
    }
    for remark, names in remarks.items():
        if names:
            warnings.warn(f"{path}: the fields {listing(names)} {remark}.", InputWarning, stacklevel=1)
    return [{name: own[:, 0] if own.shape[1] == 1 else own for name, own in kind.items()} for kind in (nodal, cellwise)]


def _values(support: Any, width: int) -> Any:
    """None if they are given on a profile, which is a subset."""
    whole = support.get("MED_NO_PROFILE_INTERNAL") if hasattr(support, "get") else None
    return None if whole is None else loaded(whole["CO"]).astype(float).reshape(width, -1).T
