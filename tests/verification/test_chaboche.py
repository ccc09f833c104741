"""Chaboche's law in uniaxial stress, against closed forms and a measured steel."""

from dataclasses import replace

import numpy as np
import pytest

import plasolver as ps

SQUARE = ps.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])
HELD = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0)]
E, YIELD, C, GAMMA = 200e3, 250, 30e3, 150
STEEL = ps.Material(E, 0.3, YIELD, backstress=[(C, GAMMA)])


def strained(strains, material=STEEL, substeps=1):
    boundary = [*HELD, ps.Displacement({"x": 1}, ux="strain")]
    return ps.Problem(SQUARE, material, boundary, {"strain": strains}, analysis="plane_stress", substeps=substeps)


def loop(plastic):
    """The strains and stresses at the tips of cycles between plastic strains of +-`plastic`."""
    signs, back, backs = (-1.0) ** np.arange(4), 0.0, []
    for sign, travel in zip(signs, [plastic, *3 * [2 * plastic]], strict=True):
        back = sign * C / GAMMA + (back - sign * C / GAMMA) * np.exp(-GAMMA * travel)
        backs.append(back)
    stresses = signs * YIELD + backs
    return signs * plastic + stresses / E, stresses


@pytest.mark.parametrize("substeps", [100, "auto"])
def test_strain_cycles_follow_the_closed_form(substeps, within):
    strains, stresses = loop(0.005)
    solution = ps.solve(strained(strains, substeps=substeps))
    within("stress", solution.stress[:, 0, 0] / stresses - 1, 0.01 if substeps == "auto" else 0.003)
    within("backstress", solution.backstress_mises[:, 0] + YIELD - np.abs(solution.stress[:, 0, 0]), 1e-4)
    within("nodal stress", solution.nodal_mises - solution.mises, 1e-6)


def test_a_large_step_is_warned_of():
    with pytest.warns(ps.InputWarning, match="step 2 is too large"):
        ps.solve(strained(loop(0.005)[0][:2]))


def test_a_mean_stress_ratchets_as_the_closed_form_says(within):
    """The error of backward Euler is of first order, so two step sizes extrapolate to the limit."""
    high, low, limit = 380, -280, C / GAMMA
    exact = np.log((limit**2 - (low + YIELD) ** 2) / (limit**2 - (high - YIELD) ** 2)) / GAMMA
    boundary, history = [*HELD, ps.Traction({"x": 1}, ["stress", 0])], {"stress": [high, low, high]}
    problem = ps.Problem(SQUARE, STEEL, boundary, history, analysis="plane_stress")
    tips = [ps.solve(replace(problem, substeps=count)).displacement[::2, 1, 0] for count in (66, 132)]
    coarse, fine = np.diff(tips).ravel() / exact - 1
    within("strain of a cycle", fine, 0.04)
    within("extrapolated", 2 * fine - coarse, 0.002)


@pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
def test_the_published_fit_has_its_published_error_on_the_measured_steel(outside, within):
    """S355J2, measured and fitted by the authors of RESSPyLab."""
    strain, stress = np.loadtxt(outside / "references/steel_cyclic/example_1.csv", delimiter=",", skiprows=1).T
    terms = [(17430.519, 157.279), (1761.991, 3.549)]
    steel = ps.Material(185115.047, 0.3, 255.416, 91.727, hardening=ps.Saturating(9.595), backstress=terms)
    coarse, fine = (ps.solve(strained(strain, steel, count)).stress[:, 0, 0] for count in (1, 2))
    found = 2 * fine - coarse  # the limit of small steps
    path = np.abs(np.diff(strain, prepend=0)).cumsum()
    error = np.sqrt(np.trapezoid((found - stress) ** 2, path) / np.trapezoid(stress**2, path))
    within("error", error - 0.0642, 3e-4)
