"""What a rig adds to a curve is removed, and nothing else is."""

import numpy as np
import pytest

from plasolver import InputError
from plasolver.calibration.coupon import prepare
from plasolver.calibration.uniaxial import Parameters

LAW = Parameters(2e5, 250, 300, 10)
PULL = np.linspace(0, 0.04, 800)


def prepared(strain, stress, unit=None, labelled_unit=None, engineering=False):
    return prepare("test", strain, stress, unit, labelled_unit, engineering)


@pytest.mark.parametrize("scale", [1, -1, 1e6])
def test_a_clean_test_is_left_alone(scale):
    coupon = prepared(np.sign(scale) * PULL, scale * LAW.stress(PULL))
    assert (coupon.used, coupon.notes) == (slice(0, 800), [])
    assert coupon.modulus == pytest.approx(2e5 * abs(scale), rel=0.005)
    assert coupon.proof_stress(0.002) == pytest.approx(abs(scale) * (550 - 300 * np.exp(-0.02)), rel=1e-3)


def test_the_proof_stress_is_that_of_the_first_loading_when_it_turns_soon_after():
    strain = np.interp(np.arange(1600), [0, 200, 600, 1000, 1600], [0, 0.004, -0.004, 0.004, -0.01])
    coupon = prepared(strain, LAW.stress(strain))
    assert coupon.proof_stress(0.002) == pytest.approx(550 - 300 * np.exp(-0.02), rel=1e-3)


def test_a_toe_and_an_offset_are_removed():
    stress = LAW.stress(PULL)
    coupon = prepared(PULL + 0.001 + 0.002 * (1 - np.exp(-stress / 15)), stress)
    assert coupon.modulus == pytest.approx(2e5, rel=0.02)
    assert coupon.curve[0] == pytest.approx(PULL[coupon.used], abs=3e-5)


def test_an_offset_is_removed_without_rows_in_the_elastic_range():
    strain = np.linspace(0, 0.04, 25)
    assert prepared(strain + 0.003, LAW.stress(strain)).curve[0] == pytest.approx(strain)


@pytest.mark.parametrize(("column", "row", "value"), [(1, 400, 1500), (1, 400, 0), (1, 2, 400), (0, 400, 0.5)])
def test_a_spike_in_one_signal_is_replaced(column, row, value):
    columns = np.array([PULL, LAW.stress(PULL)])
    columns[column, row] = value
    coupon = prepared(*columns)
    np.testing.assert_allclose(coupon.curve, [PULL, LAW.stress(PULL)], rtol=1e-5)
    assert f"row {row + 1}." in coupon.notes[0] and columns[column, row] == value


def test_an_unloading_of_one_row_is_not_a_spike():
    strain = np.insert(PULL, 400, PULL[399] - 0.001)
    assert not prepared(strain, LAW.stress(strain)).notes


def test_engineering_values_are_converted_and_end_at_considere_s_point():
    strain = np.linspace(0, 0.4, 4000)
    stress = LAW.stress(np.log1p(strain)) / (1 + strain)
    stress[-30:] = 0
    true_strain, true_stress = prepared(strain, stress, engineering=True).curve
    assert true_stress == pytest.approx(LAW.stress(true_strain))
    # The force peaks where the slope 10 (550 - stress) equals the stress.
    assert true_stress[-1] == pytest.approx(500, rel=0.003)


def test_true_stress_is_cut_only_if_it_falls():
    strain = np.linspace(0, 0.4, 4000)
    assert prepared(strain, LAW.stress(strain)).used.stop == 4000
    necked = prepared(strain, LAW.stress(strain) - 4000 * np.maximum(strain - 0.2, 0) ** 2)
    assert necked.curve[1][-1] == pytest.approx(500, rel=0.003)
    assert "necks" in necked.notes[0]


def test_an_upper_yield_point_is_not_necking():
    stress = np.where(PULL < 0.0018, 2e5 * PULL, 300 + 2 * np.sin(900 * PULL))
    assert prepared(PULL, stress).used == slice(0, 800)


def test_rows_after_a_sudden_fracture_are_left_out():
    strain, stress = np.r_[PULL, 0.02, 0, 0], np.r_[LAW.stress(PULL), 1, 0, -1]
    assert prepared(strain, stress).used == slice(0, 800)


@pytest.mark.parametrize(
    ("strain", "stress", "labelled_unit", "message"),
    [
        (10 * PULL, LAW.stress(PULL / 10), None, "looks like per cent.*--strain-unit percent"),
        (1e6 * PULL, LAW.stress(PULL), None, "--strain-unit microstrain"),
        (PULL, LAW.stress(PULL), "percent", "labelled as percent.*--strain-unit ratio"),
        (-PULL, LAW.stress(PULL), None, "positive in tension"),
        (PULL, 250 + 1000 * PULL, None, "total strain"),
        (PULL[:5], LAW.stress(PULL[:5]), None, "5 rows"),
        (PULL, 0 * PULL, None, "stress is 0 in every row"),
        (PULL, np.where(PULL > 0, PULL, np.nan), None, "row 1 is not a finite"),
    ],
)
def test_doubtful_columns_are_refused(strain, stress, labelled_unit, message):
    with pytest.raises(InputError, match=message):
        prepared(strain, stress, labelled_unit=labelled_unit)
