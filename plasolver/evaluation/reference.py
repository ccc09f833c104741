"""The finite element solutions that operators are compared with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from jaxtyping import Float

from plasolver.io.store import Store
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution, replay
from plasolver.solvers.guesses import CLASSICAL_GUESSES, InitialGuess
from plasolver.solvers.newton import Newton
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System

LABEL_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Reference:
    """A problem, its label, and the Newton iterations that each classical initial guess needs."""

    problem: Problem
    displacement: Float[np.ndarray, "step node dim"]
    newton_iterations: dict[str, int]

    @cached_property
    def solution(self) -> Solution:
        return Solution.record(self.problem, replay(self.problem.body, torch.from_numpy(self.displacement).double()))


def read_reference(store: Store, split: str, index: int) -> Reference:
    """A validation or test problem of `store`. Counts that an earlier release did not store are computed."""
    problem, (displacement, stored) = store.problem(split, index), store.label(split, index)
    counts = {
        name: stored[name] if name in stored else newton_iterations(problem, guess, store.settings["correction"])
        for name, guess in CLASSICAL_GUESSES.items()
    }
    return Reference(problem, displacement, counts)


def solve_for_label(problem: Problem) -> Float[np.ndarray, "step node dim"]:
    steps = load_steps(System(problem), QuasiNewton(), tolerance=LABEL_TOLERANCE)
    return np.stack([step.displacement.numpy() for step in steps])


def newton_iterations(problem: Problem, guess: InitialGuess, correction: float) -> int:
    """Linear solves with a fresh tangent, over the trajectory, by the paper's rule for ending a step."""
    system = System(problem)
    for _ in load_steps(system, Newton(correction), guess):
        pass
    return system.work.iterations


def classical_iterations(problem: Problem, correction: float) -> dict[str, int]:
    return {name: newton_iterations(problem, guess, correction) for name, guess in CLASSICAL_GUESSES.items()}
