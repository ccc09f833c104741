"""Element types, heat, spin, combined hardening, and the report of all that is refused."""

import re
import warnings

import numpy as np
import pytest

from plasolver import InputError, InputWarning, Saturating, read_problem
from tests.io.decks.cells import CUBE, PAIR, PULL, SQUARE, STEEL, applied, plastic, steps, uniaxial, with_model_data

pytestmark = pytest.mark.filterwarnings("error::plasolver.errors.InputWarning")
RING = SQUARE.replace("CPE4", "CAX4").replace("Steel\n", "Steel\n1.57\n")
WARM = with_model_data(
    CUBE.replace("*Density", "*Expansion, zero=7.\n1e-4\n*Density"), "*Initial Conditions, type=TEMPERATURE\nALL, 20."
)
ASSEMBLY = "*Assembly\n*End Assembly\n"


@pytest.mark.parametrize(
    ("deck", "element"),
    [
        *[(SQUARE, "bbar"), (RING, "bbar"), (CUBE, "bbar"), (CUBE.replace("C3D8", "C3D8H"), "bbar")],
        *[(SQUARE.replace("CPE4", "CPS4"), "standard"), (SQUARE.replace("CPE4", "CPE4IH"), "incompatible")],
    ],
    ids=["CPE4", "CAX4", "C3D8", "C3D8H", "CPS4", "CPE4IH"],
)
def test_each_type_has_its_formulation(read, deck, element):
    assert read(deck + steps(PULL)).element == element


def test_a_mix_takes_the_formulation_that_locks_least(read):
    with pytest.warns(InputWarning, match="CPE4 runs as `incompatible`"):
        assert read(PAIR.replace("CPE4, elset=MORE", "CPE4I, elset=MORE") + steps(PULL)).element == "incompatible"


@pytest.mark.parametrize("kind", ["C3D8R", "C3D8I"])
def test_long_bricks_do_not_lock_in_bending(run, kind):
    """A couple of 2 on a beam of length 10 and unit section lifts its end by M L^2 / 2 E I."""
    deck = re.sub(r"(?m)^([2367]), 1, (\d)", r"\1, 10, \2", CUBE).replace("C3D8", kind)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        solution = run(deck + steps("*Cload\n2, 1, 1.\n6, 1, 1.\n3, 1, -1.\n7, 1, -1."))
    assert solution.displacement[-1, 1, 1] == pytest.approx(2 * 100 * 12 / 2000)


def test_wedges_carry_a_pressure(run):
    deck = CUBE.replace("C3D8", "C3D6").replace("1, 1, 2, 3, 4, 5, 6, 7, 8", "1, 1, 2, 3, 5, 6, 7\n2, 1, 3, 4, 5, 7, 8")
    assert run(deck.replace("BODY, S4", "1, S4") + steps("*Dsload\nEND, P, 5.")).stress[-1, :, 0] == pytest.approx(-5)


@pytest.mark.parametrize(
    ("load", "total"),
    [
        ("*Dload\n1, P3, 3.", [0, -3 * np.pi]),
        ("*Dload\n1, P2, 3.", [-6 * np.pi, 0]),
        ("*Dload\n1, GRAV, 3., 0., -1.\n1, BZ, 1.", [0, -5 * np.pi]),
        ("*Dload\n1, CENTRIF, 3., 0, 0, 0, 0, 1, 0", [4 * np.pi, 0]),
        ("*Cload\n3, 2, 3.", [0, 3]),
    ],
)
def test_loads_on_a_cylinder_are_for_the_whole_ring(read, load, total):
    assert applied(read(RING + steps(load)))[-1].sum(0) == pytest.approx(total)


def test_a_spin_is_ramped_and_replaced(read):
    """The force is the mass 2, times the square of the speed, times the centre's distance from the axis."""
    spins = ["CENTRIF, 3., -1., 0.5, 7., 0., 0., 2.", "CENT, 8., 0., -1., 0.5, 1., 0., 0."]
    forces = applied(read(CUBE + steps(*(f"*Dload\nBODY, {spin}" for spin in spins)))).sum(1)
    np.testing.assert_allclose(forces, [[4.5, 0, 0], [9, 0, 0], [4.5, 6, 0], [0, 12, 0]], atol=1e-12)


@pytest.mark.parametrize(
    ("bodies", "rises"),
    [
        (["*Temperature\nALL, 120.", "", "*Temperature\nALL, 0."], [50, 100, 100, 100, 40, -20]),
        (["", "*Temperature\nALL, 60.", "*Temperature, op=NEW"], [0, 0, 20, 40, 20, 0]),
        (["*Temperature, amplitude=Double\nALL, 50."], [30, 80]),
        (["*Temperature\nALL, 0.\nALL, 20.\nRIGHT, 100."], [20, 40]),
    ],
)
def test_a_cube_expands_by_its_mean_rise_in_temperature(run, bodies, rises):
    deck = WARM.replace("LEFT, ENCASTRE", "LEFT, 1\n1, 2, 3\n4, 3") + steps(*bodies)
    assert 1e4 * run(deck).displacement[:, [1, 2, 5, 6], 0].mean(1) == pytest.approx(rises, abs=1e-4)


def test_a_constant_temperature_only_chooses_the_data(run):
    deck = STEEL.replace("200000., 0.3", "3e5, 0.3, 0.\n1e5, 0.3, 40.")
    deck = deck.replace("200., 0.\n400., 0.1", "300., 0., 0.\n500., 0.1, 0.\n100., 0., 40.\n300., 0.1, 40.")
    solution = run(with_model_data(deck, "*Initial Conditions, type=TEMPERATURE\nALL, 20.") + steps(PULL))
    assert solution.stress[-1, 0, 0] == pytest.approx(uniaxial(0.01))


def test_elastic_data_may_vary_with_the_temperature_of_one_step(run):
    """At 107, E is 500. The thermal strain is 2e-4 (107 - 7), less the 1e-4 (20 - 7) of the start."""
    deck = WARM.replace("1000., 0.", "1000., 0., 7.\n200., 0., 167.").replace("1e-4", "1e-4, 20.\n2e-4, 107.")
    deck = re.sub(r"\*Amplitude.*\n.*\n", "", deck).replace("LEFT, ENCASTRE", "LEFT, 1\n1, 2, 3\n4, 3")
    solution = run(deck + steps("*Temperature\nALL, 107.\n*Boundary\nRIGHT, 1"))
    assert solution.stress[:, 0, 0] == pytest.approx([-500 * (0.02 - 0.0013)])


def test_a_temperature_that_is_jagged_within_a_quadratic_cell_gets_a_warning(read):
    deck = SQUARE.replace("*Element", "5, .5, 0\n6, 1, .5\n7, .5, 1\n8, 0, .5\n*Element").replace("CPE4", "CPE8")
    deck = deck.replace("1, 2, 3, 4\n", "1, 2, 3, 4, 5, 6, 7, 8\n").replace("*Density", "*Expansion\n1e-5\n*Density")
    read(deck + steps("*Temperature\nRIGHT, 2.\n6, 2.\n5, 1.\n7, 1."))
    with pytest.warns(InputWarning, match="far from linear"):
        read(deck + steps("*Temperature\nRIGHT, 2."))


def test_exponents_may_lack_their_letter(run):
    deck = STEEL.replace("200000.", "2.+5").replace("2, 1, 0\n", "2, 10.-1, 0., ,0.\n")
    assert run(deck + steps(PULL.replace("0.01", "1.D-2"))).stress[-1, 0, 0] == pytest.approx(uniaxial(0.01))


@pytest.mark.parametrize(
    ("head", "outcome", "expected"), [("", "removes", [2, 4, 2, 0]), (ASSEMBLY, "keeps", [2, 4, 4, 4])]
)
@pytest.mark.parametrize(("load", "other"), [("*Dsload\nEND, P, -4.", "*Dload"), ("*Dload\n1, P2, -4.", "*Dsload")])
def test_op_new_removes_all_distributed_loads_in_calculix(read, head, outcome, expected, load, other):
    with pytest.warns(InputWarning, match=f"Here it {outcome}"):
        problem = read(head + SQUARE + steps(load, f"{other}, op=NEW"))
    assert applied(problem)[..., 0].sum(1) == pytest.approx(expected)


def test_combined_hardening_by_parameters(read):
    table = "5., 1., 2., 3., 4., 5., 6., 7.\n8.\n*Cyclic Hardening, parameters\n5., 2., 9."
    deck = plastic(table, ", hardening=COMBINED, datatype=PARAMETERS, number backstresses=4")
    material = read(deck + steps(PULL)).materials[0]
    assert list(material.backstress) == [(1, 2), (3, 4), (5, 6), (7, 8)]
    assert (material.yield_stress, material.H, material.hardening) == (5, 2, Saturating(9))


def test_a_half_cycle_gives_back_the_parameters_that_made_it(read):
    strain = np.r_[0, np.geomspace(1e-4, 0.2, 20)]
    stress = 200 + 100 * strain - 80 * np.expm1(-500 * strain) - 150 * np.expm1(-12 * strain)
    table = "".join(f"{s}, {e}\n" for s, e in zip(stress, strain, strict=True)) + "*Cyclic Hardening\n200, 0\n300, 1"
    with pytest.warns(InputWarning, match="fitted"):
        problem = read(plastic(table, ", hardening=COMBINED, number backstresses=2") + steps(PULL))
    np.testing.assert_allclose(sorted(problem.materials[0].backstress), [(1800, 12), (40000, 500)], rtol=1e-4)


def test_the_programs_read_combined_tables_differently(read):
    deck = plastic("1., 0.\n4., 0.1\n*Cyclic Hardening\n1., 0.\n2., 0.1", ", hardening=COMBINED") + steps(PULL)
    with pytest.warns(InputWarning, match="kinematic part alone"):
        moduli = [read(head + deck).materials[0].C for head in ("", ASSEMBLY)]
    assert moduli == pytest.approx([30, 20])


def test_an_abaqus_cae_deck_with_two_back_stresses(outside):
    material = read_problem(outside / "meshes/abaqus_cae_cube_c3d8_combined_hardening.inp").materials[0]
    assert list(material.backstress) == [(11608.2, 145.2), (1026.3, 4.7)]
    assert (material.yield_stress, material.H, material.hardening) == (318.5, 100.7, Saturating(8))


@pytest.mark.parametrize("more", ["", "*Element, type=S4\n7, 1, 2, 3, 4\n"])
def test_all_that_is_unsupported_is_told_at_once(read, more):
    deck = with_model_data(SQUARE.replace("*Density", "*Creep\n1.\n*Density"), f"{more}*Contact Pair\n*Contact Pair")
    deck += steps("*Dload, follower, sector=1\n1, P1NU, 1.", PULL).replace("*Static", "*Dynamic", 1)
    with pytest.raises(InputError, match=f"for {6 + bool(more)} reasons") as caught:
        read(deck)
    for number, line in enumerate(deck.splitlines(), 1):
        if re.search("Creep|Contact|Dynamic|follower|P1NU|S4", line):
            assert re.search(rf"line {number}\b", str(caught.value))


def test_all_wrong_lines_are_told_at_once(read):
    with pytest.raises(InputError, match=r"(?s)for 2 reasons.*RIHGT.*99"):
        read(SQUARE + steps("*Boundary\nRIHGT, 1\n*Cload\n99, 1, 1."))
