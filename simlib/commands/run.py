"""`simlib run`."""

import argparse
import importlib.util
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr
from pathlib import Path
from typing import Any, TextIO

from simlib.bundle import BUNDLE, SNAKEFILE
from simlib.commands.common import add_study_arguments
from simlib.commands.targets import read_words
from simlib.errors import StudyError
from simlib.utils.importing import importing
from simlib.utils.messages import say
from simlib.utils.system import available_cores
from simlib.workflow.arguments import Arguments
from simlib.workflow.session import Session, prepare
from simlib.workflow.snakemake_parts import holding_messages

_PROFILES = BUNDLE / "workflow" / "profiles"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = (
        "Run a study, computing only what is missing. Name sweeps after STUDY to run only those.\n"
        "Other options go to Snakemake."
    )
    parser.usage = "%(prog)s STUDY [SWEEP ...] [OPTIONS]"
    parser.epilog = """examples:
  simlib run study.yaml --cores 4
  simlib run study.yaml rates                      only the sweep 'rates'
  simlib run study.yaml -n                         list what would be done
  simlib run study.yaml --profile slurm            one Slurm job per sweep or share
  simlib run study.yaml --profile dask-slurm --config dask_workers=64
  simlib run study.yaml --scheduler tcp://host:8786
"""
    parser.allow_abbrev = False
    add_study_arguments(parser)
    parser.add_argument("-c", "--cores", metavar="N", help="local workers (default: all cores)")
    parser.add_argument("-n", "--dry-run", action="store_true", help="only tell what is to do")
    parser.add_argument("--profile", help="slurm, dask-slurm, or the folder of a Snakemake profile")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this running Dask scheduler")
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="show Snakemake's own messages"
    )


def run(args: argparse.Namespace) -> int:
    """Hand over to Snakemake, in this process."""
    if args.cores not in (None, "all") and not (args.cores.isdecimal() and int(args.cores)):
        raise StudyError(f"--cores: {args.cores!r} is not allowed (allowed: at least 1, or all)")
    # Not --configfile: Snakemake's reader would refuse or misread files that ours accepts.
    overrides = {"results_dir": args.results_dir, "dask_scheduler": args.scheduler}
    Session.arguments = Arguments(args.study, {k: v for k, v in overrides.items() if v})
    given = read_words(args.passed_on, Session.arguments)
    words = [*given.for_snakemake, "--snakefile", str(SNAKEFILE)]
    words += ["--workflow-profile", str(_PROFILES / "default")]
    if args.profile:
        words += ["--profile", _profile(args.profile)]
    cores = available_cores() if args.cores in (None, "all") else int(args.cores)
    if args.cores or not args.profile:
        words += ["--cores", str(cores)]
    words += ["--dry-run"] * args.dry_run

    if not (args.dry_run or args.profile or args.passed_on):
        prepare(Session.arguments, cores)
    with importing():
        from snakemake.cli import main

    # Only Snakemake can tell of the jobs that it submits to a queue.
    submits = args.profile not in (None, "dask-slurm") and not args.dry_run
    quiet = not (args.verbose or given.foreign or submits)
    with _quietly() if quiet else nullcontext():
        try:
            main(words)
        except SystemExit as end:
            if end.code:
                raise
    if quiet and Session.latest:
        _sum_up(Session.latest, given.targets, args.dry_run)
    return 0


def _sum_up(session: Session, targets: list[str], dry_run: bool) -> None:
    if session.due_files.isdisjoint(session.rules.targets):
        subject = ", ".join(targets) or "every store, figure and the report"
        print(f"Nothing to be done: {subject} {'are' if len(targets) > 1 else 'is'} up to date.")
    elif dry_run:
        from simlib.commands.dry_run import lines_of

        for line in lines_of(session.rules.plan, session.due_files):
            print(line)


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold Snakemake's messages back. Print its errors if it fails, and simlib has not said why."""
    Session.latest, Session.explained = None, False
    with holding_messages() as errors, redirect_stderr(_Quiet(sys.stderr)):
        try:
            yield
        except SystemExit as end:
            if not Session.explained:
                errors = errors or [f"It gave no reason (status {end.code})."]
                say("\n".join(["Error: Snakemake stopped the run; -v shows more.", *errors]))
            raise


class _Quiet:
    """Standard error, without the line on profiles that Snakemake prints past its logger."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._skipping = stream, False

    def write(self, text: str) -> int:
        if self._skipping or text.startswith(("Using workflow specific", "Using profile")):
            self._skipping = not text.endswith("\n")
            return len(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _profile(name: str) -> str:
    if name == "slurm" and not importlib.util.find_spec("snakemake_executor_plugin_slurm"):
        raise StudyError("the profile slurm needs the package snakemake-executor-plugin-slurm")
    if name == "slurm" and not shutil.which("sbatch"):
        raise StudyError("the profile slurm needs Slurm, and there is no sbatch on this machine")
    return name if Path(name).exists() or not (_PROFILES / name).is_dir() else str(_PROFILES / name)
