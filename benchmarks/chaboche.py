"""What Chaboche's law costs: a solve with two backstresses, over the same with linear hardening."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import plasolver
from benchmarks.decks import holed_block_deck
from benchmarks.measure import fastest, show
from benchmarks.problems import plate, solve
from plasolver import Material, Problem, Saturating

# The fit to S355J2 that docs/materials.md checks.
STEEL = Material(185115, 0.3, 255.4, backstress=[(17430, 157.3), (1762, 3.55)])
MATERIALS = {
    "linear": replace(STEEL, C=5000, backstress=()),
    "two backstresses": STEEL,
    "with Voce": replace(STEEL, H=91.7, hardening=Saturating(9.6)),
}
# The nominal strain of the plate.
STRAIN = 0.004


def problems() -> Iterator[tuple[str, Problem]]:
    flat = plate(5000)
    scale = STRAIN * flat.mesh.extent / flat.history["fx"].max()
    flat = replace(flat, history={name: scale * column for name, column in flat.history.items()})
    yield "plane strain", flat
    yield "plane stress", replace(flat, analysis="plane_stress")
    with TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(holed_block_deck(3000))
        yield "3D", plasolver.read_problem(Path(folder, "job.inp"))


def run() -> None:
    def row(name: str, problem: Problem) -> list[object]:
        solves = {key: partial(solve, replace(problem, material=material)) for key, material in MATERIALS.items()}
        linear, *others = fastest(solves, 2).values()
        return [name, len(problem.mesh.points), linear, *(seconds / linear for seconds in others)]

    header = ["analysis", "nodes", "linear, s", *(f"{name}, over linear" for name in list(MATERIALS)[1:])]
    show(header, (row(*case) for case in problems()))
