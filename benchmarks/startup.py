"""The time to `plasolver --help`, beside that of a bare interpreter."""

import subprocess
import sys
from functools import partial

from benchmarks.measure import fastest, show

COMMANDS = {"python -c pass": ["-c", "pass"], "plasolver --help": ["-m", "plasolver", "--help"]}


def run() -> None:
    calls = {
        name: partial(subprocess.run, [sys.executable, *words], capture_output=True) for name, words in COMMANDS.items()
    }
    show(["command", "seconds"], fastest(calls, 5).items())
