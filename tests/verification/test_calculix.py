"""The same decks as CalculiX 2.20 ran. calculix.py writes them, and stored its results."""

import numpy as np
import pytest

from plasolver import read_problem, solve
from tests.verification.calculix import STORED, decks
from tests.verification.meshes import relative_error

DECKS = decks()


@pytest.mark.filterwarnings("ignore:.*cells lock", "ignore:.*nlgeom is ignored")
@pytest.mark.parametrize("name", DECKS)
def test_displacements_agree_with_calculix(tmp_path, within, name):
    (tmp_path / "job.inp").write_text(DECKS[name])
    solution, stored = solve(read_problem(tmp_path / "job.inp")), np.load(STORED)
    times = solution.problem.history["time"]
    rows = np.flatnonzero(np.isin(times.round(6), stored[f"{name}_time"].round(6)))
    expected = stored[name][..., : solution.problem.mesh.dim]
    errors = [relative_error(*pair) for pair in zip(solution.displacement[rows], expected, strict=True)]
    assert solution.peeq[-1].max() > solution.peeq[0].max()
    within("displacement, at the worst time", errors, 1e-3)
