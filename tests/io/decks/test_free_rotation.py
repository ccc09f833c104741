import numpy as np
import pytest

from plasolver import InputError, InputWarning, read_problem, solve

DECK = """*Node
1, 0, 0
2, 1, 0
3, 1, 1
4, 0, 1
*Element, type=CPS4, elset=ALL
1, 1, 2, 3, 4
*Material, name=M
*Elastic
100, 0.3
*Solid Section, elset=ALL, material=M
*Step
*Static
*Boundary
1, 1, 2
4, 2, 2, 0.01
{}*End Step
"""


def solved(tmp_path, lines=""):
    (tmp_path / "job.inp").write_text(DECK.format(lines))
    return solve(read_problem(tmp_path / "job.inp"))


def test_a_rotation_that_nothing_drives_is_held_and_changes_no_stress(tmp_path):
    with pytest.warns(InputWarning, match=r"free to turn, so ux of the node at \(0, 1\)"):
        held = solved(tmp_path)
    np.testing.assert_allclose(held.stress, solved(tmp_path, "2, 2, 2, 0.3\n").stress, atol=1e-12)


def test_under_a_force_a_free_rotation_is_refused(tmp_path):
    with pytest.raises(InputError, match="free to move by rotation"):
        solved(tmp_path, "*Cload\n3, 1, 1.\n")
