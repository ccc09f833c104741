import json
import struct
from unittest.mock import Mock

import pytest
import wandb
from wandb.proto.wandb_internal_pb2 import Record

import plasolver
from plasolver.training.loggers import SafeWandbLogger, is_logged_in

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


@pytest.fixture
def logged_out(monkeypatch, tmp_path):
    for name in ("WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE", "WANDB_BASE_URL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))


def test_an_offline_run_records_everything_and_keeps_its_id_when_resumed(quick, no_report, logged_out, monkeypatch):
    monkeypatch.delenv("WANDB_MODE")
    plasolver.train(*quick, "logger=wandb")
    run = plasolver.train(*quick, "logger=wandb", "trainer.max_steps=12")
    first, second = (list(records(file)) for file in sorted(run.folder.glob("wandb/offline-run-*/*.wandb")))
    starts = [record.run for record in first + second if record.HasField("run")]
    assert len({start.run_id for start in starts}) == 1
    assert starts[0].run_group == "m_g_p_n"
    assert {"physics", "direct", "fast"} <= set(starts[0].tags)
    assert keys(item for record in first for item in record.config.update)["loss"]["kind"] == "physics"
    logged = keys(item for record in second for item in record.history.item)
    terms = {f"train/energy_{term}" for term in ("elastic", "plastic", "hardening", "external")}
    assert {*terms, "train/increments_per_second", "validation/error/peeq", "validation/fields"} <= set(logged)
    assert {"validation/newton_iterations/operator", "validation/newton_iterations/best_classical"} <= set(logged)
    assert logged["test/error/mises"] == run.metrics["error"]["mises"]


def test_a_failure_of_wandb_does_not_end_training(quick, no_report, monkeypatch, capsys):
    monkeypatch.setattr(wandb, "init", Mock(side_effect=wandb.errors.CommError("no network")))
    assert plasolver.train(*quick, "logger=wandb").metrics["updates"] == 8
    assert capsys.readouterr().err.count("W&B failed") == 1


@pytest.mark.parametrize("offline", [True, False])
def test_the_model_is_an_artifact_only_when_online(offline, tmp_path):
    run = Mock(offline=offline)
    SafeWandbLogger(experiment=run).close(True, tmp_path / "model.pt")
    assert (run.log_artifact.call_count, run.finish.call_count) == (not offline, 1)


def test_a_login_is_found_in_the_netrc_file(logged_out, tmp_path):
    assert not is_logged_in()
    (tmp_path / "netrc").write_text("machine api.wandb.ai login user password none\n")
    assert is_logged_in()
