"""Ties between unlike meshes: patch tests, a shaft in a bore, and a beam."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from plasolver import Displacement, InputError, InputWarning, Material, Pressure, Problem, Scaled, Tie, Traction, solve
from plasolver.mechanics.surface import surface_integrals
from plasolver.mechanics.ties import tie_equations, tie_weights
from tests.verification.meshes import block, rolled, shaken, united

pytestmark = pytest.mark.filterwarnings("error::plasolver.InputWarning")
ELASTIC = Material(1000, 0.3, np.inf)
PLANE = [("quad4", "quad4"), ("tri3", "quad8"), ("quad8", "tri3"), ("tri6", "quad8")]
SOLID = [("hex8", "hex8"), ("tet4", "hex20"), ("hex20", "wedge6"), ("tet10", "hex8"), ("wedge15", "tet10")]


def dim_of(cell):
    return 2 if cell.startswith(("tri", "quad")) else 3


def layer(cell, name, level, heights, count, width=(0, 1), shake=0.0):
    """A block between `heights` on the last axis. Its side at `level` is the set `name`."""
    across = [np.linspace(*width, count + 1)] + [np.linspace(0, 1, count + 1)] * (dim_of(cell) - 2)
    mesh = shaken(block(cell, *across, heights), shake / count)
    return replace(mesh, node_sets={name: np.flatnonzero(mesh.points[:, -1] == level)})


def stack(upper, lower, counts=(4, 3), gap=0.0, width=(0, 1), shake=0.0, merged=False):
    top = layer(upper, "upper", 1 + gap, [1 + gap, 2], counts[0], width, shake)
    return united(top, layer(lower, "lower", 1, [0, 1], counts[1], shake=shake), merged=merged)


def pressed(mesh, tie=None, extra=(), **options):
    """The largest error in the stress of a stack on rollers, under a unit pressure from above."""
    axes = "xyz"[: mesh.dim]
    boundary = [*(Displacement({axis: 0}, **{"u" + axis: 0}) for axis in axes), Pressure({axes[-1]: 2}, 1.0), *extra]
    options = options or ({"analysis": "plane_stress"} if mesh.dim == 2 else {})
    solution = solve(Problem(mesh, ELASTIC, boundary, constraints=[tie or Tie("upper", "lower")], **options), tol=1e-12)
    return np.abs(solution.nodal_stress[0] + np.eye(2 * mesh.dim)[mesh.dim - 1]).max()


@pytest.mark.parametrize(("counts", "shake"), [((4, 3), 0.0), ((2, 5), 0.2), ((5, 3), 0.2)])
@pytest.mark.parametrize("cells", PLANE + SOLID, ids="-".join)
def test_a_uniform_pressure_passes_a_flat_tie(cells, counts, shake):
    assert pressed(stack(*cells, counts, shake=shake)) < 1e-9


@pytest.mark.parametrize("counts", [(4, 3), (2, 5)])
@pytest.mark.parametrize("cells", PLANE, ids="-".join)
def test_it_passes_in_a_body_of_revolution_up_to_the_axis(cells, counts):
    assert pressed(stack(*cells, counts, shake=0.2), analysis="axisymmetric") < 1e-9


@pytest.mark.parametrize("reach", [0.3, 0.5, 0.5001, 0.52, 0.6, 0.66])
@pytest.mark.parametrize("cells", [PLANE[0], PLANE[3], SOLID[0], SOLID[3], ("hex20", "tet4")], ids="-".join)
def test_surfaces_that_overlap_in_part_carry_a_linear_field_and_a_uniform_traction(cells, reach):
    """The work of a uniform traction on the overlap is that on the smaller surface, whichever is the secondary."""
    mesh = united(layer(cells[0], "large", 1, [1, 2], 6), layer(cells[1], "small", 1, [0, 1], 3, (0, reach)))
    for tie in (Tie("large", "small"), Tie("small", "large")):
        nodes, weights = tie_weights(mesh, tie, None)
        np.testing.assert_allclose(weights @ mesh.points, mesh.points[nodes], atol=1e-10)
        assert mesh.points[nodes, 0].max() < reach + 0.05
        assert abs(weights).sum(1).max() < 8
        small = mesh.surface_within(mesh.node_sets["small"])
        forces = surface_integrals(mesh, small, np.ones(len(mesh.points)))[0][mesh.node_sets["small"]]
        jumps = (np.eye(len(mesh.points))[nodes] - weights.toarray())[:, mesh.node_sets["small"]]
        assert np.abs(jumps.T @ np.linalg.lstsq(jumps.T, forces)[0] - forces).max() < 1e-10


@pytest.mark.parametrize("cells", [("quad8", "quad4"), ("hex8", "tet4"), ("hex20", "hex20")], ids="-".join)
def test_an_overhang_is_left_free_with_a_warning(cells):
    top = layer(cells[0], "upper", 1, [1, 2], 4, (0, 1.6))
    mesh = united(top, layer(cells[1], "lower", 1, [0, 1], 3, (0, 1.2)))
    free = np.flatnonzero((mesh.points[:, -1] == 1) & (mesh.points[:, 0] > 1.19))
    free = np.intersect1d(free, mesh.node_sets["upper"])
    with pytest.warns(InputWarning, match=r"\d+ of the \d+ secondary nodes .* not tied, such as the node at \(1\.[46]"):
        assert pressed(mesh, extra=[Pressure(free, 1.0)]) < 1e-9


@pytest.mark.parametrize(
    ("cells", "counts"),
    [
        (("quad4", "quad4"), (6, 2)),
        (("quad8", "quad4"), (2, 2)),
        (("hex8", "hex8"), (4, 2)),
        (("hex20", "hex8"), (2, 2)),
    ],
)
def test_hanging_nodes_are_tied_between_shared_ones(cells, counts):
    assert pressed(stack(*cells, counts, merged=True)) < 1e-9


def test_meshes_that_match_are_tied_node_to_node():
    mesh = stack("hex20", "hex20", (3, 3), shake=0.2)
    lower = mesh.points[mesh.node_sets["lower"]]
    mesh.points[mesh.node_sets["upper"]] = lower
    _, weights = tie_weights(mesh, Tie("upper", "lower"), None)
    expected = np.eye(len(mesh.points))[mesh.node_sets["lower"]]
    np.testing.assert_allclose(weights.toarray(), expected, atol=1e-10)


def test_nodes_that_span_no_facet_follow_their_projections():
    mesh = stack("quad4", "quad4", (4, 1))
    nodes, weights = tie_weights(mesh, Tie(mesh.node_sets["upper"][[1, 3]], "lower"), None)
    assert mesh.points[nodes, 0].tolist() == [0.25, 0.75]
    np.testing.assert_allclose(weights.toarray()[:, mesh.node_sets["lower"]], [[0.75, 0.25], [0.25, 0.75]])


def test_a_gap_is_bridged_within_the_tolerance():
    mesh = stack("quad4", "quad4", gap=0.05)
    with pytest.raises(InputError, match=r"constraints\[0\]: none of the 5 .* distance of 0.05, .* is 0.0333"):
        pressed(mesh)
    assert pressed(mesh, Tie("upper", "lower", 0.05)) < 1e-9


@pytest.mark.parametrize(
    ("tie", "message"),
    [
        (Tie("upper", "lower", -1), "tolerance: give a length"),
        (Tie("upper", "lower", "wide"), "tolerance: give a length"),
        (Tie({"y": 1}, {"y": 1}), "a set of its own"),
        (Tie("upper", [0]), "spans no whole facet"),
        (Tie("uper", "lower"), r'constraints\[0\]: the mesh has no set "uper"'),
    ],
)
def test_a_tie_that_cannot_be_made_is_refused(tie, message):
    with pytest.raises(InputError, match=message):
        pressed(stack("quad4", "quad4"), tie)


def tubes(inner, outer, counts):
    """A quarter of a tube from radius 1 to 2 in one from 2 to 3."""
    parts = []
    for cell, count, start, sets in ((inner, counts[0], 1, {"bore": 1, "pin": 2}), (outer, counts[1], 2, {"hole": 2})):
        axes = [np.linspace(start, start + 1, count // 2 + 1), np.linspace(0, np.pi / 2, count + 1)]
        parts.append(rolled(block(cell, *axes, *[np.linspace(0, 0.4, count // 3)] * (dim_of(cell) - 2)), **sets))
    return united(*parts)


def inflated(mesh, *loads):
    """Under a unit pressure in the bore, in plane strain."""
    boundary = [Displacement({"x": 0}, ux=0), Displacement({"y": 0}, uy=0), Pressure("bore", 1.0)]
    boundary += [Displacement({"z": z}, uz=0) for z in (0, 0.4) if mesh.dim == 3]
    return solve(Problem(mesh, ELASTIC, [*boundary, *loads], constraints=[Tie("pin", "hole")]))


def lame_error(mesh):
    """The largest in the radial displacement."""
    solution, radius = inflated(mesh), np.hypot(*mesh.points.T[:2])
    exact = 1.3 / 1000 / 8 * (0.4 * radius + 9 / radius)
    return np.abs(np.hypot(*solution.displacement[0].T[:2]) / exact - 1).max()


@pytest.mark.parametrize(
    ("cells", "counts", "error"),
    [
        (("quad4", "quad4"), (24, 17), 3e-3),
        (("quad8", "tri6"), (11, 8), 5e-4),
        (("hex20", "tet10"), (9, 7), 1e-3),
    ],
)
def test_a_tube_tied_in_another_is_lames(cells, counts, error):
    assert lame_error(tubes(*cells, counts)) < error


@pytest.mark.parametrize("counts", [(9, 7), (7, 9)])
@pytest.mark.parametrize(("cell", "error"), [("quad4", 0.02), ("quad8", 1e-4), ("hex20", 0.01)])
def test_a_uniform_pressure_passes_a_curved_tie_whichever_side_is_finer(cell, error, counts):
    mesh = tubes(cell, cell, counts)
    outside = np.flatnonzero(np.isclose(np.hypot(*mesh.points.T[:2]), 3))
    assert np.abs(inflated(mesh, Pressure(outside, 1.0)).nodal_stress[0, :, :2] + 1).max() < error


@pytest.mark.parametrize("cells", [("quad4", "tri3"), ("tet4", "hex8"), ("hex20", "wedge15")], ids="-".join)
def test_a_curved_tie_allows_every_rigid_motion(cells):
    mesh = tubes(*cells, (9, 6))
    dim, axes = mesh.dim, Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
    spin = (axes - axes.T)[:dim, :dim]
    equations = tie_equations(mesh, Tie("pin", "hole"), None, np.zeros(mesh.points.shape, bool))
    assert equations.shape[0] >= dim * len(mesh.node_sets["pin"])
    assert np.abs(equations @ (mesh.points @ spin + 1).ravel()).max() < 1e-9


def test_a_support_along_the_rim_does_not_lock_the_main_surface():
    """The equations of the nodes on a plane of symmetry would bind the main nodes next to it to each other."""
    mesh = stack("tet4", "tet4", (7, 3), shake=0.3)
    held = mesh.points[:, 0] == 0
    nodes, weights = tie_weights(mesh, Tie("upper", "lower"), None, held)
    assert abs(weights[held[nodes]][:, ~held]).sum() < 1e-9
    assert np.isin(np.setdiff1d(mesh.node_sets["upper"], nodes), np.flatnonzero(held)).all()


def test_a_tied_beam_in_pure_bending_has_a_linear_stress():
    mesh = stack("tet10", "hex20", (3, 2))
    mesh = replace(mesh, node_fields={"arm": mesh.points[:, 0]})
    supports = [
        Displacement({"z": 0}, uz=0),
        Displacement({"x": 0, "y": 0, "z": 0}, 0, 0),
        Displacement({"y": 0}, uy=0),
    ]
    problem = Problem(
        mesh,
        Material(1000, 0.0, np.inf),
        [*supports, Traction({"z": 2}, [0, 0, Scaled("arm")])],
        constraints=[Tie("upper", "lower")],
    )
    np.testing.assert_allclose(solve(problem, tol=1e-12).nodal_stress[0, :, 2], mesh.points[:, 0], atol=5e-3)
