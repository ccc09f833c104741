"""What a deck means. Expected values follow from the Abaqus and CalculiX manuals, worked out for a unit cell."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plasolver import InputError, InputWarning, read_problem, solve
from plasolver.io import limits
from tests.io.decks.cells import CUBE, PAIR, PULL, SQUARE, applied, plastic, steps

pytestmark = pytest.mark.filterwarnings("error::plasolver.errors.InputWarning", "ignore:.*cells lock")


@pytest.mark.parametrize(
    ("bodies", "expected"),
    [
        (["*Cload\n2, 1, 4.", ""], [2, 4, 4, 4]),
        (["", "*Cload\n2, 1, 4."], [0, 0, 2, 4]),
        (["*Cload\n2, 1, 4.", "*Cload\n2, 1, -4."], [2, 4, 0, -4]),
        (["*Cload\n2, 1, 4.", "*Cload\n3, 1, 2."], [2, 4, 5, 6]),
        (["*Cload\n2, 1, 4.", "*Cload, op=NEW\n3, 1, 2."], [2, 4, 3, 2]),
        (["*Cload\n2, 1, 4.", "*Cload, op=NEW"], [2, 4, 2, 0]),
        (["*Cload\n2, 1, 4.", "*Dload, op=NEW"], [2, 4, 4, 4]),
        (["*Cload\n2, 1, 4.\nRIGHT, 1, 1.\n*Cload\n2, 1, 2."], [4, 8]),
        (["*Cload\n2, 1, 4.\n2, 1, -4."], [0, 0]),
        (["*Cload, amplitude=DOUBLE\n2, 1, 3.", "", "*Cload\n2, 1, 2."], [3, 6, 6, 6, 4, 2]),
        (["*Cload\n2, 1, 8.", "*Cload, amplitude=Double\n2, 1, 1."], [4, 8, 1, 2]),
        (["*Cload, amplitude=Clock\n2, 1, 2.", "", "*Cload\n2, 1, 0.", ""], [1, 2, 3, 4, 2, 0, 0, 0]),
        (["*Cload, amplitude=Clock\n2, 1, 2.", "*Cload, amplitude=Clock\n2, 1, 4."], [1, 2, 6, 8]),
        (["*Dsload\nEND, P, -4.", "*Dsload\nend, p, 4."], [2, 4, 0, -4]),
        (["*Dload\nBODY, P2, -4.\n1, P2, -2.", "*Dload, op=NEW"], [3, 6, 3, 0]),
        (["*Dload\nEND, P, -4."], [2, 4]),
        (["*Dload\nBODY, BX, 4.\nBODY, GRAV, 5., 3., 4."], [5, 10]),
        (["*Dload\n, GRAV, 5., 1., 0., 0.", "*Dload\n, GRAV, 1., 1., 0., 0."], [5, 10, 6, 2]),
    ],
)
def test_loads_from_step_to_step(read, bodies, expected):
    assert applied(read(SQUARE + steps(*bodies)))[..., 0].sum(1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("bodies", "warning", "expected"),
    [
        (["*Cload, amplitude=Clock\n2, 1, 2.", "*Cload, op=NEW"], "fades", [1, 2, 1, 0]),
        (["*Cload, amplitude=Double\n2, 1, 1.\n*Cload\n2, 1, 4."], "own amplitude", [3, 6]),
        (["*Cload\nRIGHT, 1, 2.", "*Cload\n2, 1, 4."], "replaces", [2, 4, 5, 6]),
        (["*Dsload\nEND, P, -2.", "*Dload\n1, P2, -4."], "is added to", [1, 2, 4, 6]),
        (["*Dload\nBODY, GRAV, 1., 1., 0.", "*Dload\nBODY, GRAV, 1., 0., 1."], "gravity", [1, 2, 1, 0]),
    ],
)
def test_where_the_programs_differ_there_is_a_warning(read, bodies, warning, expected):
    with pytest.warns(InputWarning, match=warning):
        assert applied(read(SQUARE + steps(*bodies)))[..., 0].sum(1) == pytest.approx(expected)


def test_a_sudden_step_applies_loads_at_once_and_ramps_displacements(read):
    with pytest.warns(InputWarning, match="loads only"):
        problem = read(SQUARE + steps(PULL + "\n*Cload\n3, 2, 4.", heading="*Step, amplitude=STEP"))
    assert applied(problem)[:, 2, 1] == pytest.approx([4, 4])
    assert applied(problem, "displacement")[:, 2, 0] == pytest.approx([0.005, 0.01])


def test_nodes_of_one_set_can_take_different_histories(read):
    again = "*Boundary, op=NEW\nLEFT, 1\n1, 2\n*Boundary, op=NEW, amplitude=Double\nRIGHT, 1, 1, -1."
    problem = read(SQUARE + steps("*Boundary\nRIGHT, 1, 1, 4.", "*Boundary\n3, 1, , 2.", "", again))
    expected = [[2, 4, 4, 4, 4, 4, -1, -2], [2, 4, 3, 2, 2, 2, -1, -2]]
    assert applied(problem, "displacement")[:, 1:3, 0] == pytest.approx(np.transpose(expected))


def test_supports_columns_and_materials_go_by_the_decks_names(read):
    problem = read(SQUARE + steps(*(f"*Boundary\nright, 1, 1, {value}" for value in (4, -4, 2))))
    assert [support.where for support in problem.boundary] == ["LEFT", "numbered", "RIGHT"]
    assert list(problem.history) == ["time", "right ux"]
    assert problem.history["right ux"] == pytest.approx([2, 4, 0, -4, -1, 2])
    assert problem.materials[0].where == "STEEL"


def test_proportional_values_share_one_column(read):
    problem = read(SQUARE + steps("*Boundary\n2, 1, 1, 0.1\n3, 1, 1, 0.3", "*Boundary\n2, 1, 1, -0.7\n3, 1, 1, -2.1"))
    assert len(problem.loading.patterns) == 1
    assert applied(problem, "displacement")[-1, :, 0] == pytest.approx([0, -0.7, -2.1, 0])


def test_loads_that_each_take_their_own_course_need_few_columns(read):
    forces = np.random.default_rng(0).integers(1, 99, (2, 6, 2))
    lines = ("".join(f"\n{n + 1}, {axis + 1}, {value}" for (n, axis), value in np.ndenumerate(own)) for own in forces)
    problem = read(PAIR + steps(*("*Cload" + own for own in lines)))
    assert len(problem.loading.patterns) <= 3
    assert np.allclose(applied(problem), [forces[0] / 2, forces[0], forces.mean(0), forces[1]])


def test_the_later_of_two_values_holds(read):
    with pytest.warns(InputWarning, match="later one"):
        problem = read(SQUARE + steps(PULL + "\n3, 1, 1, 0.03"))
    assert applied(problem, "displacement")[-1, :, 0] == pytest.approx([0, 0.01, 0.03, 0])


def test_holding_a_node_of_no_cell_does_nothing(read):
    problem = read(SQUARE + "*Node, nset=LOOSE\n9, 5, 5\n" + steps("*Boundary\nLOOSE, ENCASTRE"))
    assert problem.loading.fixed.sum() == 3


def test_a_first_step_may_replace_the_initial_supports(read):
    assert read(SQUARE + steps("*Boundary, op=NEW\nRIGHT, 1, 6")).loading.fixed.sum(1).tolist() == [0, 2, 2, 0]


@pytest.mark.parametrize(
    ("kind", "axes"),
    [
        *[("ENCASTRE", "xyz"), ("pinned", "xyz"), ("XSYMM", "x"), ("YSYMM", "y"), ("ZSYMM", "z")],
        *[("XASYMM", "yz"), ("YASYMM", "xz"), ("ZASYMM", "xy"), ("2, 6", "yz"), ("4, 6", ""), ("1, , 0.", "x")],
    ],
)
def test_types_of_support(read, kind, axes):
    fixed = read(CUBE + f"RIGHT, {kind}\n" + steps("")).loading.fixed
    assert fixed[1].tolist() == [axis in axes for axis in "xyz"]


@pytest.mark.parametrize(
    ("static", "times"),
    [
        ("", [1]),
        (", 3.", [3]),
        ("5., 2.", [2]),
        ("0.4", [0.4, 0.8, 1]),
        ("0.33333, 1., 1e-5, 1.", [0.33333, 0.66666, 1]),
        ("1., 1., 1e-5, 25e-02.", [0.25, 0.5, 0.75, 1]),
    ],
)
def test_increments(read, static, times):
    assert read(SQUARE + steps(PULL, static=static)).history["time"] == pytest.approx(times)


@pytest.mark.parametrize(
    ("definition", "expected"),
    [
        ("\n1.5, 2., 2.5, 4.,\n3., 1.", [2, 3, 1, 1]),
        (", definition=EQUALLY SPACED, fixed interval=2.\n0., 4., -4.", [2, 4, 0, -4]),
        (", definition=EQUALLY SPACED, fixed interval=1., begin=2.\n5.\n7.", [5, 5, 7, 7]),
        (", shiftx=1., shifty=2.\n0., 0., 2., 4.", [2, 4, 6, 6]),
        (", definition=SMOOTH STEP\n0., 0., 4., 1.", [53 / 512, 0.5, 459 / 512, 1]),
        (f", definition=PERIODIC\n2, {np.pi / 2}, 2., 1.\n0., 2., 3., 0.", [1, 4, 0, 4]),
    ],
)
def test_amplitudes(read, definition, expected):
    deck = SQUARE + f"*Amplitude, name=A{definition}\n" + steps("*Cload, amplitude=A\n2, 1, 1.", static="1., 4.")
    problem = read(deck)
    assert np.interp([1, 2, 3, 4], problem.history["time"], applied(problem)[:, 1, 0]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "table", "expected"),
    [
        ("", "1., 0.", [1, -1]),
        ("", "1., 0., 20.\n2., 0.001, 20.", [2, -2]),
        ("", "1., 0.\n1001., 1.", [5.5, -10]),
        (", hardening=KINEMATIC", "1., 0.\n2., 0.001", [5.5, -5.5]),
    ],
    ids=["perfect", "constant past the table", "isotropic", "kinematic past the table"],
)
def test_hardening_in_uniaxial_stress(read, options, table, expected):
    """With E = 1000 and a plastic modulus of 1000, the slope past yield is 500."""
    deck = plastic(table, options).replace("CPE4", "CPS4") + steps(PULL, PULL.replace("0.01", "-0.01"), static="")
    assert solve(read(deck)).stress[:, 0, 0] == pytest.approx(expected)


def test_without_a_plastic_card_nothing_yields(read):
    with pytest.warns(InputWarning, match="strain reaches 500"):
        solution = solve(read(SQUARE + steps(PULL.replace("0.01", "5."))))
    assert solution.stress[-1, 0, 0] == pytest.approx(5000)


def test_thickness_scales_pressure_and_weight_but_not_forces(read):
    deck = SQUARE.replace("Steel\n", "Steel\n3.,\n") + steps(
        "*Dload\n1, P3, 5.\n1, GRAV, 1., 0., -1.\n*Cload\n2, 1, 7."
    )
    problem = read(deck)
    assert problem.thickness == 3
    assert applied(problem)[-1].sum(0) == pytest.approx([7, -3 * 5 - 3 * 2])


def test_each_cell_has_the_weight_of_its_own_material(read):
    deck = PAIR.replace("=steel", "=lead") + "*Material, name=lead\n*Density\n10.\n*Elastic\n1., 0.\n"
    weights = applied(read(deck + steps("*Dload\n, GRAV, 4., 0., -1.")))[-1, :, 1]
    assert weights == pytest.approx([-2, -12, -12, -2, -10, -10])


@pytest.mark.parametrize("load", ["*Dload\n1, P2, 4.", "*Dsload\nEND, P, 4."])
def test_pressure_finds_its_face_in_a_clockwise_cell(read, load):
    forces = applied(read(SQUARE.replace("1, 1, 2, 3, 4", "1, 1, 4, 3, 2") + steps(load)))[-1]
    assert forces == pytest.approx(np.array([[0, 0], [0, 0], [0, -2], [0, -2]]))


@pytest.mark.parametrize(
    ("kind", "analysis"), [("CPE4R", "plane_strain"), ("CPS4R", "plane_stress"), ("CAX4R", "axisymmetric")]
)
def test_one_point_elements_are_replaced_with_a_warning(read, kind, analysis):
    with pytest.warns(InputWarning, match=f"{kind} runs as `incompatible`"):
        problem = read(SQUARE.replace("CPE4", kind) + steps(PULL))
    assert (problem.analysis, problem.element) == (analysis, "incompatible")


def test_instances_share_the_section_of_their_part(read):
    part, rest = SQUARE.split("*Material")
    instances = "*Instance, name=A, part=P\n*End Instance\n*Instance, name=B, part=P\n5., 0.\n*End Instance\n"
    deck = f"*Part, name=P\n{part}*End Part\n*Assembly\n{instances}*End Assembly\n*Material{rest.split('LEFT')[0]}"
    problem = read(deck + "A.LEFT, PINNED\nB.LEFT, PINNED\n" + steps("*Dsload\nB.END, P, 2.\n*Cload\nA.3, 2, 1."))
    assert np.allclose(applied(problem)[-1].T, [[0, 0, 0, 0, 0, -1, -1, 0], [0, 0, 1, 0, 0, 0, 0, 0]])


def test_output_requests_and_what_is_not_used_are_skipped(read):
    unused = "*Material, name=rubber\n*Hyperelastic, neo hooke\n1., 0.\n*Amplitude, name=U, definition=USER\n"
    output = (
        "\n*Restart, write, frequency=0\n*Output, field\n*Node Output\nU\n*El Print, elset=BODY\nS\n*Controls, reset"
    )
    deck = SQUARE.replace("*Density", "*Expansion\n1e-5\n*Density") + unused + steps(PULL + output)
    assert read(deck).rows == 2


def in_step(body):
    return SQUARE + steps(body)


def changed(old, new, deck=SQUARE):
    return (deck + steps(PULL)).replace(old, new, 1)


HEAT = "*Temperature\nALL, 50."
# The deck, the text of the line that the message must name, and some of its words.
REFUSALS = [
    (changed("*Boundary", "*Tie, name=t\na, b\n*Boundary"), "*Tie", "no surface"),
    (changed("*Boundary", "*Contact Pair\n*Boundary"), "*Contact", "no contact"),
    (changed("*Boundary", "*Initial Conditions, type=STRESS\n*Boundary"), "*Initial", "`type=STRESS` is not"),
    (changed("*Boundary", "*Boundry"), "*Boundry", 'Did you mean "boundary"'),
    (changed("*Boundary", "*Restart, read\n*Boundary"), "*Restart", "`read` is not supported"),
    (changed("*Static", "*Dynamic"), "*Dynamic", "must be .Static"),
    (changed("*Static", "*Static, riks"), "*Static", "`riks`"),
    (changed("*Static", "*Static, stabilize=2e-4"), "*Static", "`stabilize`"),
    (changed("*Step", "*Step, perturbation"), "*Step", "`perturbation`"),
    (changed("*Static\n0.5, 1.\n", ""), "*Step", "0 .Static"),
    (changed("*End Step\n", ""), "*Step", "no .End Step"),
    (changed("0.5, 1.", "1., 1., 0., 1e-300"), "*Static", "past the limit"),
    (changed("0.5, 1.", "-0.5, 1."), "*Static", "positive"),
    (changed("*Step", "*Cload\n2, 1, 1.\n*Step"), "*Cload", "outside any step"),
    (changed("CPE4", "CPE4M"), "*Element", "Use CPE4I,"),
    (changed("CPE4, elset=MORE", "CPS4, elset=MORE", PAIR), "CPS4", "cannot be mixed"),
    (changed("=steel\n", "=steel\n2.\n", PAIR), "=steel", "thickness is 2 here but 1"),
    (changed("=Steel", "=Stel"), "=Stel", 'Did you mean "STEEL"'),
    (changed("*Density", "*User Material, constants=1"), "*User", "not supported"),
    (changed("*Density", "*Elastic"), "*Elastic\n2.", "twice"),
    (changed("*Elastic\n1000., 0.\n", ""), "*Material", "no .Elastic"),
    (changed("*Elastic", "*Elastic, type=ORTHOTROPIC"), "*Elastic", "ORTHOTROPIC"),
    (changed("1000., 0.", "1000., 0.5"), "*Elastic", "below 0.5"),
    (changed("1000., 0.", "1000, 0,3"), "*Elastic", "decimal comma"),
    (changed("1000., 0.", "<E>, 0."), "<E>", "not a number"),
    (
        changed("*Density", "*Plastic\n2., 0., 0.\n1., 0., 99.\n*Density", SQUARE).replace(PULL, HEAT),
        "*Plastic",
        "vary with",
    ),
    (changed("*Boundary", "*Plastic\n1., 0.\n*Boundary"), "*Plastic", "belongs to no material"),
    (plastic("1., 0.\n2., 0.1\n2.5, 0.2", ", hardening=kinematic") + steps(PULL), "*Plastic", "nonlinear kinematic"),
    (plastic("1., 10., 5.", ", hardening=combined") + steps(PULL), "*Plastic", "first yield"),
    (plastic("2., 0.\n1., 0.1") + steps(PULL), "*Plastic", "falls"),
    (plastic("0., 2.") + steps(PULL), "*Plastic", "first yield"),
    (plastic("1., 0.", ", hardening=combined, datatype=STABILIZED") + steps(PULL), "*Plastic", "STABILIZED"),
    (in_step("*Equation\n2\n2, 1, 1., 3, 1, -1."), "*Equation", "above the first .Step"),
    (changed("*Boundary", "*Equation\n3\n2, 1, 1., 3, 1, -1.\n*Boundary"), "*Equation", "give 3 terms"),
    (changed("*Boundary", "*Equation\n2\n2, 1, 1., 3, 6, -1.\n*Boundary"), "*Equation", "no degree of freedom 6"),
    (changed("*Boundary", "*Equation\n2\n2, 1, 1., 4, 1, -1.\n*Boundary"), PULL, "contradict"),
    (changed("*Boundary", "*Coupling, ref node=2, surface=END\n*Boundary"), "*Coupling", "must follow"),
    (changed("*Boundary", "*Transform, nset=RIGHT\n1., 0., 0., 0., 0., 1.\n*Boundary"), "*Transform", "must be z"),
    (in_step("*Cload\n2, 1, 1.\n*Cload, op=NEW"), "op=NEW", "follows a card without it"),
    (in_step("*Boundary, type=VELOCITY"), "VELOCITY", "type=displacement"),
    (in_step("*Boundary, fixed, amplitude=Double\n2, 1"), "fixed", "takes no amplitude"),
    (in_step("*Boundary\nRIHGT, 1"), "RIHGT", 'Did you mean "RIGHT"'),
    (in_step("*Boundary\nRIGHT, 1, 0.5"), "RIGHT, 1", "only then the value"),
    (in_step("*Boundary\nRIGHT, 1, 1, 0,5"), "RIGHT, 1", "5 values"),
    (in_step("*Boundary\nRIGHT, 3, 3, 0.5"), "RIGHT, 3", "directions 1 to 2"),
    (in_step("*Boundary\nRIGHT, 11"), "RIGHT, 11", "from 1 to 6"),
    (in_step("*Boundary\nRIGHT, XSYM"), "XSYM", 'Did you mean "XSYMM"'),
    (in_step("*Cload\n2, 6, 1."), "2, 6", "no moments"),
    (in_step("*Cload\n9, 1, 1.").replace("4, 0, 1", "4, 0, 1\n9, 5, 5"), "9, 1, 1.", "no solid element"),
    (in_step("*Cload, follower"), "follower", "`follower`"),
    (in_step("*Cload, amplitude=Triple\n2, 1, 1."), "Triple", "no amplitude"),
    (in_step("*Dload\nBODY, CENTRIF, 1., 0, 0, 0, 1, 0, 1"), "CENTRIF", "would bend it"),
    (in_step("*Dload\nBODY, P5, 1."), "P5", "no face 5"),
    (in_step("*Dload\nBODY, GRAV, 1., 1.").replace("*Density\n2.\n", ""), "GRAV", "no .Density"),
    (in_step("*Dsload\nEND, TRVEC, 1., 1., 0."), "TRVEC", "Use one of: P"),
    (in_step("*Dsload\nLEFT, P, 1."), "LEFT, P", "no surface"),
    (in_step("*Cload, amplitude=Double\n2, 1, 1.").replace("1., 2.\n", "-1., 2.\n"), "=Double", "times that rise"),
    (in_step("*Cload, amplitude=Double\n2, 1, 1.").replace("e=Double\n0", "e=Double, scalex=2\n0"), "scalex", "scalex"),
]


@pytest.mark.parametrize(("deck", "line", "words"), REFUSALS, ids=[words for *_, words in REFUSALS])
def test_refusals_name_the_line_and_the_cause(read, deck, line, words):
    number = deck[: deck.index(line)].count("\n") + 1
    with pytest.raises(InputError, match=rf"job\.inp: .*line {number}: .*{words}"):
        read(deck)


@pytest.mark.parametrize(
    ("deck", "words"),
    [
        (SQUARE, "only a mesh"),
        (changed("*Solid Section, elset=MORE, material=steel\n", "", PAIR), "no .Solid Section covers cell 2"),
        (in_step("*Cload\n2, 1, 1.").replace("LEFT, 1\n1, 2\n", ""), "free to move"),
    ],
    ids=["step", "section", "support"],
)
def test_what_is_missing_is_named(read, deck, words):
    with pytest.raises(InputError, match=words):
        read(deck)


def test_too_many_values_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "DECK_VALUES", 10)
    with pytest.raises(InputError, match="past the limit"):
        read(SQUARE + steps(PULL, "", ""))


WORDS = re.split(
    r"([,\n=])",
    plastic("1., 0.\n2., 0.1\n*Expansion\n1e-5").replace(
        "*Boundary",
        "*Node\n9, 2, 0\n*Transform, nset=RIGHT, type=C\n0, 0, 0, 0, 0, 1\n*Equation\n2\n4, 2, 1., 9, 2, -1.\n"
        "*Coupling, ref node=9, surface=END\n*Distributing\n1, 6\n*Boundary",
    )
    + steps(
        PULL + "\n*Dload, amplitude=Clock\n1, P3, 1.\nBODY, GRAV, 1., 1.",
        "*Cload, op=NEW\n3, 2, 1.\n*Dsload\nEND, P, 1\n*Boundary, fixed\n9, 6\n*Temperature\nALL, 5",
    ),
)
SLIPS = ["", "0", "-1", "1e-320", "1e49", "1e999", "nan", "x", "7", "\n", ",", "ALL", "END", "*Step", "*End Step", "P"]


@settings(max_examples=100)
@given(st.dictionaries(st.integers(0, len(WORDS) - 1), st.sampled_from(SLIPS), min_size=1, max_size=2))
def test_a_slip_never_raises_another_error(read, slips):
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            problem = read("".join(slips.get(index, word) for index, word in enumerate(WORDS)))
    except InputError:
        return
    assert np.isfinite(applied(problem)).all()


def test_an_abaqus_cae_deck_gives_the_stress_of_two_springs_in_series(outside):
    with pytest.warns(InputWarning):
        solution = solve(read_problem(outside / "meshes/abaqus_cae_two_phase_bar_cpe4r_amplitude.inp"))
    assert solution.stress[:, 0, 0] == pytest.approx(np.linspace(0.02, 1, 50) * 0.1 / (10 / 210e3 + 10 / 105e3))


def test_a_calculix_deck_gives_the_strain_of_a_bar_with_kinematic_hardening(outside):
    """Its nodal forces are those of a stress of 964 on a unit section, first one way and then the other."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        solution = solve(read_problem(outside / "meshes/calculix_beam_c3d20r_kinematic.inp"))
    strain = solution.displacement[:, :, 2].mean(1) / solution.points[:, 2].mean()
    assert strain == pytest.approx(np.array([1, -1]) * (964 / 210e3 + (964 - 800) / 8000), rel=1e-4)
