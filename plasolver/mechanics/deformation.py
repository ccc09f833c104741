"""Whether a displacement is still small enough for the theory."""

from collections.abc import Mapping

import numpy as np

from plasolver.mechanics.peaks import describe_position
from plasolver.mechanics.problem import Problem
from plasolver.tensors import Nodal

# At these, the terms that the theory drops are 5 % of those that it keeps.
LARGE_STRAIN = 0.1
LARGE_ROTATION = 0.1


def large_deformation(problem: Problem, displacements: Mapping[int, Nodal]) -> list[str]:
    """A warning if a cell's mean strain or rotation is large under one of `displacements`, which are given by row."""
    mesh, basis = problem.mesh, problem.body.basis
    slopes, worst, warning = np.einsum("ajqc,qc->ajc", basis.gradients, basis.weights / basis.weights.sum(0)), 1.0, ""
    for row, displacement in displacements.items():
        gradient = np.einsum("iac,ajc->ijc", displacement.numpy().T[:, basis.cells.numpy()], slopes)
        if np.abs(gradient).max() * mesh.dim < min(LARGE_STRAIN, LARGE_ROTATION):
            continue
        strains = _largest_principal((gradient + gradient.swapaxes(0, 1)) / 2)
        rotations = np.sqrt(((gradient - gradient.swapaxes(0, 1)) ** 2).sum((0, 1)) / 8)
        excess = np.maximum(strains / LARGE_STRAIN, rotations / LARGE_ROTATION)
        if excess[cell := int(excess.argmax())] > worst * (1 + 1e-6):
            worst, centre = excess[cell], mesh.points[mesh.cells[cell, : mesh.sizes[cell]]].mean(0)
            warning = (
                f"strain reaches {strains.max():.1%} and rotation {rotations.max():.3g} rad in step {row}, most of all "
                f"near {describe_position(centre.tolist())}. The part is {mesh.extent:.4g} long and moves by up to "
                f"{displacement.norm(dim=1).max():.4g}. Small-strain theory holds up to about {LARGE_STRAIN:.0%} and "
                f"{LARGE_ROTATION} rad. Check the loads and their units, or use a solver for large deformation."
            )
    return [warning] if warning else []


def _largest_principal(strain: np.ndarray) -> np.ndarray:
    """In magnitude. It is found only in the cells whose norm lets them hold the largest of all, and is 0 elsewhere."""
    squares, largest = (strain**2).sum((0, 1)), np.zeros(strain.shape[2])
    cells = np.flatnonzero(squares >= np.abs(strain).max() ** 2)
    largest[cells] = np.abs(np.linalg.eigvalsh(strain[..., cells].T)).max(1)
    return largest
