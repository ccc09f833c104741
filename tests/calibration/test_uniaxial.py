"""The one-dimensional law against closed forms and a published fit."""

import numpy as np
import pytest

from plasolver.calibration.signals import relative_error
from plasolver.calibration.uniaxial import Parameters


def test_tension_follows_the_closed_form_in_steps_of_any_size():
    law, peeq = Parameters(2e5, 250, 90, 10, ((3e4, 250), (1000, 0))), np.array([0, 1e-5, 0.002, 0.3])
    stress = 250 + 90 * (1 - np.exp(-10 * peeq)) + 3e4 / 250 * (1 - np.exp(-250 * peeq)) + 1000 * peeq
    assert law.stress(peeq + stress / 2e5) == pytest.approx(stress, rel=1e-10)


def test_the_stabilised_loop_has_the_amplitude_of_the_hyperbolic_tangent():
    amplitude = 250 + 90 + 3e4 / 250 * np.tanh(250 * 0.004)
    tips = np.tile([1, -1], 300) * (0.004 + amplitude / 2e5)
    assert Parameters(2e5, 250, 90, 10, ((3e4, 250),)).stress(tips)[-2:] == pytest.approx([amplitude, -amplitude])


def test_the_published_law_has_the_published_error(outside):
    strain, stress = np.loadtxt(outside / "references/steel_cyclic/example_1.csv", delimiter=",", skiprows=1).T
    law = Parameters(185115.047, 255.416, 91.727, 9.595, ((17430.519, 157.279), (1761.991, 3.549)))
    assert relative_error([strain], [stress], [law.stress(strain)]) == pytest.approx(0.0642, abs=5e-5)
