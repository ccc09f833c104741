"""Growing a reduced model until it meets an error on histories that it was not built from."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from plasolver.compiling import clock
from plasolver.errors import InputError
from plasolver.mechanics.norms import relative_error
from plasolver.mechanics.problem import Problem
from plasolver.operators.reduced.operator import ReducedOperator
from plasolver.operators.reduced.snapshots import Snapshots, Solved
from plasolver.operators.subspace.trajectory import Trajectory
from plasolver.solvers.system import System

History = Mapping[str, np.ndarray]
# The numbers of histories to build from, each with the sizes of basis that it may try.
ROUNDS = {8: (6, 10, 16, 24), 14: (32, 44), 20: (64, 90, 120), 26: (160,)}
CHECKS = 5
POINTS_PER_MODE = 8
# The checks are few, and a user's histories may be harder. So the model grows until their mean is under this
# fraction of the error that was asked for.
AIM = 0.5
# The tolerance of the solves, over the error that was asked for.
TOLERANCE = 3e-3


def random_histories(ranges: Mapping[str, list[float]]) -> Iterator[History]:
    """Straight legs between random loads within `ranges`. Some favour the extremes, and some have many cycles.

    Some reverse at every leg. They pass through the unloaded state, whose residual stress is the hardest to get right.
    """
    generator, (low, high) = np.random.default_rng(0), np.transpose(list(ranges.values()))
    while True:
        for legs, steps, spread in ((5, 8, None), (5, 8, 0.1), (16, 3, 0.3), (5, 8, 1.0)):
            if spread:
                ends = low + (high - low) * generator.beta(spread, spread, (legs, len(low)))
            else:
                is_up: np.ndarray = (np.arange(legs)[:, None] + generator.integers(2, size=len(low))) % 2
                ends = np.where(is_up, high, low) * generator.uniform(0.3, 1, is_up.shape)
            at, columns = np.arange(1, legs * steps + 1) / steps, np.vstack([0 * low, ends]).T
            yield {name: np.interp(at, range(legs + 1), column) for name, column in zip(ranges, columns, strict=True)}


def history_ranges(part: Problem, histories: Iterable[History]) -> dict[str, list[float]]:
    """The range, with zero, of each column that loads `part`."""
    ranges = {name: [0.0, 0.0] for name in part.history if name in part.loading.patterns}
    if not ranges:
        raise InputError("history: no load follows a column of it, so there is one answer only. Use solve.")
    for history in histories:
        for name, (low, high) in ranges.items():
            ranges[name] = [min(low, float(history[name].min())), max(high, float(history[name].max()))]
    return ranges


def completed(history: History, part: Problem) -> History:
    """With zeros for the columns of `part` that load nothing."""
    return dict.fromkeys(part.history, np.zeros(max(map(len, history.values())))) | dict(history)


def build_reduced(
    part: Problem, building: Iterator[History], checking: Iterator[History], error: float, progress: bool
) -> ReducedOperator:
    """The first model whose Mises error on the checks meets `error`, or else the best. `origin` says how it went."""
    began, system, tolerance = clock(), System(part), min(TOLERANCE * error, 1e-4)

    def solve(histories: Iterator[History], count: int) -> list[Solved]:
        problems = (replace(part, history=completed(history, part), substeps=1) for history in islice(histories, count))
        return [Solved.of(problem, system.for_history_of(problem), tolerance) for problem in problems]

    _ = system.load_metric  # so that all histories share the elastic factorisation
    solved: list[Solved] = []
    tried: list[tuple[float, ReducedOperator]] = []
    checks = solve(checking, CHECKS)
    for count, sizes in ROUNDS.items():
        solved += solve(building, count - len(solved))
        usable, checks = ([own for own in some if own.mises.any()] for some in (solved, checks))
        if not usable or not checks:
            raise InputError("no history within the ranges loads the part and has an equilibrium. Check it with solve.")
        snapshots = Snapshots(system, usable)
        for size in sizes:
            model = ReducedOperator(part.mesh.dim, {"kind": "reduced", "error": error}, {})
            model.fit(part, snapshots.basis(size, POINTS_PER_MODE * (size + 4)))
            found = float(np.mean([_error(model, check) for check in checks]))
            if progress:
                sizes_found = f"{len(solved)} histories, {model.modes} modes, {len(model.basis.points)} points"
                print(f"{sizes_found}: Mises error {found:.2%}", file=sys.stderr)
            tried = [min([*tried, (found, model)], key=lambda pair: pair[0])]
            if found <= AIM * error:
                break
        if found <= AIM * error:
            break
    found, model = tried[0]
    model.origin = {
        "checked_error": found,
        "meets_error": found <= error,
        "modes": model.modes,
        "points": len(model.basis.points),
        "histories": len(solved) + CHECKS,
        "collapsed": sum(own.collapsed for own in solved + checks),
        "seconds": clock() - began,
    }
    return model


def _error(model: ReducedOperator, check: Solved) -> float:
    """A model that finds no minimum where the solver has an equilibrium is wholly wrong."""
    trajectory = Trajectory(model.reduced_system(check.problem), check.problem)
    if trajectory.steps_done < len(check.mises):
        return 1.0
    return relative_error(
        np.concatenate([block["mises"] for block in trajectory.blocks()])[: len(check.mises)], check.mises
    )
