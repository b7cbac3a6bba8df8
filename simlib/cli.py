"""The `simlib` command."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from simlib.errors import SimlibError, StudyError
from simlib.version import VERSION

# Each has a module in `simlib.commands`, with `add_arguments(parser)` and `run(args)`.
_COMMANDS = {
    "init": "write a starter study",
    "check": "validate a study and count its points",
    "run": "run a study and write its report",
    "status": "tell how far a study is",
    "history": "list the runs that changed something",
    "diff": "compare two runs: code, parameters, values and verdicts",
    "view": "explore the results in a browser, during a run too",
    "logs": "show what a sweep's points printed, and their tracebacks",
    "verify": "compute some cached points again, and compare",
    "show": "summarise a store",
    "export": "write a store as netCDF, CSV or Parquet",
    "models": "list models, or a model's parameters",
    "schema": "print a JSON Schema of the study file, for editors",
    "cache": "show the point cache's size, or prune it",
    "explain": "tell why a unit of the saccade circuit fired",
}
_EXAMPLES = """examples:
  simlib init my_study              write my_study/study.yaml and a model
  simlib run study.yaml --cores 4   compute what is missing; write results/report.html
  simlib run --help                 every command has examples of its own
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input and 1 for a run that failed."""
    try:
        importlib.import_module("simlib.utils.system")
    except SimlibError as error:
        print(error, file=sys.stderr)
        return 1
    from simlib.utils.scratch import stand_in_for_home

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Units such as µm, in an ASCII locale.
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="simlib",
        description="Parameter studies of neural models.",
        epilog=_EXAMPLES,
        formatter_class=raw,
    )
    parser.add_argument("--version", action="version", version=f"simlib {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    words = sys.argv[1:] if argv is None else argv
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, formatter_class=raw)
        if name in words:  # Importing the others would slow every start.
            _module(name).add_arguments(command)
    args, passed_on = parser.parse_known_args(argv)
    args.passed_on = passed_on
    if args.passed_on and args.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(args.passed_on)}")
    stand_in_for_home()
    try:
        status_code: int = _module(args.command).run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (SimlibError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, StudyError) else 1
    except KeyboardInterrupt:
        return 130
    return status_code


def _module(command: str) -> ModuleType:
    return importlib.import_module(f"simlib.commands.{command}")
