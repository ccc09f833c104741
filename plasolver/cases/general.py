"""A wide family of plane parts: shapes, cell types, resolutions, supports, loads and hardening."""

from dataclasses import dataclass, replace

import numpy as np

from plasolver.cases.case import SampleKey
from plasolver.cases.fields import RandomField
from plasolver.cases.holes import RandomHole
from plasolver.cases.parts import random_block, split_quads, with_middle_nodes
from plasolver.cases.paths import Cyclic, Outline, Path, Wandering
from plasolver.cases.plate import SUPPORTS
from plasolver.cases.plate_mesh import SIDE, Meshing
from plasolver.materials.hardening import Linear, Saturating
from plasolver.mechanics.conditions import Condition, Displacement, Pressure, Traction
from plasolver.mechanics.material import Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem

E = 1000.0


@dataclass(frozen=True)
class General:
    """`nodes`, `hardening` ((H + C) / E) and `yield_strain` are log-uniform. A fraction `plates` are holed plates."""

    steps: int
    nodes: tuple[int, int]
    hardening: tuple[float, float]
    yield_strain: tuple[float, float]
    plates: float

    def draw(self, key: SampleKey) -> Problem:
        generator = key.generator("part")
        is_plate, cell = generator.random() < self.plates, generator.choice(5, p=[0.55, 0.2, 0.1, 0.075, 0.075])
        nodes = _log_uniform(generator, self.nodes) / (3.5 if cell > 2 else 1)
        if is_plate:
            hole = RandomHole((0.4, 0.9), 0.3, 1.6).draw(key)
            mesh = Meshing((max(16, round(nodes)),) * 2, (3, 6), (1.5, 6), (0, 0.2)).draw(hole, generator)
        else:
            mesh = random_block(nodes, generator)
        if cell in (1, 2, 3):
            mesh = split_quads(mesh, 0.3 if cell == 2 else 1, generator)
        if cell > 2:
            mesh = with_middle_nodes(mesh)
        element = "reduced" if cell == 4 else "bbar" if cell == 0 and generator.random() < 0.35 else "standard"
        strain = _log_uniform(generator, self.yield_strain)
        mesh, material = self._material(mesh, strain, generator)
        boundary, sizes = (
            (SUPPORTS, np.full(2, SIDE * strain * generator.uniform(2, 7)))
            if is_plate
            else _loads(mesh, strain, generator)
        )
        history = dict(zip(("fx", "fy"), (self._path(generator).draw(key) * sizes).T, strict=True))
        analysis = "plane_stress" if element != "bbar" and generator.random() < 0.2 else None
        return Problem(mesh, material, boundary, history, analysis=analysis, element=element)

    def _path(self, generator: np.random.Generator) -> Path:
        legs = min(int(_log_uniform(generator, (3, 16))), self.steps)
        paths: list[Path] = [
            Wandering(self.steps, legs, ((-1, 1),) * 2),
            Cyclic(self.steps, (0.3, 1)),
            Outline(self.steps, (0.4, 1)),
        ]
        return paths[generator.choice(3, p=[0.5, 0.4, 0.1])]

    def _material(self, mesh: Mesh, strain: float, generator: np.random.Generator) -> tuple[Mesh, Material]:
        """Smooth random fields, and for some blocks inclusions that are stiffer or softer, and stronger or weaker."""
        spread, modulus = generator.choice([0, 0.3]), E * _log_uniform(generator, self.hardening)
        kinematic = generator.choice([0, 0.5, 1], p=[0.35, 0.5, 0.15])
        inclusion = mesh.cell_fields.get("inclusion", np.zeros(len(mesh.cells))) * (generator.random() < 0.3)
        centres = mesh.points[mesh.cells[:, :3]].mean(1)

        def field(mean: float, contrast: float = 1) -> np.ndarray:
            return mean * RandomField(1 - spread, 1 + spread).draw(centres, generator) * contrast**inclusion

        stiffer, stronger = _log_uniform(generator, (0.3, 8)), _log_uniform(generator, (0.5, 20))
        # A saturating curve starts at twice the isotropic modulus, and levels off after some tens of yield strains.
        rate = 1 / (strain * generator.uniform(10, 60)) if generator.random() < 0.2 and kinematic else None
        fields = {
            "E": field(E, stiffer),
            "yield_stress": E * strain * stronger**inclusion,
            "H": field(modulus * (1 - kinematic) * (2 / rate if rate else 1)),
            "C": field(modulus * kinematic),
        }
        curve = Saturating(rate) if rate else Linear()
        material = Material("E", generator.uniform(0.15, 0.45), "yield_stress", "H", "C", curve)
        return replace(mesh, cell_fields=fields), material


def _loads(mesh: Mesh, strain: float, generator: np.random.Generator) -> tuple[list[Condition], np.ndarray]:
    """Supports and loads on a block, and load sizes that take it well into yield, but seldom past collapse."""
    span, stress, level = mesh.extent, E * strain, generator.uniform(0.5, 1.3)
    clamp, far_clamp = Displacement("left", 0, 0), Displacement("right", 0, 0)
    top = mesh.node_sets["top"]
    along = np.argsort(mesh.points[top, 0])
    punch = top[along[len(top) // 3 : len(top) // 3 + max(3, len(top) // 4)]]
    is_bent = np.ptp(mesh.points[mesh.node_sets["left"], 0]) > 1e-9
    stretch, bend = 4 * span * strain, 2 * span * max(span, 2) * strain
    choices: list[tuple[list[Condition], tuple[float, float]]] = [
        ([clamp, Displacement("right", "fx", "fy")], (stretch, bend)),
        ([clamp, Displacement("right", uy="fy")], (0, 1.5 * bend)),
        (
            [
                Displacement("left", ux=0),
                Displacement(mesh.node_sets["left"][:1], uy=0),
                Displacement("right", ux="fx"),
            ],
            (stretch, 0),
        ),
        ([Displacement("bottom", 0, 0), Displacement("top", "fx", "fy")], (8 * strain, 4 * strain)),
        ([Displacement("bottom", 0, 0), Displacement(punch, uy="fy")], (0, 8 * strain)),
        ([clamp, far_clamp, Displacement(punch, uy="fy")], (0, 0.7 * bend)),
        ([clamp, Traction("right", ("fx", "fy"))], (stress * (0.15 if is_bent else 0.5), 0.18 * stress / max(span, 1))),
        ([clamp, far_clamp, Pressure("top", "fy")], (0, min(1, 2.5 / span**2) * stress * 0.8)),
    ]
    boundary, sizes = choices[generator.integers(len(choices))]
    return boundary, level * np.array(sizes)


def _log_uniform(generator: np.random.Generator, bounds: tuple[float, float]) -> float:
    return float(np.exp(generator.uniform(*np.log(bounds))))
