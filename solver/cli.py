"""The `wdsaro` command: the window's work without Qt, for scheduled runs."""

import argparse
import errno
import io
import multiprocessing
import os
import sys
from collections.abc import Sequence

from solver import __version__
from solver.commands import epanet, feeds, replan, run, series, setpoints, solve, studies
from solver.commands.common import tell
from solver.control.outbox.files import OutboxError
from solver.planning.outcomes import OUT_OF_MEMORY, InfeasibleError, SolverError, missing_library
from solver.values.problems import InputError

_EXIT_CODES = {InputError: 2, InfeasibleError: 3, SolverError: 4, OutboxError: 5}
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wdsaro",
        description="Plans a water network's pumping as a rule that follows the measured demand.",
        epilog="Exit codes: 0 done, 2 bad input, 3 infeasible, 4 the solver failed, "
        "5 the orders could not be written.",
    )
    parser.add_argument("--version", action="version", version=f"WDS-ARO {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (solve, setpoints, replan, series, epanet, run, feeds, studies):
        module.register(commands)
    return parser


def _run(argv: Sequence[str] | None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except (InputError, InfeasibleError, SolverError, OutboxError) as error:
        failure: Exception = error
    except ImportError as error:
        failure = missing_library(error)
    except MemoryError:
        failure = SolverError(OUT_OF_MEMORY)
    except KeyboardInterrupt:
        tell("Cancelled.")
        return _INTERRUPTED
    else:
        return 0
    tell(failure)
    return next(code for kind, code in _EXIT_CODES.items() if isinstance(failure, kind))


def _output_lost(error: OSError) -> int:
    """A closed pipe is no fault: its reader has seen enough. Windows reports it as EINVAL."""
    is_closed = error.errno in (errno.EPIPE, errno.EINVAL)
    if not is_closed:
        tell(f"The output could not be written ({error.strerror}). Check where it goes.")
    for stream in (sys.stdout, sys.stderr):  # or Python would try again as it ends
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return _PIPE_CLOSED if is_closed else _EXIT_CODES[InputError]


def main(argv: Sequence[str] | None = None) -> int:
    multiprocessing.freeze_support()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows log file may lack Ω
    try:
        code = _run(argv)
        sys.stdout.flush()
    except OSError as error:  # files have messages of their own, so this is a standard stream
        return _output_lost(error)
    return code


if __name__ == "__main__":
    sys.exit(main())
