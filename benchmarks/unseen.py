"""Other people's meshes, which no model has trained on, loaded well into yield and back."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from plasolver.io.meshes import read_mesh
from plasolver.mechanics.conditions import Condition, Displacement, Pressure
from plasolver.mechanics.material import Material
from plasolver.mechanics.problem import Problem

MESHES = Path(os.environ.get("PLASOLVER_OUTSIDE", Path(__file__).parents[2] / "shared" / "outside")) / "meshes"
CYCLE = {"f": np.interp(np.arange(1, 41), [0, 10, 30, 40], [0, 1, -1, 0])}
STEEL = Material(210e3, 0.3, 250, 1000, 1000)


def _scaled(size: float) -> dict[str, np.ndarray]:
    return {"f": size * CYCLE["f"]}


def arch() -> Problem:
    """Its deck is pressed down and lifted."""
    mesh = read_mesh(MESHES / "gmsh22_arch_bridge_quads_named.msh")
    supports = [Displacement("Bottom", 0, 0), Displacement("Top", uy="f")]
    return Problem(mesh, STEEL, supports, _scaled(-0.006 * np.ptp(mesh.points[:, 1])), element="bbar")


def arch_under_pressure() -> Problem:
    """In Pa, and under force control."""
    problem = arch()
    supports: list[Condition] = [
        Displacement("Bottom", 0, 0),
        Displacement("Left", ux=0),
        Displacement("Right", ux=0),
        Pressure("Top", "f"),
    ]
    return replace(problem, material=Material(210e9, 0.3, 250e6, 1e9, 1e9), boundary=supports, history=_scaled(50e6))


def inclusions() -> Problem:
    """Stiff, strong inclusions in a soft matrix, on triangles."""
    mesh = read_mesh(MESHES / "gmsh41_matrix_inclusions_two_materials.msh")
    materials = [
        Material(70e3, 0.33, 150, 500, 500, where="matrix"),
        Material(400e3, 0.2, 2000, 2000, where="inclusions"),
    ]
    supports = [Displacement("left", ux=0), Displacement("bottom", uy=0), Displacement("right", ux="f")]
    return Problem(mesh, materials, supports, _scaled(0.012 * mesh.extent))


def compact_tension() -> Problem:
    """Its pins are pulled apart, and pushed together."""
    mesh = read_mesh(MESHES / "abaqus_cae_compact_tension_cpe4_plastic.inp")
    supports = [Displacement("BC_LOWER", 0, 0), Displacement("BC_UPPER", 0, "f")]
    return Problem(mesh, STEEL, supports, _scaled(0.015 * mesh.extent), element="bbar")


PARTS = {part.__name__: part for part in (arch, arch_under_pressure, inclusions, compact_tension)}
