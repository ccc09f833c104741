"""`reduce` at a Mises error of 1 %, against the solver on histories that the model has not seen."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import plasolver
from benchmarks.measure import fastest, show, timed
from benchmarks.modal import predict
from benchmarks.problems import solve, warm_up
from plasolver.evaluation.errors import errors
from plasolver.mechanics.problem import Problem

HISTORIES = 4
RANGES = {"fx": np.array([1.0, -1.0]), "fy": np.array([1.0, -1.0])}
BRACKET = Path(__file__).parents[1] / "data/examples/bracket/bracket.yaml"
# In N. The bracket first yields at about half of it.
FORCE = 45_000
HEADER = ["part", "nodes", "modes", "Mises error, %", "solver, s", "times faster: reactions", "times faster: fields"]
COST = ["histories solved", "building, s", "building, in solves", "pays off after"]


def plates(hardening: float, nodes: int = 10_200) -> tuple[Problem, list[Problem]]:
    """The plate with the circular hole, with both loads between -1 and 1; and under cyclic histories."""
    overrides = ("case=p_cy", f"data.test_mesh.nodes={nodes}", *(f"case.material.{key}={hardening}" for key in "HC"))
    drawn = [plasolver.draw_problem(*overrides, index=index) for index in range(HISTORIES)]
    part = replace(drawn[0], history=RANGES)
    return part, [replace(part, history=own.history) for own in drawn]


def brackets() -> tuple[Problem, list[Problem]]:
    """The steel bracket of the examples, with a force on its tip; and under cycles of random amplitudes."""
    bracket, generator = plasolver.read_problem(BRACKET), np.random.default_rng(1)
    boundary = [bracket.boundary[0], plasolver.Force("tip", [0, "F"])]
    force = FORCE / len(bracket.mesh.node_sets["tip"])
    part = replace(bracket, boundary=boundary, history={"F": np.array([force, -force])})
    ends = force * generator.uniform(0.5, 1, (HISTORIES, 5)) * [1, -1, 1, -1, 1]
    return part, [replace(part, history={"F": np.interp(np.arange(1, 41) / 8, range(6), [0, *own])}) for own in ends]


def run() -> None:
    warm_up()
    parts = {"plate, H = C = 500": plates(500), "plate, H = C = 5": plates(5), "bracket under force": brackets()}
    show(HEADER + COST, ([name, *_measure(*problems)] for name, problems in parts.items()))


def _measure(part: Problem, problems: list[Problem]) -> list[object]:
    building, model = timed(lambda: plasolver.reduce(part))
    seconds, exact = zip(*(timed(partial(solve, own)) for own in problems), strict=True)
    error = np.mean([errors(predict(model, own), right)["mises"] for own, right in zip(problems, exact, strict=True)])
    ways = {
        "reactions": lambda: plasolver.predict(model, problems),
        "fields": lambda: [predict(model, own).summary for own in problems],
    }
    solver, origin = float(np.mean(seconds)), model.origin
    ratios = [sum(seconds) / own for own in fastest(ways, 3).values()]
    cost = [origin["histories"] + 1, building, building / solver, origin["break_even"]]
    return [len(part.mesh.points), origin["modes"], 100 * error, solver, *ratios, *cost]
