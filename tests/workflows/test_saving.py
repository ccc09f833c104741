"""A solve that is stopped keeps its steps, and goes on to the same answer."""

import csv
import errno
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import plasolver as ps
from plasolver.cli import main
from plasolver.io.result_writer import FieldWriter
from plasolver.io.results import read_arrays
from plasolver.workflows import saved_run

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
KILLED = """
import os, sys
from plasolver.cli import main
from plasolver.workflows import saved_run
saved_run.MIN_INTERVAL, saved_run.SAVING_SHARE = 0, 1e9
append = saved_run.SavedRun.append
saved_run.SavedRun.append = lambda self, row, fields: (append(self, row, fields), row == 5 and os.kill(os.getpid(), 9))
main(sys.argv[1:])
"""


def solve(part, *options):
    return main(["solve", str(part), "--out", str(part.parent / "out"), "--no-report", *options])


def stored(part, folder="out"):
    folder = part.parent / folder
    return read_arrays(folder / "result.zarr"), json.loads((folder / "summary.json").read_text())


def table(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def after_row(monkeypatch, row, action):
    original = saved_run.SavedRun.after_row
    monkeypatch.setattr(
        saved_run.SavedRun, "after_row", lambda self: (original(self), self.run.count == row and action())
    )


def assert_whole(part):
    (arrays, summary), expected = stored(part), ps.solve(ps.read_problem(part))
    assert (summary["converged"], summary["steps"]) == (True, 8)
    for name, array in arrays.items():
        np.testing.assert_allclose(array, getattr(expected, name), atol=1e-5, err_msg=name)
    assert summary["peaks"]["peeq"]["value"] == pytest.approx(expected.peaks["peeq"]["value"])
    assert len(table(part.parent / "out/reactions.csv")) == len(list(part.parent.glob("out/fields/*"))) == 8
    assert not (part.parent / "out/checkpoint.pt").exists()


def test_every_thins_the_fields_but_not_the_reactions_probes_and_peaks(part):
    part.write_text(part.read_text() + "probes: {'=tip': [1, 0.5]}\n")
    assert solve(part, "--every", "5") == 0
    (arrays, summary), probes = stored(part), table(part.parent / "out/probes.csv")
    assert arrays["rows"].tolist() == [5, 8]
    assert summary["peaks"]["displacement"]["step"] == 3
    assert [float(row["'=tip uy"]) for row in probes] == pytest.approx(ps.read_problem(part).history["f"])
    assert len(table(part.parent / "out/reactions.csv")) == 8
    assert not (part.parent / "out/report.html").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_steps_so_far(part, monkeypatch, capsys, number):
    with monkeypatch.context() as patch:
        after_row(patch, 3, lambda: os.kill(os.getpid(), number))
        assert solve(part) == 128 + number
    assert "3 of 8 steps" in capsys.readouterr().err
    assert stored(part)[0]["rows"].tolist() == [1, 2, 3]
    assert solve(part, "--resume") == 0
    assert_whole(part)


def test_after_a_kill_resuming_ends_at_the_same_answer(part):
    command = [sys.executable, "-c", KILLED, "solve", str(part), "--out", str(part.parent / "out")]
    assert subprocess.run(command, check=False).returncode == -9
    assert stored(part)[0]["rows"].tolist() == [1, 2, 3, 4]
    assert solve(part, "--resume") == 0
    assert_whole(part)


def test_a_full_disk_leaves_the_last_save(part, monkeypatch, capsys):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        after_row(patch, 3, lambda: [patch.setattr(FieldWriter, name, fail) for name in ("append", "flush")])
        assert solve(part) == 1
    assert "No space left" in capsys.readouterr().err
    arrays, summary = stored(part)
    assert 1 <= len(arrays["mises"]) == summary["steps"] <= 3
    assert solve(part, "--resume") == 0
    assert_whole(part)


def test_a_changed_problem_is_not_resumed(part, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        after_row(patch, 3, lambda: os.kill(os.getpid(), signal.SIGINT))
        solve(part)
    part.write_text(part.read_text().replace("H: 20", "H: 30"))
    assert solve(part, "--resume") == 2
    assert "the problem has changed" in capsys.readouterr().err
    assert stored(part)[1]["steps"] == 3


@pytest.mark.parametrize("history", ["[50]", "[0.1, 50]"])
def test_a_solve_that_fails_leaves_a_good_result_in_place(part, history):
    assert solve(part) == 0
    collapsing = part.with_name("collapsing.yaml")
    collapsing.write_text(
        f"mesh: part.vtu\nelement: bbar\nmaterial: {{E: 1000, nu: 0.3, yield_stress: 5}}\nhistory: {{f: {history}}}\n"
        "boundary: [{where: {x: 0}, ux: 0, uy: 0}, {where: {x: 1}, traction: [0, f]}]\n"
    )
    assert solve(collapsing) == 3
    assert_whole(part)
    if "," in history:
        assert stored(part, "out/unfinished")[1]["steps"] == 1
