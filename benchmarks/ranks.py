"""Two DDP ranks against one, a thread each. It needs two idle cores."""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import show
from benchmarks.training import SCALES, UNSCORED


def run() -> None:
    with TemporaryDirectory() as folder:
        one, two = (_rate(Path(folder), ranks) for ranks in (1, 2))
    show(["ranks", "increments per second", "ratio"], [[1, one, 1], [2, two, two / one]])


def _rate(folder: Path, ranks: int) -> float:
    overrides = ["scale=laptop", "trainer.accelerator=cpu", f"trainer.devices={ranks}", *SCALES["laptop"], *UNSCORED]
    command = [
        sys.executable,
        "-m",
        "plasolver",
        "train",
        *overrides,
        f"data.dir={folder}",
        f"run.dir={folder / str(ranks)}",
    ]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    rows = json.loads((folder / str(ranks) / "curves.json").read_text())["rows"]
    return median(row["train/increments_per_second"] for row in rows[1:])  # the first holds the start-up
