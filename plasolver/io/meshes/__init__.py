"""Mesh files. Each format's reader gives a `RawMesh`, and `assemble` makes the `Mesh` of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.errors import located
from plasolver.io.meshes.abaqus.mesh import read_abaqus
from plasolver.io.meshes.assembly import assemble
from plasolver.io.meshes.exodus import read_exodus
from plasolver.io.meshes.gmsh.mesh import read_gmsh
from plasolver.io.meshes.med import read_med
from plasolver.io.meshes.nastran import read_nastran
from plasolver.io.meshes.other_formats import read_with_meshio
from plasolver.io.meshes.raw import RawMesh
from plasolver.io.meshes.xdmf import read_xdmf
from plasolver.mechanics.mesh import Mesh

READERS = {
    **dict.fromkeys([".msh", ".msh2", ".msh4"], read_gmsh),
    ".inp": read_abaqus,
    **dict.fromkeys([".e", ".exo", ".ex2", ".g", ".gen"], read_exodus),
    **dict.fromkeys([".med", ".rmed"], read_med),
    **dict.fromkeys([".xdmf", ".xmf"], read_xdmf),
    **dict.fromkeys([".bdf", ".nas", ".fem"], read_nastran),
}


def read_mesh(path: str | Path) -> Mesh:
    """Read a mesh, with its sets and fields.

    Cells of a lower dimension become node sets and facet sets. Nodes that no solid cell uses are dropped.

    Args:
        path: A file of Gmsh (.msh), Abaqus or CalculiX (.inp), Exodus (.e), MED (.med), XDMF (.xdmf) or Nastran (.bdf),
            a .vtu file, or another format that meshio reads.

    Returns:
        The solid cells and their nodes, both in the file's order and units.

    Raises:
        InputError: If the file is missing or damaged, or has cells that are tangled or of an unsupported type.
    """
    with located(path):
        return assemble(read_raw_mesh(Path(path)))


def read_raw_mesh(path: Path) -> RawMesh:
    return READERS.get(path.suffix.lower(), read_with_meshio)(path)


def describe_mesh(mesh: Mesh) -> dict[str, Any]:
    """Counts and names, as `plasolver inspect` prints them. Facet sets and fields appear only if there are any."""
    extras = {
        "facet_sets": _sizes(mesh.facet_sets),
        "node_fields": list(mesh.node_fields),
        "cell_fields": list(mesh.cell_fields),
    }
    return {
        "nodes": len(mesh.points),
        "cells": {element.name: len(index) for element, index, _ in mesh.blocks()},
        "measure": mesh.measure,
        "node_sets": _sizes(mesh.node_sets),
        "cell_sets": _sizes(mesh.cell_sets),
    } | {key: value for key, value in extras.items() if value}


def _sizes(sets: Mapping[str, np.ndarray]) -> dict[str, int]:
    return {name: len(members) for name, members in sets.items()}
