"""Constraints, inclined rollers and supports that come and go, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import plasolver
from plasolver import Coupling, Displacement, Equation, Force, InputError, Material, Moment, Periodic, Pressure, Problem
from plasolver.io.schema import decode, encode
from plasolver.mechanics.elements import HEX20, QUAD8
from tests.verification.meshes import grid, united

E, NU, YIELD, H = 200e3, 0.3, 200.0, 2e3
STEEL, ELASTIC = Material(E, NU, YIELD, H=H), Material(E, 0.0, np.inf)
ROLLERS = [Displacement({"x": 0}, ux=0), Displacement({"y": 0}, uy=0)]


def square(cells=3):
    return grid(np.linspace(0, 1, cells + 1), np.linspace(0, 1, cells + 1))


def bilinear(strain):
    return (YIELD + H * strain) * E / (E + H)


def test_rollers_on_a_turned_square_give_uniaxial_stress():
    mesh, (c, s) = square(), (np.cos(0.5), np.sin(0.5))
    sides = {n: np.flatnonzero(mesh.points[:, a] == v) for n, a, v in [("left", 0, 0), ("low", 1, 0), ("right", 0, 1)]}
    turned = replace(mesh, points=mesh.points @ [[c, s], [-s, c]], node_sets=sides, facet_sets={})
    supports = [Displacement("left", normal=0), Displacement("low", normal=0), Displacement("right", normal=0.01)]
    solution = plasolver.solve(Problem(turned, STEEL, supports, analysis="plane_stress"))
    stress = bilinear(0.01)
    np.testing.assert_allclose(solution.stress[0] / stress, [[c * c, s * s, 0, c * s]] * 9, atol=1e-7)
    np.testing.assert_allclose(solution.reactions[2][0], [c * stress, s * stress], rtol=1e-7)


def test_a_roller_round_a_corner_holds_both_faces():
    mesh = square()
    corner = np.flatnonzero((mesh.points == 0).any(1))
    solution = plasolver.solve(Problem(mesh, STEEL, [Displacement(corner, normal=0), Pressure({"x": 1}, 50)]))
    np.testing.assert_allclose(solution.stress[0, :, [0, 1, 3]].T, [[-50, 0, 0]] * 9, atol=1e-6)


@pytest.mark.parametrize("element", ["standard", "incompatible"])
def test_a_periodic_laminate_in_shear_has_the_harmonic_mean_of_the_moduli(element):
    mesh = square(4)
    low = mesh.points[mesh.cells].mean(1)[:, 1] < 0.25
    layers = [Material(1e3, 0, np.inf, where=np.flatnonzero(low)), Material(3e3, 0, np.inf, where=np.flatnonzero(~low))]
    constraints = [Periodic({"x": 0}, {"x": 1}), {"periodic": [{"y": 0}, {"y": 1}], "jump": ["shear", 0]}]
    pin, history = [Displacement([0], ux=0, uy=0)], {"shear": [0.001, -0.002]}
    solution = plasolver.solve(Problem(mesh, layers, pin, history, element=element, constraints=constraints))
    stress = np.array(history["shear"]) / (0.25 / 500 + 0.75 / 1500)
    np.testing.assert_allclose(solution.stress[:, :, 3], np.outer(stress, np.ones(16)), rtol=1e-7)
    np.testing.assert_allclose(solution.reactions[2][:, 0], stress, rtol=1e-7)


def test_a_free_jump_gives_a_periodic_cube_uniaxial_stress():
    mesh = grid(*[np.linspace(0, 1, 3)] * 3)
    jumps = {"x": [0.01, 0, 0], "y": [0, None, 0], "z": [0, 0, None]}
    constraints = [Periodic({axis: 0}, {axis: 1}, jump) for axis, jump in jumps.items()]
    solution = plasolver.solve(Problem(mesh, STEEL, [Displacement([0], 0, 0, 0)], constraints=constraints))
    np.testing.assert_allclose(solution.stress[0], [[bilinear(0.01), 0, 0, 0, 0, 0]] * 8, atol=1e-5)


def beam(load, rigid, dim=2):
    axes = [np.linspace(0, 10, 6), *[np.linspace(-0.5, 0.5, 2)] * (dim - 1)]
    return Problem(
        grid(*axes, element=QUAD8 if dim == 2 else HEX20),
        ELASTIC,
        [Displacement({"x": 0}, *[0] * dim), load],
        constraints=[Coupling({"x": 10}, "tip", rigid)],
        reference_points={"tip": [10, 0, 0][:dim]},
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("rigid", [True, False])
def test_a_moment_on_a_reference_point_bends_a_beam_into_an_arc(rigid, dim):
    turn = 5 * 10 / (E / 12)
    loaded = plasolver.solve(beam(Moment("tip", [0, 0, 5][-1 if dim == 2 else 0 :]), rigid, dim))
    assert loaded.reference_points["tip"]["rz"] == pytest.approx([turn])
    assert loaded.reference_points["tip"]["uy"] == pytest.approx([turn * 10 / 2])
    assert loaded.moments[0][0, -1] == pytest.approx(-5)
    turned = plasolver.solve(beam(Displacement("tip", rz=turn), rigid, dim))
    assert turned.moments[1][0, -1] == pytest.approx(5)
    np.testing.assert_allclose(turned.displacement, loaded.displacement, atol=1e-9)


@pytest.mark.parametrize("rigid", [True, False])
def test_a_force_on_a_distant_reference_point_brings_its_moment(rigid):
    problem = replace(beam(Force("tip", [0, 2]), rigid), reference_points={"tip": [14, 0]})
    solution = plasolver.solve(problem)
    np.testing.assert_allclose([*solution.reactions[0][0], *solution.moments[0][0]], [0, -2, -28], atol=1e-6)


def test_an_equation_makes_an_edge_share_a_point_force():
    top = Equation([({"x": 1}, "ux", 1.0), ({"x": 1, "y": 1}, "ux", -1.0)])
    load = Force({"x": 1, "y": 0}, [210, 0])
    solution = plasolver.solve(Problem(square(), STEEL, [*ROLLERS, load], analysis="plane_stress", constraints=[top]))
    np.testing.assert_allclose(solution.peeq, 10 / H, rtol=1e-6)


def pulled(*more, rows=(1, 2), pull=(0.005, 0.01, 0, 0), substeps=1, **options):
    grip = Displacement({"x": 1}, ux="pull", rows=rows, **options)
    history = {"pull": pull, "fade": [0, 0, 0.25, 0], "push": [0, 0, 0, 40]}
    return Problem(square(2), STEEL, [*ROLLERS, grip, *more], history, analysis="plane_stress", substeps=substeps)


@pytest.mark.parametrize("substeps", [1, 3, "auto"])
def test_a_released_bar_springs_back_by_its_elastic_strain(substeps):
    solution, stress = plasolver.solve(pulled(substeps=substeps)), bilinear(0.01)
    np.testing.assert_allclose(solution.displacement[2:, :, 0].max(1), 0.01 - stress / E, rtol=1e-7)
    np.testing.assert_allclose(solution.stress[2:], 0, atol=1e-5)
    np.testing.assert_allclose(solution.reactions[2][:, 0], [bilinear(0.005), stress, 0, 0], atol=1e-5)


def test_the_reaction_of_a_released_support_fades_as_its_column_says():
    solution = plasolver.solve(pulled(release="fade"))
    np.testing.assert_allclose(solution.stress[2:, 0, 0], [bilinear(0.01) / 4, 0], atol=1e-5)


def test_a_late_support_holds_the_nodes_where_they_are():
    late = Displacement({"x": 1}, ux=0, hold=1, rows=(4, 4))
    solution = plasolver.solve(pulled(late, Pressure({"y": 1}, "push"), substeps=2))
    np.testing.assert_allclose(solution.stress[3, 0, :2], [-NU * 40, -40], atol=1e-5)


def test_a_late_support_takes_its_nodes_from_where_they_are():
    # From 0.009 to 0.008 the bar stays elastic. By way of zero, it would yield in compression.
    solution = plasolver.solve(pulled(Displacement({"x": 1}, ux=0.008, rows=(4, 4)), substeps=4))
    assert solution.stress[3, 0, 0] == pytest.approx(bilinear(0.01) - 0.002 * E)


def test_a_stored_problem_keeps_its_constraints():
    plane = Equation([({"y": 1}, "uy", 1.0), ([8], "uy", -1.0)])
    spun = pulled(plasolver.Centrifugal(50, 1.0), Displacement({"y": 0}, normal=0, direction=np.array([[0, 1.0]] * 9)))
    cell = Problem(square(2), STEEL, ROLLERS, constraints=[Periodic({"x": 0}, {"x": 1}, [0.01, None]), plane])
    for problem in (beam(Moment("tip", [5]), False), pulled(release="fade"), spun, cell):
        again = decode(*encode(problem))
        np.testing.assert_array_equal(plasolver.solve(again).stress, plasolver.solve(problem).stress)
    tied = decode(*encode(replace(spun, constraints=[plasolver.Tie("a", "b", 0.1)]))).constraints[0]
    assert vars(tied) == {"secondary": "a", "main": "b", "tolerance": 0.1}


@pytest.mark.parametrize(
    ("boundary", "options", "message"),
    [
        ([ROLLERS[0], Displacement({"y": 0}, uy=0, rows=(1, 1))], {}, "free to move in y in rows 2 to 2"),
        ([*ROLLERS, Displacement({"x": 1}, ux=0, rows=(1, 3))], {}, r"boundary\[2\]: rows: .* history's 2"),
        ([*ROLLERS, Displacement({"x": 0}, normal="a")], {}, r"boundary\[0\] and boundary\[2\] contradict .*step 2"),
        (
            [*ROLLERS, Displacement({"x": 1}, ux="a")],
            {"constraints": [Periodic({"x": 0}, {"x": 1})]},
            "with the constraints, contradict each other",
        ),
        ([*ROLLERS, Displacement({"x": 1}, rz=0)], {}, "not a reference point"),
        ([*ROLLERS, Force("p", [1, 0])], {"reference_points": {"p": [2, 2]}}, 'load on ux of the reference point "p"'),
        (ROLLERS, {"constraints": [Periodic({"x": 0}, {"y": 1})]}, "no match opposite"),
        (ROLLERS, {"constraints": [{"tie": [{"x": 0}]}]}, "takes two surfaces"),
        (ROLLERS, {"constraints": [Equation([([0, 1], "ux", 1), ([2, 3, 4], "ux", 1)])]}, "2 nodes and another 3"),
        ([], {"constraints": [Periodic({"x": 0}, {"x": 1}), Periodic({"y": 0}, {"y": 1})]}, "move in x and y"),
    ],
)
def test_what_cannot_be_solved_is_refused(boundary, options, message):
    with pytest.raises(InputError, match=message):
        Problem(square(), STEEL, boundary, {"a": [0, 1]}, **options).check()


def test_periodic_sides_with_coincident_nodes_are_refused_for_that():
    layers = united(grid([0, 1], [0, 1]), grid([0, 1], [1, 2]))
    with pytest.raises(InputError, match="same place as another node of its side"):
        Problem(layers, STEEL, ROLLERS, constraints=[Periodic({"x": 0}, {"x": 1})]).check()
