"""Gradients against central differences, through loading, reversal and unloading."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest
import torch

import plasolver as ps
from tests.samples import grid

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
BASIC = ("displacement", "force", "stress", "mises", "peeq", "backstress_mises", "strain", "plastic_strain")
NODAL = ("nodal_stress", "nodal_mises", "nodal_peeq")
STEEL = {"E": 1000.0, "nu": 0.3, "yield_stress": 10.0, "H": 50.0, "C": 30.0}
HISTORY = {"bend": [0.004, 0.06, -0.04, -0.03], "pull": [1.0, 3.0, 2.0, 0.5]}


def arrays_of(solution, names):
    for name in names:
        pending = [getattr(solution, name)]
        while pending:
            own = pending.pop()
            if isinstance(own, dict):
                pending += own.values()
            else:
                yield torch.as_tensor(own)


def check(build, values, names=(*BASIC, "state", "reactions")):
    """The loss is a random sum of the arrays `names`. All parameters move at once, each in a random direction.

    If the gradient is right, each moves the loss by the same amount. So an error of 1e-5 in any of them shows.
    """
    generator = torch.Generator().manual_seed(0)
    values = {name: torch.tensor(np.asarray(own, dtype=float), requires_grad=True) for name, own in values.items()}
    solution = ps.solve(build(**values), tol=1e-12, differentiable=True)
    assert solution.peeq.max() > 0.005
    weights = [
        torch.randn(own.shape, generator=generator, dtype=own.dtype) / own.detach().abs().max().clamp(min=1e-3)
        for own in arrays_of(solution, names)
    ]

    def loss(solution):
        return sum((weight * own).sum() for weight, own in zip(weights, arrays_of(solution, names), strict=True))

    loss(solution).backward()
    directions = {
        n: (1 + torch.rand(v.shape, generator=generator)) * (v.detach().abs().max() or 1e-2) for n, v in values.items()
    }
    slopes = {name: (value.grad * directions[name]).sum().item() for name, value in values.items()}
    least = min(map(abs, slopes.values()))
    assert least > 1e-3, slopes

    def moved(change):
        own = {name: value + change / slopes[name] * directions[name] for name, value in values.items()}
        return loss(ps.solve(build(**own), tol=1e-12, solver="newton")).item()

    change = 1e-5 * least
    assert (moved(change) - moved(-change)) / (2 * change) == pytest.approx(len(values), abs=1e-5)


def beam(mesh, material, history=HISTORY, loads=(), **options):
    zero = [0] * (mesh.dim - 2)
    left, right = (
        np.flatnonzero(np.abs(torch.as_tensor(mesh.points).detach().numpy()[:, 0] - x) < 1e-3) for x in (1, 2)
    )
    boundary = [ps.Displacement(left, 0, 0, *zero), ps.Displacement(right, uy="bend")]
    return ps.Problem(mesh, material, [*boundary, ps.Traction(right, ["pull", 0, *zero]), *loads], history, **options)


def block(cell="quad4"):
    """From x = 1 to 2, so that it can be revolved."""
    mesh = grid(cell, count=2)
    return replace(mesh, points=mesh.points + np.eye(mesh.dim)[0])


def test_each_number_of_the_material_and_each_column():
    check(lambda bend, pull, **own: beam(block(), ps.Material(**own), {"bend": bend, "pull": pull}), STEEL | HISTORY)


def test_rows_that_repeat_a_load():
    def build(yield_stress, bend):
        history = {"bend": [0, bend, bend, -bend, 0], "pull": [0, 3, 3, 2, 0]}
        return beam(block(), ps.Material(1000, 0.3, yield_stress, 50), history)

    check(build, {"yield_stress": 10, "bend": 0.06})


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("mixed", {"analysis": "plane_stress", "thickness": 0.5}),
        ("quad4", {"analysis": "axisymmetric", "element": "incompatible"}),
        ("quad4", {"element": "bbar", "substeps": 2}),
        ("quad8", {"element": "reduced"}),
        ("hex8", {}),
    ],
)
def test_each_analysis_and_element_with_the_positions_of_the_nodes(cell, options):
    mesh = block(cell)

    def build(E, points, bend):
        loads = [ps.Pressure(np.flatnonzero(mesh.points[:, 1] == 1), 1.5), ps.Centrifugal("pull", 0.2)]
        material, history = ps.Material(**STEEL | {"E": E, "expansion": 1e-3}), HISTORY | {"bend": bend}
        return beam(ps.Mesh(points, mesh.cells), material, history, loads, temperature="pull", **options)

    check(build, {"E": 1000, "points": mesh.points, "bend": HISTORY["bend"]}, (*BASIC, *NODAL, "reactions"))


@pytest.mark.parametrize("analysis", ["plane_strain", "plane_stress"])
def test_back_stresses_and_a_saturating_curve(analysis):
    def build(backstress, rate, nu):
        material = ps.Material(1000, nu, 10, 4, hardening=ps.Saturating(rate), backstress=backstress)
        return beam(block(), material, analysis=analysis)

    check(build, {"backstress": [[300, 60], [40, 5]], "rate": 30, "nu": 0.3})


def test_a_hardening_table():
    def build(stresses, knee):
        table = list(zip([0, knee, 0.05], stresses, strict=True))
        return beam(block(), ps.Material(1000, 0.3, hardening=ps.Tabulated(table)))

    check(build, {"stresses": [10, 13, 14], "knee": 0.012})


def test_equal_curves_of_two_materials_have_gradients_of_their_own():
    def build(first, second):
        parts = ((first, [0, 1]), (second, [2, 3]))
        return beam(block(), [ps.Material(**STEEL, hardening=ps.Saturating(rate), where=own) for rate, own in parts])

    check(build, {"first": 5, "second": 5}, (*BASIC, *NODAL))


def test_the_fields_of_the_mesh_at_nodes_and_probes():
    mesh = block("mixed")

    def build(strength, modulus, profile):
        own = replace(mesh, node_fields={"strength": strength, "profile": profile}, cell_fields={"modulus": modulus})
        loads = [
            ps.Pressure({"y": 1}, ps.Scaled("profile", "pull")),
            ps.Displacement({"y": 0, "x": 1.5}, ux=ps.Scaled("profile", 0.01)),
        ]
        material = ps.Material("modulus", 0.3, "strength", 50, 30)
        return beam(own, material, loads=loads, probes={"inside": [1.3, 0.6]})

    x, y = mesh.points.T
    values = {"strength": 8 + x + 2 * y, "modulus": np.linspace(900, 1200, len(mesh.cells)), "profile": x / 3}
    check(build, values, (*BASIC, *NODAL, "probes", "moments"))


def test_the_numbers_of_the_loads_even_where_they_are_zero():
    def build(force, pressure, weight, density, origin, expansion, rise, thickness):
        loads = [
            ps.Force({"x": 1.5, "y": 1}, force),
            ps.Pressure({"y": 0}, ps.Scaled(times="pull", factor=pressure)),
            ps.Centrifugal(1.0, density, origin=origin),
        ]
        options = {"body_force": [0, weight], "temperature": [rise, "pull"], "thickness": thickness, "substeps": 2}
        return beam(block(), ps.Material(**STEEL, expansion=expansion), loads=loads, **options)

    values = {"force": [0, 0], "pressure": 0.5, "weight": 0, "density": 0.3, "origin": [0.2, 0.1], "thickness": 2}
    check(build, values | {"expansion": 1e-3, "rise": 2})
    check(lambda expansion: build(**values, expansion=expansion, rise=2), {"expansion": 0})


@pytest.mark.parametrize("substeps", [2, "auto"])
def test_supports_that_come_and_go(substeps):
    def build(yield_stress, press, fade, hold):
        boundary = [
            ps.Displacement({"x": 1}, 0, 0),
            ps.Displacement({"x": 2}, uy="press", rows=[1, 2], release="fade"),
            ps.Displacement({"x": 2, "y": 1}, ux="press", rows=[2, 3], hold=hold),
            ps.Pressure({"y": 1}, 0.5),
        ]
        material = ps.Material(**STEEL | {"yield_stress": yield_stress})
        return ps.Problem(block(), material, boundary, {"press": press, "fade": fade}, substeps=substeps)

    values = {"yield_stress": 10, "press": [0.045, 0.01, -0.005, 0], "fade": [1, 0.9, 0.5, 0.1], "hold": 0.8}
    check(build, values)


def test_a_reference_point_a_roller_and_an_equation():
    def build(H, moment, force, turn, gap):
        boundary = [
            ps.Displacement({"x": 1}, normal=0),
            ps.Displacement({"x": 1, "y": 0}, normal=gap, direction=[1, 2]),
            ps.Moment("grip", [ps.Scaled(times="pull", factor=moment)]),
            ps.Force("grip", [force, 0]),
            ps.Displacement("grip", uy="bend"),
        ]
        constraints = [
            ps.Coupling({"x": 2}, "grip"),
            ps.Equation([({"x": 1.5, "y": 0}, "ux", 1), ({"x": 1.5, "y": 1}, "ux", -1)], turn),
        ]
        points, material = {"grip": [2.2, 0.5]}, ps.Material(**STEEL | {"H": H})
        return ps.Problem(block(), material, boundary, HISTORY, constraints=constraints, reference_points=points)

    values = {"H": 50, "moment": 0.2, "force": 1, "turn": 0, "gap": 0.001}
    check(build, values, (*BASIC, "reactions", "moments", "reference_points"))


def test_a_periodic_cell():
    def build(C, shear):
        jumps = ([ps.Scaled(times="bend", factor=0.5), shear], [0, None])
        sides = [ps.Periodic({"x": 1}, {"x": 2}, jumps[0]), ps.Periodic({"y": 0}, {"y": 1}, jumps[1])]
        materials = [ps.Material(**STEEL | {"C": C}, where=[0]), ps.Material(2000, 0.2, 15, 20, where=[1, 2, 3])]
        return ps.Problem(block(), materials, [ps.Displacement([0], 0, 0)], HISTORY, constraints=sides)

    check(build, {"C": 30, "shear": 0.003})


@dataclass(frozen=True)
class Dilating(ps.Law):
    """Drucker and Prager's yield surface, with flow that is not associated, and a sum of the plastic work."""

    friction: float
    extra_state: ClassVar = {"work": "scalar"}

    def update(self, strain, state, properties):
        trial = properties.elastic_stress(strain - state["plastic_strain"])
        size = ps.tensor_norm(ps.deviator(trial))
        excess = 1.5**0.5 * size + self.friction * trial[:3].sum(0) - properties.flow_stress(state["peeq"])
        multiplier = excess.clamp(min=0) / (3 * properties.shear + properties.H)
        flow = 1.5**0.5 * multiplier * ps.deviator(trial) / size
        stress = trial - 2 * properties.shear * flow
        after = {"plastic_strain": state["plastic_strain"] + flow, "peeq": state["peeq"] + multiplier}
        return stress, after | {"work": state["work"] + (stress * flow).sum(0)}


@pytest.mark.parametrize("analysis", ["plane_strain", "plane_stress"])
def test_a_law_from_outside_and_its_constant(analysis):
    def build(friction, E):
        material = ps.Material(E, 0.3, 10, 100, law=Dilating(friction))
        return beam(block(), material, {name: own[1:3] for name, own in HISTORY.items()}, analysis=analysis)

    check(build, {"friction": 0.03, "E": 1000}, (*BASIC, *NODAL, "state"))


def test_a_curve_from_outside_whose_tensor_is_no_field():
    def build(exponent):
        @dataclass(frozen=True)
        class Power(ps.Hardening):
            def curve(self, peeq):
                return (1 + 100 * peeq) ** exponent - 1

            def slope(self, peeq):
                return 100 * exponent * (1 + 100 * peeq) ** (exponent - 1)

            def integral(self, peeq):
                raise NotImplementedError

        return beam(block(), ps.Material(1000, 0.3, 10, 10, hardening=Power()))

    check(build, {"exponent": 0.3}, ("displacement", "mises", "reactions"))
