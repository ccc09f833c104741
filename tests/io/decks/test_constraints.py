"""Constraints and local axes, on a unit cube with E = 1000 and nu = 0 that is held at x = 0."""

import numpy as np
import pytest

from plasolver import InputError, InputWarning
from tests.io.decks.cells import CUBE, PAIR, SQUARE, applied, steps, with_model_data

pytestmark = pytest.mark.filterwarnings("error::plasolver.errors.InputWarning")
POINTS = "*Node\n9, 1, 0.5, 0.5\n10, 0, 0, 0\n*Nset, nset=RP\n9\n"
COUPLING = "*Coupling, constraint name=c, ref node=RP, surface=END"
END = [1, 2, 5, 6]


def cube(cards, body):
    return with_model_data(CUBE.replace("C3D8", "C3D8I"), POINTS + cards) + steps(body, static="")


@pytest.mark.parametrize(
    "cards",
    [
        "*Equation\n2\nRIGHT, 1, 1., 9, 1, -1.",
        "*Equation\n2\n2, 1, 2., 9, 1, -2.\n3\n3, 1, 2., 2, 1, -1.\n9, 1, -1.\n2\n6,1,1,3,1,-1\n2\n7,1,1,6,1,-1",
        f"{COUPLING}\n*Kinematic",
        f"{COUPLING}\n*Kinematic\n1, 1",
        f"*Orientation, name=O\n0, 1, 0, -1, 0, 0\n{COUPLING}, orientation=O\n*Kinematic\n2",
        f"{COUPLING}\n*Distributing\n1, 6",
        "*Surface, name=NODES, type=NODE\nRIGHT, 1.\n*Coupling, ref node=9, surface=NODES\n*Kinematic",
        "*Kinematic Coupling, ref node=9\nRIGHT, 1, 3",
        "*Element, type=DCOUP3D, elset=D\n5, 9\n*Distributing Coupling, elset=D\nRIGHT, 3.",
        "*Rigid Body, nset=RIGHT, ref node=9, rot node=10",
        "*Rigid Body, tie nset=RIGHT, ref node=RP",
        "*MPC\nBEAM, RIGHT, 9",
        "*MPC\nPIN, RIGHT, RP",
    ],
)
@pytest.mark.parametrize("body", ["*Cload\n9, 1, 10.", "*Boundary\nRP, 1, 1, 0.01"])
def test_a_reference_node_pulls_the_end(run, cards, body):
    np.testing.assert_allclose(run(cube(cards, body)).displacement[-1, END], [[0.01, 0, 0]] * 4, atol=1e-9)


@pytest.mark.parametrize(
    ("cards", "body"),
    [
        (f"{COUPLING}\n*Kinematic", "*Cload\n9, 6, 1."),
        (f"{COUPLING}\n*Distributing\n4, 6", "*Cload\n9, 6, 1."),
        (f"{COUPLING}\n*Kinematic", "*Boundary\n9, 6, 6, 0.012"),
        ("*Rigid Body, nset=RIGHT, ref node=9, rot node=10", "*Cload\n10, 3, 1."),
        ("*Rigid Body, nset=RIGHT, ref node=9, rot node=10", "*Boundary\n10, 3, 3, 0.012"),
        ("*Rigid Body, nset=RIGHT, ref node=2", "*Cload\n2, 6, 1."),
        (f"*Transform, nset=RP\n0, 0, 1, 0, 1, 0\n{COUPLING}\n*Kinematic", "*Cload\n9, 4, 1."),
        (f"*Transform, nset=RP\n0, 0, 1, 0, 1, 0\n{COUPLING}\n*Kinematic", "*Boundary\n9, 4, 4, 0.012"),
    ],
)
def test_a_moment_bends_the_cube_as_a_beam(run, cards, body):
    """The end turns by M L / E I = 0.012, and rises by half of that."""
    expected = [[0.006, 0.006, 0], [-0.006, 0.006, 0]] * 2
    np.testing.assert_allclose(run(cube(cards, body)).displacement[-1, END], expected, atol=1e-9)


def test_in_calculix_an_orientation_turns_the_load_on_a_distributing_coupling(run):
    cards = f"*Orientation, name=O\n0, 1, 0, -1, 0, 0\n{COUPLING}, orientation=O\n*Distributing\n6, 6"
    with pytest.warns(InputWarning, match="orientation's axes"):
        assert run(cube(cards, "*Cload\n9, 2, -10.")).displacement[-1, END, 0] == pytest.approx(0.01)


def test_a_mean_rotation_twists_the_end(run):
    deck = cube(
        "*Node\n11, 2, 0, 0\n*MPC\nMEANROT, 2, 2, 2, 3, 3, 3, 6, 6, 6,\n7, 7, 7, 11", "*Boundary\n11, 1, 1, 0.02"
    )
    assert run(deck).displacement[-1, 1] == pytest.approx([0, 0.01, -0.01], abs=1e-9)


def test_a_plane_stays_flat_and_a_link_keeps_its_length(run):
    moved = run(cube("*MPC\nPLANE, 2, 3, 6, 7\nLINK, 2, 3", "*Cload\n7, 1, 1.\n3, 2, 1.")).displacement[-1]
    assert moved[6, 0] > 1e-3
    assert (moved[6, 0] + moved[1, 0], moved[1, 1]) == pytest.approx((moved[2, 0] + moved[5, 0], moved[2, 1]))


@pytest.mark.parametrize(("option", "expected"), [("", [0.01, 0.02]), (", unsorted", [0.02, 0.01])])
def test_sets_pair_up_in_the_decks_order(run, option, expected):
    cards = f"*Node\n12, 0, 0\n11, 0, 0\n*Nset, nset=D{option}\n12, 11\n*Equation\n2\nRIGHT, 1, 1., D, 1, -1."
    solution = run(with_model_data(SQUARE, cards) + steps("*Boundary\n11, 1, 1, 0.01\n12, 1, 1, 0.02"))
    assert solution.displacement[-1, 1:3, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("axes", "expected"),
    [
        ("R\n0, 2, 0, -1, 1, 0", [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
        ("C\n0, 0, 5, 0, 0, 6", [[0.5**0.5, 0.5**0.5, 0], [-(0.5**0.5), 0.5**0.5, 0], [0, 0, 1]]),
        ("S\n1, -2, -3, 1, -2, 0", [[0, 0.6, 0.8], [-1, 0, 0], [0, -0.8, 0.6]]),
    ],
)
def test_loads_and_supports_act_in_local_axes(read, run, axes, expected):
    cards = f"*Nset, nset=CORNER\n7\n*Transform, nset=CORNER, type={axes}"
    vector = np.array([1, 2, 3]) @ expected / 100
    assert applied(read(cube(cards, "*Cload\n7, 1, .01\n7, 2, .02\n7, 3, .03")))[-1, 6] == pytest.approx(vector)
    moved = run(cube(cards, "*Boundary\n7, 1, 1, .01\n7, 2, 2, .02\n7, 3, 3, .03")).displacement[-1, 6]
    assert moved == pytest.approx(vector)


@pytest.mark.parametrize("secondary", ["*Surface, name=NEAR\n2, S4", "*Surface, name=NEAR, type=NODE\n7\n8"])
def test_a_tie_joins_two_cells(run, secondary):
    deck = PAIR.replace("6, 2, 1\n", "6, 2, 1\n7, 1, 0\n8, 1, 1\n").replace("2, 2, 5, 6, 3", "2, 7, 5, 6, 8")
    cards = f"*Nset, nset=END\n1\n{secondary}\n*Tie, name=t, adjust=yes\nNEAR, END"
    assert run(with_model_data(deck, cards) + steps("*Dload\n2, P2, -10.")).stress[-1, :, 0] == pytest.approx(10)


def test_a_quarter_with_cyclic_symmetry_expands_as_the_whole(run):
    """With nu = 0, an even tension of 10 strains the plate by 0.01."""
    cards = "*Surface, name=A\n1, S1\n*Surface, name=B\n1, S4\n*Tie, name=t, cyclic symmetry\nA, B\n"
    deck = with_model_data(SQUARE, cards + "*Cyclic Symmetry Model, N=4, tie=t\n0, 0, 0, 0, 0, 1")
    solution = run(deck.replace("LEFT, 1\n1, 2\n", "2, 2\n") + steps("*Dload\n1, P2, -10.\n1, P3, -10."))
    np.testing.assert_allclose(solution.displacement[-1], solution.points / 100, atol=1e-9)


def test_a_reference_point_goes_by_the_name_of_its_set(read):
    assert read(cube(f"{COUPLING}\n*Kinematic", "")).reference_points == {"RP": (1, 0.5, 0.5)}


def test_a_load_that_no_constraint_carries_is_refused(read):
    with pytest.raises(InputError, match="nothing carries the load on uy"):
        read(cube(f"{COUPLING}\n*Kinematic\n1", "*Cload\n9, 2, 1."))


def test_constraints_in_an_assembly_name_the_sets_of_its_instances(run):
    """Two cubes in a row, tied, and pulled through a reference node whose local z is the global x."""
    part, rest = CUBE.replace("*Solid", "*Surface, name=START\nBODY, S6\n*Solid").split("*Material")
    assembly = (
        "*Instance, name=A, part=P\n*End Instance\n*Instance, name=B, part=P\n1., 0., 0.\n*End Instance\n"
        "*Node\n1, 3., 0.5, 0.5\n*Nset, nset=RP, internal\n1,\n*Transform, nset=RP\n0., 1., 0., 0., 0., 1.\n"
        "*Tie, name=t, adjust=yes\nB.START, A.END\n*Coupling, constraint name=c, ref node=RP, surface=B.END\n"
        "*Distributing, weighting method=UNIFORM\n"
    )
    deck = f"*Part, name=P\n{part}*End Part\n*Assembly\n{assembly}*End Assembly\n*Material{rest}"
    solution = run(deck.replace("LEFT, ENC", "A.LEFT, ENC") + steps("*Boundary\nRP, 3, 3, 0.02", static=""))
    assert solution.stress[-1, :, 0] == pytest.approx(10)
