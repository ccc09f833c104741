"""Error against time. The fair rivals of an operator are the solver at loose tolerances and on coarser meshes."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

from plasolver.compiling import clock
from plasolver.evaluation.scores import predict, solve_to
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.norms import relative_error
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution
from plasolver.operators.operator import Operator
from plasolver.operators.reduced.operator import ReducedOperator

TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 1e-4)
# On a coarser mesh the error of discretisation dominates, so its solves stop early too.
COARSE_TOLERANCE = 1e-3


class Point(NamedTuple):
    setting: str
    seconds: float
    mises_error: float


def solver_points(reference: Solution, coarser: Iterable[Problem], repeats: int = 1) -> dict[str, list[Point]]:
    """`coarser` holds the reference's problem on other meshes."""
    problem, coarse = reference.problem, partial(solve_to, tolerance=COARSE_TOLERANCE)
    loose = [
        measure(f"tol {tol:g}", partial(solve_to, tolerance=tol), problem, reference, repeats) for tol in TOLERANCES
    ]
    meshes = [measure(f"{len(own.mesh.points):,} nodes", coarse, own, reference, repeats) for own in coarser]
    return {"solver, loose tolerances": loose} | ({"solver, coarser meshes": meshes} if meshes else {})


def operator_point(operator: Operator, reference: Solution, repeats: int = 1) -> Point:
    """A reduced model's set-up is part of its building."""
    is_reduced = isinstance(operator, ReducedOperator)
    if is_reduced:
        operator.rollout(reference.problem)
    return measure("", partial(predict, operator), reference.problem, reference, repeats, bare=not is_reduced)


def measure(
    setting: str,
    method: Callable[[Problem], Solution],
    problem: Problem,
    reference: Solution,
    repeats: int,
    bare: bool = True,
) -> Point:
    """The least time, with set-up and all fields. Interpolating to the reference's mesh is not counted."""
    seconds = np.inf
    for _ in range(repeats):
        own, began = replace(problem, mesh=replace(problem.mesh)) if bare else problem, clock()
        mises = method(own).mises
        seconds = min(seconds, clock() - began)
    if problem is not reference.problem:
        mises = _interpolated(mises, problem.mesh, reference.problem.mesh)
    return Point(setting, seconds, relative_error(mises, reference.mises))


def _interpolated(values: np.ndarray, source: Mesh, target: Mesh) -> np.ndarray:
    """Cell values, linearly between the cells' centres. The meshes have one type of cell."""
    known, wanted = (mesh.points[mesh.cells].mean(1) for mesh in (source, target))
    linear, nearest = (kind(known, values.T)(wanted).T for kind in (LinearNDInterpolator, NearestNDInterpolator))
    return np.where(np.isnan(linear), nearest, linear)
