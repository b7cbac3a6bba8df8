"""Start the scripts of `peers/` in their own environment, and time simlib beside them."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = ROOT / "benchmarks" / "peers"
PEER_PYTHON = ROOT / ".venv-peers" / "bin" / "python"

Figures = dict[str, float | str]
Arrays = dict[str, Any]

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_COLD_MINUS_WARM = """
import time, numba, simlib
start = time.process_time()
simlib.evaluate({model!r}, **{parameters!r})
between = time.process_time()
simlib.evaluate({model!r}, **{parameters!r})
print((between - start) - (time.process_time() - between))
"""


def run_command(command: Sequence[str | Path], folder: Path, **variables: str) -> str:
    """Run a command in a folder and return what it printed; raise `RuntimeError` if it fails."""
    if command[0] == PEER_PYTHON and not PEER_PYTHON.exists():
        raise RuntimeError(f"{PEER_PYTHON} is missing; `make bench` installs the peers there")
    environment = os.environ | _ONE_THREAD | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        words = " ".join(map(str, command))
        raise RuntimeError(f"{words} failed:\n{done.stdout[-2000:]}{done.stderr[-4000:]}")
    return done.stdout


def run_peer(script: str, folder: Path, job: Mapping[str, Any]) -> Arrays:
    """Hand a job to a simulator and return its result. The folder keeps its compiled code."""
    folder.mkdir(exist_ok=True)
    np.savez(folder / "job.npz", **job)
    run_command([PEER_PYTHON, SCRIPTS / script], folder)
    return read_result(folder)


def read_result(folder: Path) -> Arrays:
    """Return what the last simulator in a folder left there."""
    with np.load(folder / "result.npz") as result:
        return {name: array if array.ndim else array.item() for name, array in result.items()}


def finished_job(script: str, folder: Path, job: Mapping[str, Any]) -> Path:
    """Return a folder with a job's result and program. Run the job unless that folder exists.

    Jobs are compiled in `folder` itself, so that each needs to compile only what differs.
    """
    key = hashlib.sha256()
    family = script.partition("_")[0]
    for path in (*sorted(SCRIPTS.glob(f"{family}_*.py")), SCRIPTS / "standalone.py"):
        key.update(path.read_bytes())
    for name, value in sorted(job.items()):
        key.update(name.encode() + np.asarray(value).tobytes())
    finished = folder.with_name(f"{folder.name}-{key.hexdigest()[:16]}")
    if not finished.exists():
        run_peer(script, folder, job)
        copy = finished.with_suffix(".partial")
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*.o"), dirs_exist_ok=True)
        copy.rename(finished)
    return finished


def time_again(script: str, folder: Path) -> float:
    """Run a finished job once more without compiling, and return the time of its time loop."""
    build = folder / "build"
    if not build.exists():
        run_command([PEER_PYTHON, SCRIPTS / script], folder)
        return float(read_result(folder)["run_s"])
    run_command([build / "main"], build)  # Brian2's own program, which times its loop.
    return float((build / "results" / "last_run_info.txt").read_text().split()[0])


@contextmanager
def builds_in(keep: Path | None) -> Iterator[Path]:
    """Give the folder for the peers' programs and results: `keep`, or else a temporary one."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(keep or temporary).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        yield folder


def simlib_compile_s(model: str, parameters: Mapping[str, Any]) -> float:
    """Return the extra processor time of a model's first point when nothing is compiled yet."""
    code = _COLD_MINUS_WARM.format(model=model, parameters=dict(parameters))
    with tempfile.TemporaryDirectory() as scratch:
        return float(run_command([sys.executable, "-c", code], ROOT, SIMLIB_SCRATCH=scratch))


def print_figures(figures: Figures) -> None:
    """Print one figure a line."""
    width = max(map(len, figures))
    for name, value in figures.items():
        shown = f"{value:.4g}" if isinstance(value, float) else value
        print(f"{name:{width}}  {shown}")
