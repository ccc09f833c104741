"""The wheel, used from outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_trains_and_solves_with_its_own_configuration_and_models(part, tmp_path):
    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run(
            [sys.executable, *map(str, words)], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index", ROOT)
    run("-m", "pip", "install", "--no-deps", "--no-index", "--target", "site", *tmp_path.glob("*.whl"))
    where = run("-c", "from plasolver.workflows.config import BUILT_IN; print(BUILT_IN)")
    assert Path(where.strip()) == tmp_path / "site/plasolver/conf"
    trained = run(
        "site/bin/plasolver", "train", "scale=smoke", "logger=csv", "trainer.max_steps=2", "case.path.steps=5", "--json"
    )
    assert json.loads(trained)["updates"] == 2
    assert (
        json.loads(run("site/bin/plasolver", "solve", part, "--out", "out", "--method", "operator", "--json"))["steps"]
        == 8
    )
