"""The problems that several parts share."""

from dataclasses import replace
from typing import Any

import numpy as np

import plasolver
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution

TOLERANCE = 1e-6
FACTOR = np.interp(np.arange(1, 41), [0, 10, 30, 40], [0, 1, -1, 0])
PULL = {"fx": 0.8, "fy": -0.4}


def plate(nodes: int, H: float = 500, steps: int = 40) -> Problem:
    """The plate with the circular hole, C = 0, and (fx, fy) = (0.8, -0.4) times a factor that goes 0, 1, -1, 0."""
    overrides = (f"data.test_mesh.nodes={nodes}", f"case.material.H={H}", "case.material.C=0")
    history = {name: size * FACTOR[:steps] for name, size in PULL.items()}
    return replace(plasolver.draw_problem("case=p_cy", "scale=smoke", *overrides), history=history)


def bare(problem: Problem) -> Problem:
    """A copy that has nothing cached, so that the set-up is counted."""
    return replace(problem, mesh=replace(problem.mesh))


def solve(problem: Problem, **options: Any) -> Solution:
    return plasolver.solve(bare(problem), **{"tol": TOLERANCE} | options)


def warm_up() -> None:
    """Load the kernels."""
    solve(plate(5000, steps=3))
    for name in ("general", "m_g_p_n_direct", "m_g_p_n_modal"):
        solve(plate(100, steps=2), method="operator", model=name)
