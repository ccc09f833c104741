"""A solve on two threads against one, at 100,000 nodes, by the wall clock. It needs two idle cores.

Each time is the median of several rounds.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch

import plasolver
from benchmarks.decks import holed_block_deck
from benchmarks.measure import limit_threads, show
from benchmarks.problems import plate, solve, warm_up
from plasolver.mechanics.problem import Problem

NODES, STEPS_IN_3D, ROUNDS = 100_000, 4, 3


def run() -> None:
    warm_up()
    before = torch.get_num_threads()
    show(["problem", "one thread, s", "two threads, s", "ratio"], _rows())
    limit_threads(before)


def _rows() -> Iterator[list[object]]:
    for name, make in {"plate": lambda: plate(NODES), "3D block": _block}.items():
        problem = make()
        one, two = np.median(
            [[_seconds(problem, threads) for threads in (1, 2)] for _ in range(ROUNDS)], axis=0
        ).tolist()
        yield [name, one, two, one / two]


def _block() -> Problem:
    with TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(holed_block_deck(NODES))
        problem = plasolver.read_problem(Path(folder, "job.inp"))
    return replace(
        problem, element="standard", history={name: own[:STEPS_IN_3D] for name, own in problem.history.items()}
    )


def _seconds(problem: Problem, threads: int) -> float:
    limit_threads(threads)
    began = time.perf_counter()
    solve(problem)
    return time.perf_counter() - began
