"""The command line. Nothing heavy is imported until a command runs."""

import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from plasolver.cli.arguments import parse
from plasolver.errors import ConvergenceError, InputError, InputWarning, Interrupted

BAD_INPUT, NO_CONVERGENCE, SYSTEM_FAILURE, BY_SIGNAL = 2, 3, 1, 128


def main(argv: Sequence[str] | None = None) -> int:
    """Standard output gets the command's result and nothing else."""
    arguments, out = parse(argv), sys.stdout
    try:
        with redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            arguments.run(arguments, out)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except ConvergenceError as error:
        return _fail(error, NO_CONVERGENCE)
    except Interrupted as error:
        return _fail(error, BY_SIGNAL + error.signal)
    except KeyboardInterrupt:
        return _fail("interrupted.", BY_SIGNAL + signal.SIGINT)
    except (OSError, MemoryError) as error:
        return _fail(str(error) or "out of memory.", SYSTEM_FAILURE)
    return 0


def _fail(message: object, code: int) -> int:
    print(f"plasolver: {message}", file=sys.stderr)
    return code


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
