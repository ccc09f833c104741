"""The increments follow the deck's limits and its amplitudes. Stresses are those of the bilinear law, by hand."""

import numpy as np
import pytest

from plasolver import InputWarning
from tests.io.decks.cells import PULL, SQUARE, STEEL, applied, steps, uniaxial, with_model_data

pytestmark = pytest.mark.filterwarnings("error::plasolver.errors.InputWarning")
FOLLOW = "*Boundary, amplitude=A\nRIGHT, 1, 1, 0.01"
SINE = f", definition=PERIODIC\n1, {2 * np.pi}, 0., 0.\n0., 1."


def following(amplitude, static, body=FOLLOW):
    return with_model_data(STEEL, f"*Amplitude, name=A{amplitude}") + steps(body, static=static)


def stress_after(strains):
    stress = peeq = 0
    for change in np.diff(strains, prepend=0):
        trial = stress + 200000 * change
        peeq += (flow := max(abs(trial) - 200 - 2000 * peeq, 0) / 202000)
        stress = trial - np.sign(trial) * 200000 * flow
    return stress


def test_the_largest_increment_resolves_a_path_with_a_corner(run):
    """CalculiX 2.20 gives these stresses in 50 increments."""
    later = "\n0, 0, 0.5, 1, 1, 1\n*Amplitude, name=B\n0, 0, 0.5, 0, 1, 1"
    solution = run(following(later, "1., 1., 1e-5, 0.02", FOLLOW + "\n*Boundary, amplitude=B\nTOP, 2, 2, 0.01"))
    assert solution.stress[-1, 0, :2] == pytest.approx([139.5, 280.0], abs=0.06)


@pytest.mark.parametrize(
    ("amplitude", "peaks"),
    [
        (SINE, [1, -1, 0]),
        (f", definition=PERIODIC\n1, {2 * np.pi}, 0., -0.6\n0.6, 0.8", [0.4, -1.6, 0]),
        ("\n0, 0, 0.123, 1, 0.124, -0.5, 1, 0", [1, -0.5, 0]),
        (", definition=SMOOTH STEP\n0, 0, 0.3, 1, 0.9, 0.2", [1, 0.2]),
    ],
    ids=["sine", "shifted wave", "table", "smooth"],
)
def test_one_increment_still_reaches_every_peak(run, amplitude, peaks):
    assert run(following(amplitude, "1., 1.")).stress[-1, 0, 0] == pytest.approx(
        stress_after(np.array(peaks) / 100), 1e-5
    )


def test_rows_fall_on_corners_in_total_time_but_not_on_straight_parts(read):
    deck = SQUARE.replace("10., 10.", "0.2, 1., 0.4, 2., 1.7, 3.") + steps("*Cload, amplitude=Clock\n2, 1, 1.", "")
    assert read(deck).history["time"] == pytest.approx([0.4, 0.5, 1, 1.5, 1.7, 2])


@pytest.mark.parametrize("amplitude", [SINE, "\n0, 0, 0.2, 1, 1, 0", "\n0, 0, 0.5, 1, 1, 1", "\n0, 1, 1, 0"])
def test_direct_increments_stay_and_warn_of_what_they_miss(read, amplitude):
    with pytest.warns(InputWarning, match="miss a peak"):
        assert read(following(amplitude, "1., 1.").replace("*Static", "*Static, direct")).rows == 1


def test_a_tiny_initial_increment_grows(run):
    solution = run(STEEL + steps(PULL, static="1e-7, 1., 1e-12, 0.1"))
    sizes = np.diff(solution.problem.history["time"], prepend=0)
    assert len(sizes) < 150
    assert sizes[0] == pytest.approx(1e-7)
    assert solution.stress[-1, 0, 0] == pytest.approx(uniaxial(0.01))


def test_at_a_repeated_time_the_later_value_counts(read, run):
    assert applied(read(following("\n0, 0, .5, 0, .5, 1", "0.25, 1.")), "displacement")[:, 1, 0] == pytest.approx(
        [0, 0.01, 0.01, 0.01]
    )
    with pytest.warns(InputWarning, match="only the later value counts"):
        solution = run(following("\n0, 0, 0.5, 1, 0.5, 0.5, 1, 0.5", "0.25, 1."))
    assert solution.stress[-1, 0, 0] == pytest.approx(uniaxial(0.005))
