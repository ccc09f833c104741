"""The loads of each step as differentiable functions: of the problem's tensors, and of where earlier stages ended."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from scipy.sparse import csr_array
from torch import Tensor
from torch.nn.functional import pad

from plasolver.adjoint.patterns import Patterns
from plasolver.adjoint.tape import Entry
from plasolver.mechanics.body import Step
from plasolver.mechanics.parameters import as_tensor
from plasolver.mechanics.problem import AUTO
from plasolver.mechanics.stages import TRANSITION, Stage


class StageLoads(NamedTuple):
    """A `Stage` in tensors. `displacement` and `force` are leaves: the nodes' at the end of the stage before."""

    values: Float[Tensor, "pattern equation"]
    forces: Float[Tensor, "pattern unknown"]
    displacement: Tensor | None = None
    force: Tensor | None = None


class Loads:
    """`table` has the equations and their elimination, but not their values. Those are in `stages`, by first row."""

    def __init__(self, patterns: Patterns, stage_ends: dict[int, Step]) -> None:
        """`stage_ends` has the last step of each stage, by its row."""
        problem, unknowns = patterns.stated, patterns.unknowns
        table = patterns.builder.finish(("",), np.zeros((problem.rows, 1)), np.zeros((1, *patterns.mesh.points.shape)))
        self.table = replace(table, initial=Stage(0, patterns.has_value[None], table.initial.forces))
        tables = (patterns.values, patterns.forces, patterns.hold, patterns.release)
        names = [*dict.fromkeys(name for own in ([""], *tables, patterns.thermal_strain) for name in own), TRANSITION]
        values, forces, self._hold, self._release = (torch.stack([own[name] for name in names]) for own in tables)
        self.thermal_strain = {names.index(name): strain for name, strain in patterns.thermal_strain.items()}
        columns = {"": np.ones(problem.rows), TRANSITION: np.zeros(problem.rows), **problem.history}
        self._rows = torch.stack([as_tensor(columns[name]) for name in names], 1)
        self._constants, self._transition = torch.eye(len(names), dtype=torch.float64)[[0, -1]]
        self._starts_loaded = bool(problem.history) or problem.substeps == AUTO
        self.stages, self._padding = {0: StageLoads(values, forces)}, (0, unknowns.size - unknowns.nodal)
        for start, rows in list(self.table.spans.items())[:-1]:
            self.stages[rows.stop] = self._after(start, rows.stop, stage_ends[rows.stop - 1])

    def factors(self, entry: Entry) -> Float[Tensor, " pattern"]:
        """The differentiable counterpart of `load_factors`, for one step."""
        if entry.row < 0:
            return entry.fraction * self._constants
        if entry.row == 0:
            return torch.lerp(self._constants * self._starts_loaded, self._rows[0], entry.fraction)
        before = self._rows[entry.row - 1] + self._transition * (entry.row in self.stages)
        return torch.lerp(before, self._rows[entry.row], entry.fraction)

    def _after(self, before: int, start: int, end: Step) -> StageLoads:
        """The differentiable counterpart of `EquationTable.after`."""
        table, stage, load, own = self.table, self.stages[before], self._rows[start - 1], self.table.elimination(before)
        leaves = [
            nodal.ravel()[: table.unknowns.nodal].clone().requires_grad_() for nodal in (end.displacement, end.force)
        ]
        displacement, force = (pad(leaf, self._padding) for leaf in leaves)
        begins, ends = torch.from_numpy(table.first == start), torch.from_numpy(table.last == start - 1)
        reached = _times(table.C, _times(own.T, displacement) + _times(own.G, load @ stage.values))
        reactions = _times(own.G.T, force - load @ stage.forces) * ends
        values = (stage.values + self._hold * (reached * begins))[:-1]
        forces = (stage.forces + _times(table.C.T, (self._release * reactions).T).T)[:-1]
        gap, fading = (reached - load[:-1] @ values) * begins, _times(table.C.T, reactions * (1 - load @ self._release))
        return StageLoads(torch.vstack([values, gap]), torch.vstack([forces, fading]), *leaves)


class _SparseProduct(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, matrix: csr_array, vector: Tensor) -> Tensor:
        ctx.matrix = matrix
        return torch.from_numpy(matrix @ vector.detach().numpy())

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, torch.from_numpy(ctx.matrix.T @ gradient.numpy())


_times = _SparseProduct.apply
