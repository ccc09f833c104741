"""The plate's counterpart in 3D: a cube with a cavity, on rollers, pulled by its three other faces."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from plasolver.cases.case import SampleKey
from plasolver.cases.paths import along_legs
from plasolver.cases.plate import random_material
from plasolver.cases.plate_mesh import SIDE, Meshing, graded
from plasolver.errors import InputError
from plasolver.mechanics.conditions import Displacement
from plasolver.mechanics.elements import HEX8
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem

SUPPORTS = tuple(
    Displacement({axis: at}, **dict[str, Any]({f"u{axis}": value}))
    for axis in "xyz"
    for at, value in ((0.0, 0.0), (SIDE, f"f{axis}"))
)


@dataclass(frozen=True)
class Cube:
    """The cavity is an ellipsoid, rotated at random, with semi-axes in `radius`.

    The path goes through a point in each of four octants, each next to the last, and back to the origin.
    """

    steps: int
    radius: tuple[float, float]
    size: tuple[float, float]
    material: Mapping[str, Any]
    mesh: Meshing
    test_mesh: Meshing

    def draw(self, key: SampleKey) -> Problem:
        if not 0 < min(self.radius) <= max(self.radius) < SIDE / 2:
            raise InputError(f"case.radius: the cavity must lie inside the cube, so between 0 and {SIDE / 2:g}.")
        generator = key.generator("hole")
        shape = np.linalg.qr(generator.normal(size=(3, 3)))[0] / generator.uniform(*self.radius, 3)
        mesh = _shells(shape, self.mesh if key.split == "train" else self.test_mesh, key.generator("mesh"))
        mesh, material = random_material(mesh, self.material, key)
        generator = key.generator("path")
        flips = np.where(np.eye(3)[generator.permutation(3)], -1, 1)
        signs = np.cumprod(np.vstack([generator.choice([-1, 1], 3), flips]), axis=0)
        path = along_legs(np.vstack([signs * generator.uniform(*self.size, (4, 3)), np.zeros(3)]), self.steps)
        return Problem(mesh, material, SUPPORTS, dict(zip(("fx", "fy", "fz"), path.T, strict=True)))


def _shells(shape: np.ndarray, meshing: Meshing, generator: np.random.Generator) -> Mesh:
    """Shells of bricks from the cavity, where |x `shape`| = 1, to the faces. Jitter moves nodes along their rays."""
    nodes, aspect, grading, jitter = meshing.sample(generator)
    divisions = max(2, round((nodes * aspect / 24) ** (1 / 3)))
    shells = max(2, round(nodes / (6 * divisions**2 + 2)))
    squares = np.array(list(product(range(divisions), repeat=2)))[:, None] + (HEX8.nodes[:4, :2] > 0)
    faces = [np.insert(squares, axis, level, axis=2) for axis in range(3) for level in (0, divisions)]
    lattice, quads = np.unique(np.concatenate(faces).reshape(-1, 3), axis=0, return_inverse=True)
    outer = SIDE * (lattice / divisions - 0.5)
    inner = outer / np.linalg.norm(outer @ shape, axis=1, keepdims=True)
    depth = np.arange(shells, dtype=float)[:, None] + np.zeros(len(outer))
    depth[1:-1] += jitter * generator.uniform(-1, 1, depth[1:-1].shape)
    points = outer + (1 - graded(depth / (shells - 1), grading))[..., None] * (inner - outer)
    layers = quads.reshape(-1, 4) + len(outer) * np.arange(shells)[:, None, None]
    return Mesh(
        points.reshape(-1, 3) + SIDE / 2, np.concatenate([layers[:-1], layers[1:]], -1).reshape(-1, 8)
    ).oriented()
