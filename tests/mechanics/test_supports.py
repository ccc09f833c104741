"""Supports give the same errors and moments, whether or not the problem needs a table of equations."""

import numpy as np
import pytest

import plasolver as ps
from tests.samples import grid

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
ELASTIC = ps.Material(1000, 0.0, np.inf)
SQUARE = grid("quad4", 2)
APART = ps.Mesh(np.vstack([SQUARE.points, SQUARE.points + 2]), np.vstack([SQUARE.cells, SQUARE.cells + 9]))
CORNER = {"x": 0, "y": 0}
with_and_without_equations = pytest.mark.parametrize("options", [{}, {"reference_points": {"unused": [9, 9]}}])


@with_and_without_equations
@pytest.mark.parametrize(
    ("mesh", "boundary", "message"),
    [
        (SQUARE, [], "the body is free to move in x and y"),
        (SQUARE, [ps.Displacement(CORNER, uy=0)], "free to move in x\\."),
        (SQUARE, [ps.Displacement(CORNER, 0, 0)], "free to move by rotation"),
        (SQUARE, [ps.Displacement({"x": 0}, normal=0, direction=[1, 1])], "free to slide"),
        (APART, [ps.Displacement({"x": 0}, 0, 0), ps.Displacement({"x": 2}, ux=0)], r"\([23].* move in y.* 2 parts"),
        (APART, [ps.Displacement({"y": 0}, uy=0), ps.Displacement({"x": 2}, ux=0)], r"free to move in [xy]\."),
    ],
)
def test_a_free_motion_is_named(mesh, boundary, message, options):
    with pytest.raises(ps.InputError, match=message):
        ps.Problem(mesh, ELASTIC, boundary, **options).check()


@with_and_without_equations
def test_a_moment_is_about_the_centre_of_all_the_support_s_nodes(options):
    """A unit tension puts 1/4, 1/2 and 1/4 on the nodes of the left side. The first support takes the lowest."""
    boundary = [ps.Displacement(CORNER, 0, 0), ps.Displacement({"x": 0}, ux=0), ps.Traction({"x": 1}, [1, 0])]
    solution = ps.solve(ps.Problem(SQUARE, ELASTIC, boundary, **options))
    assert solution.reactions[1][0] == pytest.approx([-0.75, 0])
    assert solution.moments[1][0] == pytest.approx([0.25 * 0.5])


@pytest.mark.parametrize(
    ("value", "message"),
    [(ps.Scaled(factor=np.nan), "is NaN"), (np.ones(3), "is an array"), (None, "is None. Give a number")],
)
def test_a_value_that_is_no_finite_number_is_refused(value, message):
    boundary = [ps.Displacement({"x": 0}, 0, 0), ps.Force("grip", [value, 0])]
    grip = {"constraints": [ps.Coupling({"x": 1}, "grip")], "reference_points": {"grip": [1, 0.5]}}
    with pytest.raises(ps.InputError, match=rf"boundary\[1\]: a value {message}"):
        ps.Problem(SQUARE, ELASTIC, boundary, **grip).check()
