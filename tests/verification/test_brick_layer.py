"""One layer of bricks that cannot move in z is plane strain."""

import numpy as np
import pytest

from plasolver import Displacement, Material, Pressure, Problem, Saturating, solve
from tests.verification.meshes import extruded, relative_error, ring

MATERIAL = Material(200e3, 0.3, 250, H=200, C=15e3, hardening=Saturating(30))
HISTORY = {"p": [150, 260, 0, -280], "weight": [0, -3, -3, 1]}


@pytest.mark.parametrize("element", ["standard", "bbar"])
def test_a_layer_of_bricks_equals_plane_strain(within, element):
    quads, depth = ring(10, 20, 4, 6), 3.0
    count, bore = len(quads.points), quads.node_sets["bore"]
    rollers = [Displacement({"x": 0}, ux=0), Displacement({"y": 0}, uy=0)]
    boundary = [*rollers, Pressure(bore, "p")]
    flat = solve(
        Problem(quads, MATERIAL, boundary, HISTORY, [0, "weight"], thickness=depth, element=element), tol=1e-13
    )
    boundary = [*rollers, Pressure(np.r_[bore, bore + count], "p"), Displacement(np.arange(2 * count), uz=0)]
    problem = Problem(extruded(quads, depth), MATERIAL, boundary, HISTORY, [0, "weight", 0], element=element)
    solid = solve(problem, tol=1e-13)
    assert (flat.peeq[-1] > flat.peeq[1]).any()
    errors = [
        relative_error(solid.displacement[:, :, :2], np.tile(flat.displacement, (1, 2, 1))),
        relative_error(solid.stress, np.pad(flat.stress, ((0, 0), (0, 0), (0, 2)))),
        relative_error(solid.peeq, flat.peeq),
        relative_error(solid.backstress_mises, flat.backstress_mises),
        relative_error(solid.reactions[1][:, :2], flat.reactions[1]),
    ]
    within("all fields", errors, 1e-11)
