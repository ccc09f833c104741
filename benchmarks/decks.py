"""Input decks that Plasolver and CalculiX both run as they are."""

from collections.abc import Iterable
from itertools import product

import numpy as np

RADIUS, SIDE, DEPTH = 5.0, 20.0, 8.0
PULLS = (0.05, -0.05, 0.0)

ANALYSIS = """\
*Material, name=STEEL
*Elastic
200000., 0.3
*Plastic
250., 0.
10250., 1.
*Solid Section, elset=BLOCK, material=STEEL
*Boundary
LEFT, 1, 1
BOTTOM, 2, 2
BACK, 3, 3
"""
STEP = """\
*Step, inc=100
*Static, direct
0.25, 1.
*Boundary
TOP, 2, 2, {pull}
*Node Print, nset=NALL, frequency=4
U
*End Step
"""


def holed_block_deck(nodes: int) -> str:
    """An eighth of a steel block with a through hole, in MPa and mm, meshed with about `nodes` nodes of C3D8.

    Three steps of four fixed increments pull it to twice its yield strain, push it as far, and bring it back.
    Each prints the displacements of all nodes at its end.
    """
    points, cells = _holed_block(nodes)
    x, y, z = points.T
    sets = {"LEFT": x == 0, "BOTTOM": y == 0, "BACK": z == 0, "TOP": y == SIDE}
    lines = ["*Heading", "A block with a hole under a displacement cycle", "*Node, nset=NALL"]
    lines += [_line([label, *point]) for label, point in enumerate(points, 1)]
    lines += ["*Element, type=C3D8, elset=BLOCK", *(_line([label, *cell]) for label, cell in enumerate(cells + 1, 1))]
    for name, members in sets.items():
        labels = np.flatnonzero(members) + 1
        lines += [f"*Nset, nset={name}", *(_line(labels[at : at + 12]) for at in range(0, len(labels), 12))]
    return "\n".join(lines) + "\n" + ANALYSIS + "".join(STEP.format(pull=pull) for pull in PULLS)


def _holed_block(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Rays from the hole to the sides, with cells that grow outwards. Their counts are as 2 : 4 : 1."""
    size = (nodes / 8) ** (1 / 3)
    around, layers = 2 * max(1, round(2 * size - 0.5)), max(1, round(size - 1))
    radial = max(1, round(nodes / (around + 1) / (layers + 1)) - 1)
    share, angle, z = np.meshgrid(
        np.linspace(0, 1, radial + 1),
        np.linspace(0, np.pi / 2, around + 1),
        np.linspace(0, DEPTH, layers + 1),
        indexing="ij",
    )
    radius = RADIUS * (SIDE / RADIUS / np.maximum(np.cos(angle), np.sin(angle))) ** share
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle), z], -1).reshape(-1, 3).round(8)
    index = np.arange(len(points)).reshape(z.shape)
    corners = product((0, 1), ((0, 0), (1, 0), (1, 1), (0, 1)))
    return points, np.column_stack(
        [index[i : i + radial, j : j + around, k : k + layers].ravel() for k, (i, j) in corners]
    )


def _line(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.12g}" for value in values)
