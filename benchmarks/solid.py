"""The solver against CalculiX on one deck: a block with a hole, at 10,000 nodes in 3D."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import plasolver
from benchmarks import peers
from benchmarks.decks import holed_block_deck
from benchmarks.measure import show, timed
from benchmarks.problems import solve, warm_up
from plasolver.mechanics.solution import Solution


def solve_deck(deck: str) -> Solution:
    with TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck)
        # CalculiX integrates C3D8 fully.
        return solve(replace(plasolver.read_problem(Path(folder, "job.inp")), element="standard"))


def run() -> None:
    warm_up()
    deck = holed_block_deck(10_000)
    seconds, solution = timed(lambda: solve_deck(deck))
    rows: list[list[object]] = [["auto", seconds, 1, ""], ["CalculiX", "skipped: not installed", "", ""]]
    if peers.HAS_CALCULIX:
        theirs, last = timed(lambda: peers.run_deck(peers.automatic(deck)))
        deviation = float(np.linalg.norm(last - solution.displacement[-1]) / np.linalg.norm(last))
        rows[1] = ["CalculiX", theirs, theirs / seconds, deviation]
    show([f"{len(solution.points):,} nodes", "seconds", "over auto", "deviation of the last u"], rows)
