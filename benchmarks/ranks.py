"""Two DDP ranks against one, a thread each. It needs two idle cores.

Two separate runs at once show what the two cores can give when nothing is exchanged.
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import show
from benchmarks.training import SCALES, UNSCORED


def run() -> None:
    with TemporaryDirectory() as folder:
        one, two = (_rate(Path(folder), ranks, str(ranks)) for ranks in (1, 2))
        with ThreadPoolExecutor(2) as pool:
            separate = sum(pool.map(lambda name: _rate(Path(folder), 1, name), ("first", "second")))
    rates = {"one rank": one, "two ranks": two, "two separate runs": separate}
    show(["", "increments per second", "ratio"], [[name, rate, rate / one] for name, rate in rates.items()])


def _rate(folder: Path, ranks: int, name: str) -> float:
    overrides = ["scale=laptop", "trainer.accelerator=cpu", f"trainer.devices={ranks}", *SCALES["laptop"], *UNSCORED]
    command = [
        sys.executable,
        "-m",
        "plasolver",
        "train",
        *overrides,
        f"data.dir={folder}",
        f"run.dir={folder / name}",
    ]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    rows = json.loads((folder / name / "curves.json").read_text())["rows"]
    return median(row["train/increments_per_second"] for row in rows[1:])  # the first holds the start-up
