"""The real W&B client, against a mock of its server on loopback."""

import json
import re
import shlex
import struct
import time
from unittest.mock import Mock
from urllib.parse import urlsplit

import pytest
import wandb
from click.testing import CliRunner
from PIL import Image
from wandb.cli.cli import cli
from wandb.proto.wandb_internal_pb2 import Record

import plasolver
from plasolver.training.loggers import STEP, check_wandb, is_logged_in
from plasolver.training.module import OperatorModule
from plasolver.training.wandb_server import read_settings
from tests.mock_wandb import KEY

BLOCK, FILE_HEADER, HEADER = 32768, 7, 7


def records(file):
    """A .wandb file is a LevelDB log: each block holds pieces, with a checksum, a length and a kind before each."""
    data, at, pieces = file.read_bytes(), FILE_HEADER, b""
    while at + HEADER <= len(data):
        if BLOCK - at % BLOCK < HEADER:
            at += BLOCK - at % BLOCK
            continue
        _, length, kind = struct.unpack_from("<IHB", data, at)
        pieces, at = pieces + data[at + HEADER : at + HEADER + length], at + HEADER + length
        if kind in (1, 4):
            yield Record.FromString(pieces)
            pieces = b""


def keys(items):
    return {item.key or item.nested_key[0]: json.loads(item.value_json) for item in items}


def run_wandb(*words):
    """A command of W&B's, in a session of its own as in a shell."""
    wandb.teardown()
    result = CliRunner().invoke(cli, words, catch_exceptions=False)
    wandb.teardown()
    assert result.exit_code == 0, result.output


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("the client sent nothing")


def sync_as_told(output):
    run_wandb(*shlex.split(re.findall(r"To upload it: wandb (.*)", output)[-1]))


def points(rows, step):
    """Every point of the learning curves, in the order in which it was logged."""
    return [
        (row[step], key, value)
        for row in rows
        for key, value in sorted(row.items())
        if key.startswith(("train/", "validation/")) and key != "validation/fields"
    ]


def assert_complete(server, run):
    assert points(server.history(), STEP) == points(run.curves, "update")
    assert server.history()[-1]["test/error/mises"] == run.metrics["error"]["mises"]


@pytest.fixture
def train(quick, no_report, monkeypatch):
    monkeypatch.setattr("plasolver.workflows.training.comparison_image", lambda *_: Image.new("RGB", (2, 2)))
    return lambda *overrides: plasolver.train(*quick, "logger=wandb", *overrides)


@pytest.fixture
def server(wandb_server, monkeypatch):
    """Logged in, and with the client's pauses cut short."""
    monkeypatch.setenv("WANDB_API_KEY", KEY)
    for name in ("TRANSMIT_INTERVAL", "RETRY_WAIT_MIN_SECONDS", "RETRY_WAIT_MAX_SECONDS"):
        monkeypatch.setenv(f"WANDB_X_FILE_STREAM_{name}", "1")
    return wandb_server


def test_without_a_key_a_run_records_everything_offline_and_asks_no_server(train, wandb_server, capsys):
    run = train()
    assert f"W&B is offline, because there is no key for {wandb_server.url}" in capsys.readouterr().err
    assert not wandb_server.requests
    (file,) = run.folder.glob("wandb/offline-run-*/*.wandb")
    job = list(records(file))
    start = next(record.run for record in job if record.HasField("run"))
    assert start.run_group == "m_g_p_n"
    assert {"physics", "direct", "fast"} <= set(start.tags)
    assert keys(item for record in job for item in record.config.update)["loss"]["kind"] == "physics"
    logged = keys(item for record in job for item in record.history.item)
    terms = {f"train/energy_{term}" for term in ("elastic", "plastic", "hardening", "external")}
    assert {*terms, "train/increments_per_second", "validation/error/peeq", "validation/fields"} <= set(logged)
    assert {"validation/newton_iterations/operator", "validation/newton_iterations/best_classical"} <= set(logged)
    assert logged["test/error/mises"] == run.metrics["error"]["mises"]


def test_after_a_fresh_login_a_run_is_online_and_continues_its_curves(train, wandb_server, monkeypatch, capsys):
    run_wandb("login", "--host", wandb_server.url, KEY)
    monkeypatch.delenv("WANDB_BASE_URL")  # the login has stored the host, and only that may lead to the server
    assert read_settings().base_url == wandb_server.url
    train()
    run = train("trainer.max_steps=12")
    assert_complete(wandb_server, run)
    ((name, stored),) = wandb_server.runs.items()
    assert (stored["exit"], wandb_server.artifacts) == (0, [f"model-{name}"] * 2)
    output = capsys.readouterr().err
    assert f"W&B is logging online, to {wandb_server.url}/lab/plasolver/runs/{name}" in output
    assert "wandb sync" not in output
    assert KEY not in output


def test_jobs_that_found_the_server_down_are_joined_by_the_sync_that_they_name(train, server, capsys):
    train()
    server.fault = "busy"
    train("trainer.max_steps=12")
    run = train("trainer.max_steps=16")
    output = capsys.readouterr().err
    assert f"W&B is offline, because the server at {server.url} is not answering (HTTP 503)" in output
    server.fault = None
    sync_as_told(output)
    assert_complete(server, run)


def test_a_run_that_cannot_be_opened_online_is_offline_and_the_next_job_catches_up(train, server, monkeypatch, capsys):
    server.fault = "RunResumeStatus"
    with monkeypatch.context() as patch:
        patch.setenv("WANDB_INIT_TIMEOUT", "0.2")
        patch.setenv("WANDB_FINISH_TIMEOUT", "0.2")
        train()
        wandb.teardown()
    assert "W&B is offline, because the run could not be opened online" in capsys.readouterr().err
    server.fault = None
    assert_complete(server, train("trainer.max_steps=12"))


@pytest.mark.parametrize(("fault", "hook"), [("busy", "on_before_zero_grad"), ("silent", "on_train_end")])
def test_a_server_that_goes_down_for_good_costs_no_metric(fault, hook, train, server, monkeypatch, capsys):
    def go_down(module, *_):
        if module.global_step >= 6:
            wait_until(server.history)
            server.fault = fault

    monkeypatch.setattr(OperatorModule, hook, go_down)
    monkeypatch.setattr("plasolver.training.loggers.SERVER_TIMEOUT", 2)
    monkeypatch.setenv("WANDB_FINISH_TIMEOUT", "0.2")
    run = train()
    wandb.teardown()  # as at the interpreter's exit
    output = capsys.readouterr().err
    assert "W&B's server has not received all of this run" in output
    assert "the model is not uploaded" in output
    server.fault = None
    monkeypatch.delenv("WANDB_FINISH_TIMEOUT")
    sync_as_told(output)
    assert set(points(server.history(), STEP)) == set(points(run.curves, "update"))
    assert server.history()[-1]["test/error/mises"] == run.metrics["error"]["mises"]


@pytest.mark.parametrize("in_time", [True, False])
def test_a_server_that_comes_back_needs_a_sync_only_if_the_client_gave_up(in_time, train, server, monkeypatch, capsys):
    def fail_for_a_while(module, *_):
        if module.global_step == 7:
            wait_until(lambda: server.refused_rows > 1)
        server.fault = "busy" if 2 <= module.global_step < 7 else None

    monkeypatch.setattr(OperatorModule, "on_before_zero_grad", fail_for_a_while)
    monkeypatch.setenv("WANDB_X_FILE_STREAM_RETRY_MAX", "10000" if in_time else "1")
    run, output = train(), capsys.readouterr().err
    assert ("To upload it" in output) != in_time
    if not in_time:
        sync_as_told(output)
    assert_complete(server, run)


def test_when_wandb_is_disabled_a_run_says_so_and_nothing_more(train, server, monkeypatch, capsys):
    monkeypatch.setenv("WANDB_MODE", "disabled")
    train()
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "W&B" in line]
    assert line.startswith("W&B is disabled")
    assert not server.requests


def test_a_failure_of_wandb_does_not_end_training(train, monkeypatch, capsys):
    monkeypatch.setattr(wandb, "init", Mock(side_effect=wandb.errors.CommError("no service")))
    assert train().metrics["updates"] == 8
    assert capsys.readouterr().err.count("W&B failed") == 1


@pytest.mark.parametrize("host", [None, "api.wandb.ai"], ids=["default host", "earlier default host"])
def test_a_key_for_the_default_server_is_found(host, monkeypatch, tmp_path):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("WANDB_CONFIG_DIR", str(tmp_path))
    assert not is_logged_in()
    host = host or urlsplit(wandb.Settings().base_url).netloc
    (tmp_path / "netrc").write_text(f"machine {host} login user password {KEY}\n")
    assert is_logged_in()


@pytest.mark.parametrize(
    ("environment", "fault", "usable", "asks", "words"),
    [
        ({}, None, True, False, "no key for http://127.0.0.1"),
        ({"WANDB_API_KEY": KEY, "WANDB_MODE": "offline"}, None, True, False, "offline, as WANDB_MODE"),
        ({"WANDB_API_KEY": KEY, "WANDB_MODE": "sideways"}, None, False, False, "settings are faulty"),
        ({"WANDB_API_KEY": KEY}, None, True, True, "logged in, and the server at http://127.0.0.1"),
        ({"WANDB_API_KEY": KEY + "0"}, None, False, True, "refuses the key"),
        ({"WANDB_API_KEY": KEY}, "busy", False, True, "not answering (HTTP 503)"),
        ({"WANDB_API_KEY": KEY}, "silent", False, True, "not answering (timed out)"),
    ],
)
def test_the_check_says_in_one_line_how_wandb_stands(
    environment, fault, usable, asks, words, wandb_server, monkeypatch
):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    wandb_server.fault = fault
    found, line = check_wandb(1 if fault == "silent" else 30)
    assert (found, bool(wandb_server.requests)) == (usable, asks)
    assert words in line
    assert KEY not in line
    assert "\n" not in line
