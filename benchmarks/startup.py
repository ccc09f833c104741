"""Whole commands, beside a bare interpreter and one that imports torch."""

import compileall
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import show

ROOT = Path(__file__).parents[1]
REFERENCE = 'python -c "import torch"'
ROUNDS = 5


def run() -> None:
    compileall.compile_dir(ROOT / "plasolver", quiet=2)  # as installing does
    with TemporaryDirectory() as folder:
        rounds = [
            {name: _seconds(words) for name, words in _commands(Path(folder, str(n))).items()}
            for n in range(ROUNDS + 1)
        ]
    least = {name: [min(own[name][clock] for own in rounds[1:]) for clock in (0, 1)] for name in rounds[0]}
    wall, processor = least[REFERENCE]
    show(
        ["command", "wall seconds", "over importing torch", "processor seconds", "over importing torch"],
        ([name, own[0], own[0] / wall, own[1], own[1] / processor] for name, own in least.items()),
    )


def _commands(out: Path) -> dict[str, list[str]]:
    solve = ["-m", "plasolver", "solve", str(ROOT / "data/examples/bracket/bracket.yaml"), "--out", str(out)]
    return {
        "python -c pass": ["-c", "pass"],
        "plasolver --help": ["-m", "plasolver", "--help"],
        REFERENCE: ["-c", "import torch"],
        "plasolver solve, the bracket with its report": solve,
    }


def _seconds(words: list[str]) -> tuple[float, float]:
    """By the wall clock, and of processor time."""
    began, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, *words], capture_output=True, check=True)
    after = os.times()
    return (
        time.perf_counter() - began,
        after.children_user + after.children_system - before.children_user - before.children_system,
    )
