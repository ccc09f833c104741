"""The process of the command `plasolver`."""

import gc
import signal
import sys
from importlib import import_module

from plasolver.cli import BY_SIGNAL, commands, main
from plasolver.cli.arguments import parse


def run() -> int:
    """`main`, with the garbage collector kept away from what lives as long as the process.

    It would search the libraries' objects many times while they are imported, and again at exit. That takes longer
    than a small solve.
    """
    if parse(None).run is not commands.solve:
        return main()
    gc.disable()
    try:
        import_module("torch")
        import_module("plasolver.workflows.saving")
    except KeyboardInterrupt:
        print("plasolver: interrupted.", file=sys.stderr)
        return BY_SIGNAL + signal.SIGINT
    gc.freeze()
    gc.enable()
    code = main()
    gc.freeze()
    return code


if __name__ == "__main__":
    sys.exit(run())
