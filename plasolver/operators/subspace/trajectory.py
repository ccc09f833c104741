"""The answer of a reduced system to one history: reactions at once, and fields when they are asked for."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import torch
from jaxtyping import Float

from plasolver.errors import ConvergenceError
from plasolver.materials.kernels.law import as_arrays, is_compiled, state_arrays
from plasolver.mechanics.body import Body, Step
from plasolver.mechanics.kernels.body import geometry_arrays
from plasolver.mechanics.problem import Problem, loading_for
from plasolver.mechanics.solution import FIELDS, STATE, Row, field_axes, replay, rows_of
from plasolver.operators.subspace.kernels.j2_recovery import recover_j2, saturation_rate
from plasolver.operators.subspace.kernels.recovery import recover
from plasolver.operators.subspace.system import Chunk, ReducedSystem

# Fields are recovered in blocks of steps that hold about this many nodal values, or else so many steps.
BLOCK_VALUES, MIN_BLOCK = 2**21, 48


class Trajectory:
    """`steps_done` is less than the history's steps if the next had no minimum. Then `failure` says so.

    A long history keeps only its reactions, and is minimised again when its fields are wanted.
    """

    def __init__(self, system: ReducedSystem, problem: Problem) -> None:
        self.system, self.problem, self.iterations = system, problem, 0
        self._factors = loading_for(problem, system.loading).factors
        self.failure: ConvergenceError | None = None
        self._only: Chunk | None = None
        reactions: list[np.ndarray] = []
        try:
            for chunk in system.solve(self._factors):
                self._only, self.iterations = None if reactions else chunk, self.iterations + chunk.iterations
                reactions.append(chunk.reactions)
        except ConvergenceError as error:
            self.failure = error
        self._reactions = np.concatenate(reactions)
        self.steps_done = len(self._reactions)

    @property
    def reactions(self) -> dict[int, Float[np.ndarray, "step dim"]]:
        """As `Solution.reactions`."""
        rows = self._reactions[self.problem.steps_per_row - 1 :: self.problem.steps_per_row]
        totals = {support: np.zeros((len(rows), self.problem.mesh.dim)) for support, _ in sorted(self.system.axes)}
        for (support, axis), column in zip(self.system.axes, rows.T, strict=True):
            totals[support][:, axis] = column
        return totals

    def displacements(self) -> Iterator[Float[np.ndarray, "step node dim"]]:
        """In blocks of steps."""
        size = max(MIN_BLOCK, BLOCK_VALUES // self.problem.mesh.points.size)
        with suppress(ConvergenceError):  # it is known already
            for chunk in [self._only] if self._only else self.system.solve(self._factors):
                for first in range(0, len(chunk.coefficients), size):
                    yield self.system.displacements(chunk.coefficients[first : first + size])

    def __iter__(self) -> Iterator[Step]:
        """The stream that a solver gives. It ends with `failure`, if there is one."""
        yield from self.replayed()
        if self.failure:
            raise self.failure

    def blocks(self) -> Iterator[Row]:
        """The fields of a `Solution`, each with a first axis that runs over some consecutive rows of the history."""
        problem, body = self.problem, self.system.body
        if not is_compiled(body.material):
            rows = rows_of(problem, self.replayed())
            while some := list(islice(rows, 16)):
                yield {name: np.stack([row[name] for row in some]) for name in some[0]}
            return
        axes, done = field_axes(problem), 0
        fill = _recovery(body)
        for displacement in self.displacements():
            block = {name: np.empty((len(displacement), *axes[name].values())) for name in FIELDS}
            block |= {"displacement": displacement, "force": np.zeros(displacement.shape)}
            block |= fill(block, done)
            ends_of_rows = slice((-done - 1) % problem.steps_per_row, None, problem.steps_per_row)
            done += len(displacement)
            yield {name: values[ends_of_rows] for name, values in block.items()}

    def replayed(self) -> Iterator[Step]:
        return replay(self.system.body, (torch.from_numpy(own) for block in self.displacements() for own in block))


def _recovery(body: Body) -> Callable[[Row, int], Row]:
    """A function of a block and of the steps before it. It fills the block, and returns the law's other fields."""
    geometry, (moduli, curves), rate = geometry_arrays(body), as_arrays(body.material), saturation_rate(body)
    if rate is not None:
        state = np.zeros((2 * body.basis.dim + 1, *body.basis.weights.shape))

        def fill_j2(block: Row, done: int) -> Row:
            recover_j2(geometry, moduli[:5], rate, state, tuple(block.values()))
            return {}

        return fill_j2
    terms = [STATE + name for name in body.material.extra_state]
    states = tuple(state_arrays(body.material, body.at_rest().state) for _ in range(2))

    def fill(block: Row, done: int) -> Row:
        backstresses = np.zeros((len(terms), *block["stress"].shape))
        fields = (*block.values(), backstresses)
        recover(geometry, moduli, curves, states[:: -1 if done % 2 else 1], np.empty_like(states[0][0]), fields)
        return dict(zip(terms, backstresses, strict=True))

    return fill
