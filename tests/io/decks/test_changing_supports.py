"""Supports that begin, end or freeze after the first step."""

import numpy as np
import pytest

from plasolver import InputWarning
from tests.io.decks.cells import CUBE, PULL, STEEL, steps, uniaxial

pytestmark = pytest.mark.filterwarnings("error::plasolver.errors.InputWarning")
RELEASE = "*Boundary, op=NEW\nLEFT, ENCASTRE"
FORCE = "*Cload\nRIGHT, 1, 1."  # it stretches the cube by 0.004


def test_spring_back_leaves_the_plastic_strain(run):
    solution, peak = run(STEEL + steps(PULL, "*Boundary, op=NEW\nLEFT, 1\nFLOOR, 2\nBACK, 3")), uniaxial(0.01)
    assert solution.stress[1:, 0, 0] == pytest.approx([peak, peak / 2, 0], abs=1e-4)
    assert solution.displacement[-1, 1, 0] == pytest.approx(0.01 - peak / 200000)


@pytest.mark.parametrize(
    ("bodies", "expected"),
    [
        ([FORCE, PULL, ""], [2, 4, 7, 10, 10, 10]),
        ([FORCE, PULL.replace("y\n", "y, amplitude=Double\n")], [2, 4, 10, 20]),
        ([FORCE, "*Boundary, fixed\nRIGHT, 1\n*Cload, op=NEW", "", PULL], [2, 4, 4, 4, 4, 4, 7, 10]),
        ([PULL, "*Boundary, fixed\nRIGHT, 1, 1, 5."], [5, 10, 10, 10]),
        ([PULL.replace("y\n", "y, amplitude=Clock\n"), "*Boundary, fixed\nRIGHT, 1"], [5, 10, 10, 10]),
        ([PULL, f"{RELEASE}\n{FORCE}", PULL, RELEASE], [5, 10, 7, 4, 7, 10, 7, 4]),
        (["*Boundary\nRIGHT, 1", f"{FORCE}", RELEASE], [0, 0, 0, 0, 2, 4]),
    ],
    ids=["late", "late amplitude", "fixed", "fixed again", "fixed amplitude", "twice", "under load"],
)
def test_the_course_of_a_support(run, bodies, expected):
    assert 1000 * run(CUBE + steps(*bodies)).displacement[:, 1, 0] == pytest.approx(expected, abs=1e-6)


def test_a_late_support_under_a_side_load(run):
    """CalculiX 2.20 gives these stresses."""
    solution = run(STEEL + steps("*Cload\nTOP, 2, 10.", PULL, static="0.25, 1."))
    assert solution.stress[-1, 0, :2] == pytest.approx([235.2, 40], abs=0.06)


def test_supports_that_never_change_stay_plain(read):
    assert read(CUBE + steps(PULL, f"{RELEASE}\nRIGHT, 1, 1, 0.02")).loading.equations is None


def test_free_translations_are_held_and_named(run):
    with pytest.warns(InputWarning, match=r"free to slide or turn, so u[yz] of the node at \(.*\) are held"):
        solution = run(STEEL.replace("FLOOR, 2\nBACK, 3\n", "") + steps(PULL))
    np.testing.assert_allclose(solution.stress[-1, 0], [uniaxial(0.01), 0, 0, 0, 0, 0], atol=1e-3)
