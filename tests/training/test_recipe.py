from collections import Counter

import pytest
import torch

from plasolver.training.muon import orthogonalise
from plasolver.training.recipe import Recipe

FAST = Recipe("muon", 1.0, 0.1, 0.5, batch=2, pool=4, whole_trajectories=False, relative=True)


def test_each_slot_walks_its_trajectories_step_by_step_and_the_slots_are_staggered():
    turns = [FAST.schedule(index, 8) for index in range(100)]
    for before, after in zip(turns, turns[4:], strict=False):
        assert after.slot == before.slot
        assert (after.round, after.steps_done) in ((before.round, before.steps_done + 1), (before.round + 1, 0))
    assert sorted(entry.steps_done for entry in turns[-4:]) == [0, 2, 4, 6]


def test_ranks_share_no_problem_and_use_all_equally():
    starts = [entry for index in range(400) if (entry := FAST.schedule(index, 8)).steps_done == 0 and entry.round < 7]
    drawn = [[FAST.problems(entry, rank, 2, 7, seed=0) for entry in starts] for rank in (0, 1)]
    assert set(Counter(problem for batches in drawn for batch in batches for problem in batch).values()) == {16}
    assert not set(drawn[0][0]) & set(drawn[1][0])


def test_the_rate_rises_holds_and_falls():
    assert [FAST.learning_rate_at(update, 100) for update in (0, 9, 50, 75, 99)] == pytest.approx(
        [0.1, 1, 1, 0.5, 0.02]
    )


@pytest.mark.parametrize("shape", [(16, 48), (48, 16)])
def test_orthogonalising_keeps_the_singular_vectors_and_evens_out_the_values(shape):
    matrix = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalise(matrix[None])[0] @ right.T
    torch.testing.assert_close(values, values.diag().diag(), atol=1e-4, rtol=0)
    assert ((values.diag() - 1).abs() < 0.35).all()
