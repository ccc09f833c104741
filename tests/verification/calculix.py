"""Decks that both programs run. `python -m tests.verification.calculix` runs `ccx` and stores its displacements."""

import re
import subprocess
from itertools import permutations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.decks import holed_block_deck
from plasolver import Mesh
from plasolver.mechanics.elements import HEX8, HEX20, QUAD4, QUAD8, TET4, TET10
from tests.verification.meshes import grid

STORED = Path(__file__).with_name("calculix.npz")
ELEMENTS = {
    **{"C3D8": HEX8, "C3D20": HEX20, "C3D20R": HEX20, "C3D4": TET4, "C3D10": TET10},
    **{"CPE4": QUAD4, "CPE8R": QUAD8},
}
CANTILEVER = """\
*Material, name=STEEL
*Elastic
200000., 0.3
*Plastic
200., 0.
260., 0.001
2260., 0.05
*Density
0.002
*Material, name=SOFT
*Elastic
70000., 0.33
*Density
0.001
*Solid Section, elset=INNER, material=STEEL
{thickness}*Solid Section, elset=OUTER, material=SOFT
{thickness}*Amplitude, name=PULSE
0., 0., 0.5, 1.2, 1., 0.6
*Amplitude, name=SWELL, time=TOTAL TIME
0., 0., 1., 1., 3., -1., 5., 0.5
*Boundary
ROOT, 1, {dim}
** A ramp, an amplitude of step time, one of total time, and two forces on the same nodes.
*Step
*Static, direct
0.25, 1.
*Boundary
TIP, 1, 1, 0.02
*Dsload, amplitude=PULSE
ROOF, P, 12.
*Cload, amplitude=SWELL
CORNER, 2, -40.
*Cload
MIDDLE, 1, 300.
MIDDLE, 1, 200.
** CalculiX 2.20 ramps a step's pressures from wrong values if some faces are new in it, so all are named here.
*Dload
{unloaded}
*Controls, parameters=FIELD
1e-6, 1e-5
*Node Print, nset=NALL
U
*End Step
** The pressure stays where the pulse left it, and the swell goes on. The last increment is shorter.
*Step
*Static, direct
0.3, 2.
*Boundary
TIP, 1, 1, -0.03
*Cload
MIDDLE, 1, -400.
*Dload
EALL, GRAV, 1000., 0.6, -0.8, 0.
*End Step
** One force leaves its amplitude and the other fades. The pressure ramps to a new value; a second comes from below.
*Step
*Static, direct
0.125, 1.
*Cload, op=NEW
CORNER, 2, 10.
*Dsload
ROOF, P, -6.
*Dload
{floor}
*End Step
** An amplitude takes over a support at once, and the distributed loads fade.
*Step
*Static, direct
0.125, 1.
*Boundary, op=NEW
ROOT, 1, {dim}
*Boundary, op=NEW, amplitude=PULSE
TIP, 1, 1, 0.03
*Dload, op=NEW
*Dsload, op=NEW
*End Step
"""


def tetrahedra(bricks, element):
    """Six for each brick, around its diagonal."""
    low, high = bricks.points[bricks.cells].min(1), bricks.points[bricks.cells].max(1)
    paths = [np.eye(3)[list(order)] for order in permutations(range(3))]
    corners = [np.vstack([[0, 0, 0], path.cumsum(0)]) for path in paths]
    nodes = np.concatenate([element.nodes @ (c if np.linalg.det(c[1:]) > 0 else c[[0, 2, 1, 3]])[1:] for c in corners])
    points, cells = np.unique(
        (low[:, None] + nodes * (high - low)[:, None]).reshape(-1, 3), return_inverse=True, axis=0
    )
    return Mesh(points, cells.reshape(-1, element.size))


def cantilever_deck(kind):
    """A beam of two materials, 20 by 4 by 3, through four steps."""
    element = ELEMENTS[kind]
    axes = ([0, 4, 10, 14, 20], [0, 2, 4], [0, 3])[: element.dim]
    mesh = tetrahedra(grid(*axes), element) if element.name.startswith("tet") else grid(*axes, element=element)
    x, y = mesh.points.T[:2]
    lines = ["*Node, nset=NALL", *(", ".join(map(str, [n, *point])) for n, point in enumerate(mesh.points, 1))]
    lines.append(f"*Element, type={kind}, elset=EALL")
    for label, cell in enumerate(mesh.cells + 1, 1):
        lines.append(",\n".join(", ".join(map(str, part)) for part in ([label, *cell[:15]], cell[15:]) if len(part)))
    outer = x[mesh.cells].mean(1) > 14
    node_sets = {"ROOT": x == 0, "TIP": x == 20, "CORNER": (x == 20) & (y == 4), "MIDDLE": (x == 10) & (y == 2)}
    for keyword, sets in (("nset", node_sets), ("elset", {"INNER": ~outer, "OUTER": outer})):
        for name, members in sets.items():
            lines += [f"*{keyword}, {keyword}={name}", *map(str, np.flatnonzero(members) + 1)]
    roof, floor = (mesh.surface_within(np.flatnonzero(y == at)) + 1 for at in (4, 0))
    lines += ["*Surface, name=ROOF", *(f"{cell}, S{face}" for cell, face in roof), ""]
    pressures = "\n".join(f"{cell}, P{face}, {4 + cell % 5}." for cell, face in floor)
    unloaded, thickness = "\n".join(f"{cell}, P{face}, 0." for cell, face in floor), "3.\n" * (mesh.dim == 2)
    return "\n".join(lines) + CANTILEVER.format(dim=mesh.dim, thickness=thickness, floor=pressures, unloaded=unloaded)


def kinematic_block_deck():
    """Without nlgeom, CalculiX 2.20's kinematic hardening gains strain while it unloads, even in a single brick.

    So this deck has nlgeom, and strains a hundred times smaller, at which that makes no difference.
    """
    deck = (
        holed_block_deck(150).replace("*Plastic", "*Plastic, hardening=KINEMATIC").replace("*Step,", "*Step, nlgeom,")
    )
    return (
        deck.replace("200000., 0.3", "2e7, 0.3")
        .replace("10250., 1.", "10250., 0.01")
        .replace("0.05\n*Node", "0.0005\n*Node")
    )


def decks():
    blocks = {"holed_block": holed_block_deck(400), "kinematic_block": kinematic_block_deck()}
    return blocks | {kind: cantilever_deck(kind) for kind in ELEMENTS}


def printed_displacements(text):
    """From the last table of displacements in a .dat file: node numbers, values, and which are in local axes."""
    table = re.split(r"displacements .* time +\S+\s+", text)[-1].split("\n\n")[0]
    rows = [line.split() for line in table.strip().splitlines()]
    values = np.array([row[1:4] for row in rows], dtype=float)
    return [row[0] for row in rows], values, np.array([row[-1] == "L" for row in rows])


def run_ccx(deck):
    """The program's version, and the total times and displacements that it prints."""
    with TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck)
        log = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True, timeout=120).stdout
        assert "Job finished" in log, log
        _, *parts = re.split(r"displacements .* time +(\S+)", Path(folder, "job.dat").read_text())
    displacements = [np.array(part.split(), dtype=float).reshape(-1, 4)[:, 1:] for part in parts[1::2]]
    return re.search(r"Version ([\d.]+)", log)[1], np.array(parts[::2], dtype=float), np.array(displacements)


if __name__ == "__main__":
    arrays = {}
    for name, deck in decks().items():
        arrays["version"], arrays[f"{name}_time"], displacement = run_ccx(deck)
        arrays[name] = displacement.astype(np.float32)
    np.savez_compressed(STORED, **arrays)
