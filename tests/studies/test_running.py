import csv
import json
from importlib import import_module

import pytest

from plasolver.cli import main
from plasolver.studies import STUDIES
from plasolver.studies.running import _options, _read_budget

SMALL = ("case=p_cy", "study.variants=paper", "study.steps=[5,10]")


def forbidden(*_, **__):
    raise AssertionError("finished work was repeated")


def test_a_study_writes_its_tables_and_repeats_no_finished_work(study, tmp_path, monkeypatch):
    first = study("path_invariance", *SMALL)
    with (tmp_path / "errors.csv").open() as file:
        assert [float(row["mises_%"]) for row in csv.DictReader(file)] == [row["mises_%"] for row in first["errors"]]
    assert (tmp_path / "report.html").read_text().count("<img") == 2
    assert "errors/mises_%" in next(tmp_path.glob("csv/*/metrics.csv")).read_text()
    monkeypatch.setattr("plasolver.studies.runner.train", forbidden)
    monkeypatch.setattr("plasolver.studies.path_invariance.rollout_errors", forbidden)
    assert study("path_invariance", *SMALL) == first
    with pytest.raises(AssertionError, match="repeated"):
        study("path_invariance", *SMALL, "seed=7")


def test_the_command_prints_json_and_logs_tables_and_plots_to_wandb(shared, tmp_path, capsys):
    assert main(["study", "mesh_convergence", *shared, "logger=wandb", f"run.dir={tmp_path}", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["tables"]["steps"]
    (logged,) = tmp_path.glob("wandb/offline-run-*/files/media/table/steps*.json")
    assert json.loads(logged.read_text())["data"] == [list(row.values()) for row in rows]
    assert len(list(tmp_path.glob("wandb/offline-run-*/files/media/images/*.png"))) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("tabel", 'Did you mean "table"? Choose: batch_size, boundary,'),
        ("patch study.update=5", 'Did you mean "updates"?'),
        ("patch study.updates=[0]", "must be positive"),
        ("patch study.variants=papre", 'Did you mean "paper"?'),
        ("patch fast", "not an override"),
        ("patch model.layer=2", 'Did you mean "layers"?'),
        ("data_vs_physics loss=mixed", "the study sets this itself"),
    ],
)
def test_bad_input_exits_with_2_and_a_remedy(words, message, shared, tmp_path, capsys):
    assert main(["study", *words.split(), *shared, f"run.dir={tmp_path}"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("scale", ["smoke", "laptop", "paper"])
def test_every_budget_fits_every_study(scale):
    budget = _read_budget(scale, None)
    assert budget["studies"].keys() <= set(STUDIES)
    for name in STUDIES:
        declared = getattr(import_module(f"plasolver.studies.{name}"), name)
        options = _options(declared, budget["studies"].get(name, {}), {})
        assert set(options.get("variants", [options.get("variant", "paper")])) <= budget["variants"].keys()
