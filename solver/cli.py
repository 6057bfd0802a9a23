"""The `wdsaro` command: the window's work without Qt, for scheduled runs."""

import argparse
import io
import multiprocessing
import sys
from collections.abc import Sequence

from solver import __version__
from solver.commands import replan, series, setpoints, solve, studies
from solver.commands.common import tell
from solver.planning.outcomes import InfeasibleError, SolverError
from solver.values.problems import InputError

_EXIT_CODES = {InputError: 2, InfeasibleError: 3, SolverError: 4}
_INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wdsaro",
        description="Plans a water network's pumping as a rule that follows the measured demand.",
        epilog="Exit codes: 0 done, 2 bad input, 3 infeasible, 4 the solver failed.",
    )
    parser.add_argument("--version", action="version", version=f"WDS-ARO {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (solve, setpoints, replan, series, studies):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    multiprocessing.freeze_support()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows log file may lack Ω
    arguments = _parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except (InputError, InfeasibleError, SolverError) as error:
        tell(error)
        return _EXIT_CODES[type(error)]
    except KeyboardInterrupt:
        tell("Cancelled.")
        return _INTERRUPTED
    return 0


if __name__ == "__main__":
    sys.exit(main())
