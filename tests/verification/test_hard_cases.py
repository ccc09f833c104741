"""Simple cases on which solvers are known to fail. Each runs with both solvers, in each kind of analysis."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import plasolver
from plasolver import Displacement, Force, Material, Pressure, Problem, Scaled, Traction
from tests.verification.meshes import grid, relative_error

E, NU, YIELD, H = 200e3, 0.3, 250.0, 4e3
STEEL = Material(E, NU, YIELD, H=H)
KINDS = ("plane_strain", "plane_stress", "3D")

pytestmark = pytest.mark.filterwarnings("ignore:.*cells lock")


@pytest.fixture(params=["auto", "newton"])
def solve(request):
    return partial(plasolver.solve, solver=request.param)


def bar(kind, conditions, history, length=4, cells=4, clamped=False, material=STEEL):
    """A bar of unit section along x, held at x = 0 by rollers or a clamp."""
    dim = 3 if kind == "3D" else 2
    mesh = grid(np.linspace(0, length, cells + 1), *[[0, 0.4, 1]] * (dim - 1))
    rollers = [Displacement({axis: 0}, **{f"u{axis}": 0}) for axis in "xyz"[:dim]]
    supports = [Displacement({"x": 0}, *[0] * dim)] if clamped else rollers
    return Problem(mesh, material, [*supports, *conditions], history, analysis=None if dim == 3 else kind)


def vector(kind, *components):
    return [*components, 0, 0][: 3 if kind == "3D" else 2]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("control", ["force", "displacement"])
def test_a_zero_increment_and_a_repeated_load_change_nothing(solve, kind, control):
    bend = Traction({"x": 4}, vector(kind, 0, Scaled(times="f", factor=45)))
    if control == "displacement":
        bend = Displacement({"x": 4}, uy=Scaled(times="f", factor=0.1))
    plain = solve(bar(kind, [bend], {"f": [1, -1]}, cells=12, clamped=True))
    paused = solve(bar(kind, [bend], {"f": [0, 0, 1, 1, 1, -1, -1]}, cells=12, clamped=True))
    assert plain.peeq[0].max() > 1e-4
    assert not paused.displacement[:2].any()
    for field in ("displacement", "stress", "peeq"):
        assert relative_error(getattr(paused, field)[2:], getattr(plain, field)[[0, 0, 0, 1, 1]]) < 1e-6


@pytest.mark.parametrize("kind", KINDS[1:])
def test_unloading_to_zero_force_leaves_the_plastic_strain(solve, kind):
    solution = solve(bar(kind, [Traction({"x": 4}, vector(kind, "t"))], {"t": [300, 0, 0]}))
    plastic = (300 - YIELD) / H
    assert solution.peeq == pytest.approx(plastic, rel=1e-6)
    assert solution.displacement[-1, :, 0] == pytest.approx(plastic * solution.points[:, 0], rel=1e-6)
    assert np.abs(solution.stress[1:]).max() < 1e-6 * YIELD


@pytest.mark.parametrize("kind", KINDS)
def test_unloading_a_bent_bar_springs_back_elastically(solve, kind):
    problem = bar(kind, [Traction({"x": 4}, vector(kind, 0, "t"))], {"t": [1, 22, 0]}, cells=12, clamped=True)
    solution = solve(problem)
    unit, loaded, unloaded = solution.displacement
    assert solution.peeq[1].max() > 0
    assert solution.peeq[2] == pytest.approx(solution.peeq[1], abs=1e-12)
    assert relative_error(loaded - unloaded, 22 * unit) < 1e-6
    assert np.abs(solution.reactions[0][2]).max() < 1e-5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("start", [None, "zero", "previous"])
def test_a_long_strip_pulled_to_half_its_yield_strain_stays_elastic(solve, kind, start):
    pull = Displacement({"x": 200}, ux=200 * YIELD / E / 2)
    solution = solve(bar(kind, [pull], {}, length=200, cells=200, material=Material(E, NU, YIELD)), start=start)
    assert not solution.peeq.any()
    assert solution.stress[0, :, 0] == pytest.approx(YIELD / 2 / (1 - NU**2 * (kind == "plane_strain")), rel=1e-6)


@pytest.mark.parametrize("element", ["standard", "bbar"])
@pytest.mark.parametrize("control", ["force", "displacement"])
def test_purely_volumetric_strain_never_yields(solve, element, control):
    strains, bulk = np.array([0.05, -0.05]), E / (3 - 6 * NU)
    loads = [Displacement({axis: 1}, **{f"u{axis}": "strain"}) for axis in "xyz"]
    if control == "force":
        loads = [Pressure({axis: 1}, Scaled(times="strain", factor=-3 * bulk)) for axis in "xyz"]
    solution = solve(replace(bar("3D", loads, {"strain": strains}, length=1, cells=2), element=element))
    assert not solution.peeq.any()
    assert solution.mises.max() < 1e-6 * 3 * bulk * 0.05
    assert relative_error(solution.displacement, strains[:, None, None] * solution.points) < 1e-7
    assert relative_error(solution.stress[:, 0, :3], np.outer(3 * bulk * strains, [1, 1, 1])) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
def test_reactions_balance_the_load(solve, kind):
    """The pressure, the weight and one of the forces act on supported nodes too."""
    factor, tip = np.array([1, -0.5]), Traction({"x": 4}, vector(kind, Scaled(times="f", factor=200)))
    loads = [tip, Pressure({"y": 1}, Scaled(times="f", factor=6)), Force({"x": 0, "y": 0}, vector(kind, 7, "f"))]
    problem = replace(bar(kind, loads, {"f": factor}, cells=12, clamped=True), body_force=vector(kind, 0, -2))
    solution, nodes = solve(problem), 3 if kind == "3D" else 1
    assert solution.peeq.max() > 0
    applied = np.column_stack([200 * factor + 7 * nodes, (nodes - 6 * 4) * factor - 2 * 4])
    assert solution.reactions[0][:, :2] == pytest.approx(-applied, abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_pascals_and_metres_give_the_answer_of_megapascals_and_millimetres(solve, kind):
    def in_units(stress, length):
        loads = [Displacement({"x": 4 * length}, uy="lift"), Pressure({"y": length}, 20 * stress)]
        material = Material(E * stress, NU, YIELD * stress, H=H * stress, C=H * stress)
        problem = bar(kind, loads, {"lift": np.array([0.1, -0.1, 0]) * length}, clamped=True, material=material)
        mesh = replace(problem.mesh, points=problem.mesh.points * length)
        return solve(replace(problem, mesh=mesh, thickness=1 if kind == "3D" else length))

    millimetres, metres = in_units(1, 1), in_units(1e6, 1e-3)
    assert millimetres.peeq.max() > 1e-3
    assert relative_error(metres.displacement * 1e3, millimetres.displacement) < 1e-7
    assert relative_error(metres.stress / 1e6, millimetres.stress) < 1e-7
    assert relative_error(metres.force, millimetres.force) < 1e-7
    assert relative_error(metres.peeq, millimetres.peeq) < 1e-7
    assert metres.summary.iterations == pytest.approx(millimetres.summary.iterations, abs=2)
