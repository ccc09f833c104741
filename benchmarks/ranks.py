"""Two DDP ranks against one, a thread each. It needs two idle cores."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import show
from benchmarks.training import SCALES, UNSCORED, increments_per_second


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
    return increments_per_second(folder / str(ranks))
