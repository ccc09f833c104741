"""The example job script, with stand-ins for SLURM's commands that act as its manual says.

test_distributed.py runs the same script with real ranks.
"""

import os
import signal

import pytest

from tests.training.stand_ins import Job, wait_until, write_program


@pytest.fixture
def job(tmp_path):
    job = Job(tmp_path, nodes=2, per_node=1)
    yield job
    job.kill()


def start(job, on_sigterm, **variables):
    """Start ranks that take a moment to save, and then exit with the code `on_sigterm`."""
    rank = f"""
    trap 'sleep 0.2; touch saved.$SLURM_PROCID; exit {on_sigterm}' TERM
    echo "$@" > started.$SLURM_PROCID
    while :; do sleep 0.05; done"""
    job.start(write_program(job.folder / "rank", rank), "loss=data", **variables)
    wait_until(lambda: len(list(job.folder.glob("started.*"))) == 2)


@pytest.mark.parametrize("event", [Job.warn_of_time_limit, Job.signal_tasks])
def test_a_job_near_its_limit_or_in_its_grace_time_saves_and_then_requeues(event, job):
    start(job, on_sigterm=143)
    event(job)
    assert job.wait() == 0
    assert job.requeues() == ["requeue 4242 after saved.0 saved.1"]
    words = set((job.folder / "started.1").read_text().split())
    assert {"trainer.num_nodes=2", "trainer.devices=1", "run.dir=runs/job-4242", "loss=data"} <= words


def test_a_job_that_slurm_ends_waits_for_the_save_and_leaves_requeueing_to_slurm(job):
    start(job, on_sigterm=143)
    os.kill(job.script.pid, signal.SIGTERM)
    job.signal_tasks()
    assert (job.wait(), job.requeues()) == (143, [])
    assert len(list(job.folder.glob("saved.*"))) == 2


@pytest.mark.parametrize("code", [0, 3])
def test_a_run_that_finishes_or_fails_after_the_warning_is_not_requeued(code, job):
    start(job, on_sigterm=code)
    job.warn_of_time_limit()
    assert (job.wait(), job.requeues()) == (code, [])


@pytest.mark.parametrize("code", [0, 2, 137])
def test_a_run_that_finishes_fails_or_is_killed_is_not_requeued(code, job):
    job.start(write_program(job.folder / "rank", f"exit {code}"))
    assert (job.wait(), job.requeues()) == (code, [])


def test_a_job_is_not_requeued_for_ever(job):
    start(job, on_sigterm=143, SLURM_RESTART_COUNT="100")
    job.warn_of_time_limit()
    assert (job.wait(), job.requeues()) == (143, [])
    assert "longer --time" in job.output()
