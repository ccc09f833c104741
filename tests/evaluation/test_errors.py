import numpy as np
import pytest

from plasolver.evaluation.errors import relative_error


def test_the_error_is_a_mean_over_steps_that_leaves_out_negligible_ones():
    reference = np.array([[3.0, 4], [0.03, 0.03], [6, 8]])
    values = reference + np.array([[0.5, 0], [9, 9], [0, 3]])
    assert relative_error(values, reference) == pytest.approx((0.1 + 0.3) / 2)
    assert relative_error(values, reference, order=1) == pytest.approx((0.5 / 7 + 3 / 14) / 2)


def test_a_reference_of_zero_gives_a_finite_error():
    zero = np.zeros((2, 3))
    assert (relative_error(zero, zero), relative_error(zero + 1e-3, zero)) == (0, 1)
