import json
import os
import tempfile

import psutil
import pytest

from plasolver.cli import main
from plasolver.workflows import doctor
from plasolver.workflows.doctor_checks import Checks
from tests.training.stand_ins import LOOPBACK, task_variables, wait_until

PASSED = {"ok": True, "detail": "fine"}


def test_doctor_checks_two_ranks_and_leaves_no_file_and_no_secret(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name, value in (LOOPBACK | {"SLURM_NTASKS": "1", "SLURM_JWT": "secret", "WANDB_API_KEY": "secret"}).items():
        monkeypatch.setenv(name, value)
    small = "scale=smoke case.path.steps=5 data.loader_workers=0 trainer.accelerator=cpu trainer.devices=2"
    code, printed = main(["doctor", "--json", "--timeout", "300", *small.split()]), capsys.readouterr()
    assert code == 0, printed.err
    report = json.loads(printed.out)
    assert [check["ok"] for check in report["checks"].values()] == [True] * 4
    assert (report["hardware"]["ranks"], report["environment"]["SLURM_NTASKS"]) == (2, "1")
    assert report["updates_per_second"] > 0
    assert "(updates 9 to 32)" in doctor.report_text(report)
    assert "80 to 130 nodes" in doctor.report_text(report)
    assert "secret" not in printed.out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("ending", "cause"),
    [("wait", "no answer within 1 s"), ("echo NCCL broke; exit 9", "exit code 9. Its last output: NCCL broke")],
)
def test_a_check_that_hangs_or_crashes_is_named_and_its_processes_end(ending, cause, tmp_path, monkeypatch, capsys):
    results = json.dumps({"devices": PASSED, "wandb": PASSED})
    script = (
        f"""sleep 600 & echo $! > "{tmp_path}/pid"; echo '{results}' > $0/new; mv $0/new $0/results.json; {ending}"""
    )
    monkeypatch.setattr(doctor, "CHECKS_COMMAND", ("bash", "-c", script))
    monkeypatch.setitem(doctor.TIME_LIMITS, "communication", 1 if ending == "wait" else 60)
    assert main(["doctor"]) == 1
    printed = capsys.readouterr()
    assert [line.split()[1] for line in printed.out.splitlines()[:4]] == ["ok", "ok", "FAILED", "skipped"]
    assert "communication: " in printed.err
    assert cause in printed.err
    wait_until(lambda: has_ended(int((tmp_path / "pid").read_text())), 60)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def results_of(overrides, folder, monkeypatch):
    monkeypatch.setenv("PLASOLVER_DOCTOR_PID", str(os.getpid()))
    Checks(folder, None, overrides).run()
    return json.loads((folder / "results.json").read_text())


def test_tasks_that_do_not_match_the_devices_fail_that_check_and_wandb_is_still_checked(tmp_path, monkeypatch):
    for name, value in task_variables(per_node=2).items():
        monkeypatch.setenv(name, value)
    results = results_of([], tmp_path, monkeypatch)
    assert (results["devices"]["ok"], results["wandb"]["ok"], "training" in results) == (False, True, False)
    assert "Set trainer.devices=2" in results["devices"]["detail"]


def test_a_misspelt_override_is_bad_input_and_no_failed_check(tmp_path, monkeypatch):
    assert 'Did you mean "devices"' in results_of(["trainer.device=2"], tmp_path, monkeypatch)["bad_input"]
