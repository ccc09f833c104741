import signal

import pytest
import torch

import plasolver
from plasolver.errors import Interrupted
from plasolver.training.checkpoints import read_checkpoint
from plasolver.training.data import TrajectoryData
from plasolver.training.module import OperatorModule
from plasolver.training.ranks import Ranks


def test_signals_before_the_first_update_after_the_last_and_in_the_test_lose_nothing(quick, no_report, tmp_path):
    def stopped(target, name, by, error):
        """The updates that are saved when `by` is called at the start of `target.name`."""
        original = getattr(target, name)
        with pytest.MonkeyPatch.context() as patch, pytest.raises(error):
            patch.setattr(target, name, lambda *arguments, **keywords: by() or original(*arguments, **keywords))
            plasolver.train(*quick)
        return read_checkpoint(tmp_path / "run/last.ckpt")["global_step"]

    def terminate():
        assert callable(signal.getsignal(signal.SIGTERM))  # otherwise this would end pytest
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
    handler = signal.getsignal(signal.SIGTERM)
    assert stopped(TrajectoryData, "train_dataloader", terminate, Interrupted) == 1
    assert stopped(OperatorModule, "on_train_end", terminate, Interrupted) == 8
    assert (
        stopped(
            plasolver.workflows.testing,
            "compute_metrics",
            lambda: signal.raise_signal(signal.SIGINT),
            KeyboardInterrupt,
        )
        == 8
    )
    assert (tmp_path / "run/model.pt").exists()
    resumed, whole = plasolver.train(*quick), plasolver.train(*quick, f"run.dir={tmp_path / 'whole'}")
    weights = [read_checkpoint(run.folder / "last.ckpt")["state_dict"] for run in (resumed, whole)]
    torch.testing.assert_close(*weights, atol=0, rtol=0)
    assert resumed.metrics["error"] == whole.metrics["error"]
    assert signal.getsignal(signal.SIGTERM) == handler


class Twins(Ranks):
    """Stands for two ranks that do the same."""

    def gather(self, value):
        return [value, value]


@pytest.mark.parametrize(
    ("seconds", "overrides", "update"),
    [(0, [], 3), (1e9, [], 5), (1e9, ["checkpoint.every=4"], 4), (1e9, ["validation.every=4"], 4)],
)
def test_ranks_stop_at_their_next_poll_log_checkpoint_or_validation(seconds, overrides, update, quick, monkeypatch):
    def terminate(module, optimiser):
        if module.global_step == 2:
            assert callable(signal.getsignal(signal.SIGTERM))  # otherwise this would end pytest
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Ranks, "join", lambda: Twins(0, 2))
    monkeypatch.setattr(Ranks, "maximum", lambda _, value: value)
    monkeypatch.setattr("plasolver.training.checkpoints.POLL_SECONDS", seconds)
    monkeypatch.setattr(OperatorModule, "on_before_zero_grad", terminate)
    with pytest.raises(Interrupted, match=f"after update {update},"):
        plasolver.train(*quick, "trainer.log_every_n_steps=5", *overrides)
