"""The wheel, used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def share_compiled_kernels(site):
    """Compiling them again would take minutes. Numba's cache holds for sources of the same size and time."""
    for source in (ROOT / "plasolver").rglob("*.py"):
        installed = site / source.relative_to(ROOT)
        shutil.copystat(source, installed)
        for cached in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
            shutil.copy(cached, installed.parent / "__pycache__")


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
    share_compiled_kernels(tmp_path / "site")
    loggers = tmp_path / "site/plasolver/conf/logger"
    (loggers / "csv.yaml").rename(loggers / "only_in_the_wheel.yaml")
    short = "scale=smoke logger=only_in_the_wheel trainer.max_steps=2 case.path.steps=5 data.test=1"
    trained = run("site/bin/plasolver", "train", *short.split(), "--json")
    assert json.loads(trained)["updates"] == 2
    assert (
        json.loads(run("site/bin/plasolver", "solve", part, "--out", "out", "--method", "operator", "--json"))["steps"]
        == 8
    )
