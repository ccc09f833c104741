"""A reduced model over 100,000 steps: its memory, and its drift from the solver. The solver needs minutes."""

from dataclasses import replace

import numpy as np

import plasolver
from benchmarks.measure import gigabytes, in_fresh_process, show, timed
from benchmarks.reduced import plates
from plasolver.mechanics.fields import rows_of
from plasolver.mechanics.problem import Problem
from plasolver.operators.operator import Operator
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System

STEPS, STEPS_PER_LEG, NODES = 100_000, 8, 300


def wandering(steps: int) -> tuple[Operator, Problem]:
    """The soft plate, along straight legs between random loads."""
    part, at = plates(5, NODES)[0], np.arange(1, steps + 1) / STEPS_PER_LEG
    ends = np.random.default_rng(1).uniform(-1, 1, (steps // STEPS_PER_LEG, 2))
    history = {
        name: np.interp(at, range(len(ends) + 1), [0, *own]) for name, own in zip(part.history, ends.T, strict=True)
    }
    return plasolver.reduce(part), replace(part, history=history)


def cost(steps: int) -> list[float]:
    """The seconds for reactions, and the peak of memory after every row of the fields has been read."""
    model, problem = wandering(steps)
    seconds, (solution,) = timed(lambda: plasolver.predict(model, [problem]))
    for _ in solution.iter_rows():
        pass
    return [seconds, gigabytes()[1]]


def run() -> None:
    show(["steps", "seconds", "GB"], ([steps, *in_fresh_process(cost, steps)] for steps in (STEPS // 10, STEPS)))
    model, problem = wandering(STEPS)
    exact = rows_of(problem, load_steps(System(problem), QuasiNewton(), tolerance=1e-5))
    pairs = zip(plasolver.predict(model, [problem])[0].iter_rows(), exact, strict=True)
    names = ("mises", "peeq")
    norms = np.array([[[np.linalg.norm(v) for v in (a[n] - b[n], b[n])] for n in names] for a, b in pairs])
    spans = [(max(0, end - 1000), end) for end in (40, 1000, 10_000, STEPS)]
    means = [(norms[first:end, :, 0] / norms[first:end, :, 1].clip(1e-30)).mean(0) for first, end in spans]
    rows = ([f"{first + 1} to {end}", *(100 * mean)] for (first, end), mean in zip(spans, means, strict=True))
    show(["steps", "Mises error, %", "PEEQ error, %"], rows)
