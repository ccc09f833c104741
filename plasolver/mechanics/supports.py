"""The resultant force and moment of each support, and the motion of supports and reference points."""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.sparse import csr_array, diags_array, eye_array

from plasolver.mechanics.problem import Problem
from plasolver.mechanics.selection import select_nodes
from plasolver.mechanics.stages import EquationTable, Stage
from plasolver.mechanics.unknowns import box_centre, motion_components, rigid_body_map

Curves = dict[str, np.ndarray]


def supports_of(problem: Problem) -> "Supports | TableSupports":
    return TableSupports(problem.loading.equations) if problem.loading.equations else Supports(problem)


class Supports:
    """The resultants of supports that only fix components of nodes, which need no elimination of equations.

    A resultant is the force, followed by the moment about the centre of the box around the support's nodes. In 2D the
    moment has only the component z. `indices` are the supports' places in `boundary`. `shapes` are those of the arrays
    that `measure` returns.
    """

    def __init__(self, problem: Problem) -> None:
        mesh, loading, width = problem.mesh, problem.loading, len(motion_components(problem.mesh.dim))
        self._fixed, (self._nodes, self._axes) = loading.fixed, np.nonzero(loading.fixed)
        indices, owners = np.unique(loading.support_of[loading.fixed], return_inverse=True)
        supports: list[Any] = [problem.boundary[index] for index in indices]
        centres = np.array([box_centre(mesh.points[select_nodes(mesh, own.where)]) for own in supports])
        arms = mesh.points[self._nodes] - centres[owners]
        self.indices, self.shapes = indices.tolist(), {"resultants": (len(indices), width)}
        self._sum = _summation(owners, rigid_body_map(arms)[np.arange(len(arms)), self._axes], len(indices))
        self._factors, self._loads = problem.row_factors, loading.force[:, self._nodes, self._axes]

    def measure(self, displacement: np.ndarray, force: Float[np.ndarray, "node dim"], row: int) -> Curves:
        """The resultants, from the internal `force` in a row of the history, counted from 0."""
        reactions = force[self._nodes, self._axes] - self._factors[row] @ self._loads
        return {"resultants": (self._sum @ reactions).reshape(self.shapes["resultants"])}

    def resultant_matrix(self, row: int) -> csr_array:
        """The matrix that maps the out-of-balance force on the unknowns to the resultants of a row."""
        return self._sum @ eye_array(self._fixed.size, format="csr")[np.flatnonzero(self._fixed)]


class TableSupports:
    """The resultants from the multipliers of an `EquationTable`. A periodic constraint counts as a support.

    It must be given the rows in order, since it follows the stages. `motions` are the mean displacements of the
    supports along what they prescribe, also in the rows where they do not hold.
    """

    def __init__(self, table: EquationTable) -> None:
        self.table, self.stage, self._last = table, table.initial, (np.empty(0), np.empty(0))
        reported, width = np.flatnonzero(table.effects.any(1)), table.unknowns.width
        indices, owners = np.unique(table.owner[reported], return_inverse=True)
        self.indices, self._reported = indices.tolist(), reported
        self._sum = _summation(owners, table.effects[reported], len(indices))
        is_moment = np.arange(width) >= table.unknowns.mesh.dim
        is_of_force = table.effects[reported][:, ~is_moment].any(1, keepdims=True)
        mean = _summation(owners, table.effects[reported] * ~(is_moment & is_of_force), len(indices))
        self._mean = diags_array(1 / np.maximum(mean.power(2).sum(1), 1e-12)) @ mean @ table.C[reported]
        self.shapes = dict.fromkeys(("resultants", "motions"), (len(indices), width))
        self.shapes["reference_points"] = (len(table.unknowns.points), width)

    def measure(self, displacement: np.ndarray, force: np.ndarray, row: int) -> Curves:
        table, unknowns, load = self.table, self.table.unknowns, self.table.factors[row]
        if row not in table.spans[self.stage.start]:
            self.stage = table.after(self.stage, *self._last)
        self._last, motion = (displacement, force), table.motion(self.stage, displacement, load)
        points = motion[unknowns.nodal :][: unknowns.width * len(unknowns.points)].reshape(-1, unknowns.width)
        found = {
            "resultants": self._sum @ table.multipliers(self.stage, force, load)[self._reported],
            "motions": self._mean @ motion,
            "reference_points": points / unknowns.scales,
        }
        return {name: values.reshape(self.shapes[name]) for name, values in found.items()}

    def resultant_matrix(self, row: int) -> csr_array:
        return self._sum @ csr_array(self.table.elimination(row).G.T)[self._reported]

    def restore(self, stage: Stage, displacement: np.ndarray, force: np.ndarray) -> None:
        """Go on after a row of `stage` that ended with this displacement and internal force."""
        self.stage, self._last = stage, (displacement, force)


def _summation(owners: np.ndarray, effects: Float[np.ndarray, "reaction motion"], count: int) -> csr_array:
    """The matrix that sums the `effects` of reactions by their `owners`."""
    width = effects.shape[1]
    rows, columns = (owners[:, None] * width + np.arange(width)).ravel(), np.arange(len(owners)).repeat(width)
    return csr_array((effects.ravel(), (rows, columns)), shape=(count * width, len(owners)))
