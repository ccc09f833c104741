"""Whether a displacement is still small enough for the theory, and what the theory neglects if it is not."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from plasolver.mechanics.body import Step
from plasolver.mechanics.peaks import describe_position
from plasolver.mechanics.problem import Problem
from plasolver.tensors import as_matrix

# A neglected effect on forces or stress is reported from this fraction on.
NOTABLE = 0.05
# At this strain or rotation, the terms that the theory drops in a cell are 5 % of those that it keeps.
LARGE_STRAIN = 0.1
LARGE_ROTATION = 0.1
# Rotations are examined if they exceed the strains, and their square is at least this fraction of the strain.
SLENDER = 2e-4


class RotationEffect(NamedTuple):
    """Relative changes, and the load as a fraction of that at which the part buckles."""

    force: float = 0.0
    stress: float = 0.0
    displacement: float = 0.0
    buckling: float = 0.0


def large_deformation(
    problem: Problem, steps: Mapping[int, Step], rotation_effect: Callable[[int, Step], RotationEffect]
) -> list[str]:
    """A warning for the worst of `steps`, which are given by row, if its change of shape matters."""
    mesh, basis = problem.mesh, problem.body.basis
    slopes = np.einsum("ajqc,qc->ajc", basis.gradients, basis.weights / basis.weights.sum(0))
    volumes, worst, warning = basis.weights.sum(0).numpy(), 1.0, ""
    for row, step in steps.items():
        at_nodes = step.displacement.numpy().T[:, basis.cells.numpy()]
        gradient = np.einsum("iac,ajc->ijc", at_nodes, slopes)
        hoop = 0 * volumes if basis.hoop is None else (basis.cell_mean(basis.hoop).numpy() * at_nodes[0]).sum(0)
        strain = (gradient + gradient.swapaxes(0, 1)) / 2
        squares, rotations = (strain**2).sum((0, 1)) + hoop**2, np.sqrt(((gradient - strain) ** 2).sum((0, 1)) / 2)
        strain_norm, rotation_norm = (np.sqrt(np.average(own, weights=volumes)) for own in (squares, rotations**2))
        is_slender = rotation_norm > strain_norm and rotations.max() ** 2 > SLENDER * strain_norm
        if not is_slender and squares.max() < NOTABLE**2 and rotations.max() < LARGE_ROTATION:
            continue
        effect = rotation_effect(row, step) if is_slender else RotationEffect()
        effect = effect._replace(force=effect.force + _change_of_section(problem, step, strain, hoop))
        strains = np.maximum(_largest_principal(strain), np.abs(hoop))
        local = np.maximum(strains / LARGE_STRAIN, rotations / LARGE_ROTATION)
        excess = max(local.max(), effect.force / NOTABLE, effect.stress / NOTABLE, effect.buckling)
        if excess > worst * (1 + 1e-6):
            worst, cell = excess, int(local.argmax())
            centre = mesh.points[mesh.cells[cell, : mesh.sizes[cell]]].mean(0)
            warning = (
                f"strain reaches {_percent(strains.max())} and rotation {rotations.max():.3g} rad in step {row}, most "
                f"of all near {describe_position(centre.tolist())}. The part is {mesh.extent:.4g} long and moves by up "
                f"to {step.displacement[: len(mesh.points)].norm(dim=1).max():.4g}. Small-strain theory neglects the "
                f"change of shape (nlgeom), {_consequence(effect, strains.max())}. Check the loads and their units, or "
                "use a solver for large deformation."
            )
    return [warning] if warning else []


def _change_of_section(
    problem: Problem, step: Step, strain: Float[np.ndarray, "dim dim cell"], hoop: Float[np.ndarray, " cell"]
) -> float:
    """A bar that flows to a strain e has 1 / (1 + e) of its section, so its force is wrong by the fraction e.

    In a body, that is the mean of the strain along the stress, weighted by the work: stress : eps^2 over stress : eps.
    """
    integral = problem.body.basis.cell_integral(step.stress)
    stress, hoop_stress = as_matrix(integral).numpy(), integral[2].numpy()
    second = np.einsum("ijc,jkc,kic->c", stress, strain, strain) + hoop_stress * hoop**2
    first = np.abs(np.einsum("ijc,ijc->c", stress, strain) + hoop_stress * hoop).sum()
    return min(float(np.abs(second).sum() / (first or 1)), max(_largest_principal(strain).max(), np.abs(hoop).max()))


def _consequence(effect: RotationEffect, strain: float) -> str:
    if effect.buckling >= 1:
        return f"and the part would buckle: it carries about {effect.buckling:.2g} times its buckling load"
    changes = {"forces": effect.force, "stresses": effect.stress, "displacements": effect.displacement}
    if strain > max(LARGE_STRAIN, effect.stress, 2 * effect.force):
        changes["the stress there"] = strain
    named = [f"{name} by about {change:.0%}" for name, change in changes.items() if change >= 0.01]
    if not named:
        return "although that changes forces by under 1%"
    return f"which would change {', '.join(named[:-1])}{' and ' * (len(named) > 1)}{named[-1]}"


def _percent(strain: float) -> str:
    return f"{strain:.1%}" if strain >= 0.01 else f"{strain:.3%}"


def _largest_principal(strain: np.ndarray) -> np.ndarray:
    """The largest magnitude of a principal strain. It is left at 0 in cells that cannot hold the overall maximum."""
    squares, largest = (strain**2).sum((0, 1)), np.zeros(strain.shape[2])
    cells = np.flatnonzero(squares >= np.abs(strain).max() ** 2)
    largest[cells] = np.abs(np.linalg.eigvalsh(strain[..., cells].T)).max(1)
    return largest
