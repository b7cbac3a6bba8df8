"""`simlib run`."""

import argparse
import importlib.util
import shutil
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any, TextIO

from simlib.bundle import BUNDLE, SNAKEFILE
from simlib.commands.common import add_study_arguments
from simlib.errors import StudyError
from simlib.utils.importing import collecting_no_garbage
from simlib.utils.system import available_cores
from simlib.workflow.arguments import Arguments
from simlib.workflow.session import Session, prepare

_PROFILES = BUNDLE / "workflow" / "profiles"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = (
        "Run a study with Snakemake, computing only what is missing.\n"
        "Other options after STUDY go to Snakemake."
    )
    parser.epilog = """examples:
  simlib run study.yaml --cores 4
  simlib run study.yaml -n                         list what would be done
  simlib run study.yaml --profile slurm            one Slurm job per sweep or share
  simlib run study.yaml --profile dask-slurm --config dask_workers=64
  simlib run study.yaml --scheduler tcp://host:8786
"""
    parser.allow_abbrev = False
    add_study_arguments(parser)
    parser.add_argument("-c", "--cores", metavar="N", help="local workers (default: all cores)")
    parser.add_argument("-n", "--dry-run", action="store_true", help="only list the jobs")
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
    words = [*args.passed_on, "--snakefile", SNAKEFILE]
    words += ["--workflow-profile", str(_PROFILES / "default")]
    if args.profile:
        words += ["--profile", _profile(args.profile)]
    cores = available_cores() if args.cores in (None, "all") else int(args.cores)
    if args.cores or not args.profile:
        words += ["--cores", str(cores)]
    quiet = not (args.verbose or args.dry_run or args.profile or args.passed_on)
    words += ["--dry-run"] * args.dry_run + ["--quiet", "all"] * quiet

    if not (args.dry_run or args.profile or args.passed_on):
        prepare(Session.arguments, cores)
    with collecting_no_garbage():
        from snakemake.cli import main

    try:
        with redirect_stderr(_Quiet(sys.stderr) if quiet else sys.stderr):
            main(words)
    except SystemExit as end:
        if end.code:
            raise
    if quiet and not Session.started:
        print("Nothing to be done: every store, figure and the report is up to date.")
    return 0


class _Quiet:
    """Standard error, without the line on profiles that Snakemake prints even when quiet."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._skipping = stream, False

    def write(self, text: str) -> int:
        if self._skipping or text.startswith("Using workflow specific profile"):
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
