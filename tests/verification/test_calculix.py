"""The same decks as CalculiX 2.20 ran. calculix.py writes them, and stored its results."""

from dataclasses import replace

import numpy as np
import pytest

from plasolver import read_problem, solve
from plasolver.io.decks.axes import LocalAxes
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.refusals import Refusals
from plasolver.io.meshes.abaqus.model import Model
from tests.verification.calculix import STORED, decks, printed_displacements
from tests.verification.meshes import relative_error

DECKS = decks()
SUITE = (
    *("achtel2", "achtel9", "achtelc", "beamequset", "beamprot", "beamptied1", "beamt", "coupling1", "disk2"),
    *("planestrain", "planestress", "segment1"),
)


@pytest.mark.filterwarnings("ignore:.*cells lock", "ignore:.*(nlgeom|too large|units look)")
@pytest.mark.parametrize("name", DECKS)
def test_displacements_agree_with_calculix(tmp_path, within, name):
    (tmp_path / "job.inp").write_text(DECKS[name])
    problem = read_problem(tmp_path / "job.inp")
    # CalculiX integrates C3D8 and CPE4 fully.
    problem = replace(problem, element="standard") if problem.element == "bbar" else problem
    solution, stored = solve(problem), np.load(STORED)
    times = solution.problem.history["time"]
    rows = np.flatnonzero(np.isin(times.round(6), stored[f"{name}_time"].round(6)))
    expected = stored[name][..., : solution.problem.mesh.dim]
    errors = [relative_error(*pair) for pair in zip(solution.displacement[rows], expected, strict=True)]
    assert solution.peeq[-1].max() > solution.peeq[0].max()
    within("displacement, at the worst time", errors, 1e-3)


@pytest.mark.filterwarnings("ignore::plasolver.errors.InputWarning")
@pytest.mark.parametrize("name", SUITE)
def test_decks_of_its_own_suite(outside, within, name):
    path = outside / "calculix" / f"{name}.inp"
    solution, deck = solve(read_problem(path)), Deck(Model(path), Refusals())
    labels, expected, is_local = printed_displacements(path.with_suffix(".dat.ref").read_text())
    is_defined = np.isin(labels, deck.labels.astype(str))
    expected, is_local = expected[is_defined], is_local[is_defined]
    nodes = np.array([deck.node(label) for label in np.array(labels)[is_defined]])
    for card in (card for card in deck.cards if card.keyword == "transform"):
        frames = LocalAxes.of(card).at(deck.points[nodes[is_local]])
        expected[is_local] = np.einsum("na,nai->ni", expected[is_local], frames)
    is_solid, dim = deck.is_solid(nodes), deck.mesh.dim
    error = relative_error(solution.displacement[-1, nodes[is_solid]], expected[is_solid, :dim])
    within("displacement", error, 0.005 if dim == 3 else 0.03)
