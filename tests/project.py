"""A user's folder with a model that counts its real calls, and ways to run simlib in it."""

import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil
import xarray as xr

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent

# The result spells out its inputs, so swapped axes cannot hide. Files in the working directory
# make it misbehave without changing its source.
MODEL = """
import os, time
import numpy as np
from helper import offset

def simulate(a: float = 1.0, b: float = 0.001, wait_s: float = 0.0, seed: int = 0):
    with open("calls.txt", "a") as log:
        log.write(f"{a} {b} {seed} {os.getpid()}\\n")
    time.sleep(wait_s)
    if os.path.exists(f"raise-{a}"):
        raise ValueError(f"<script>no</script> at {a}")
    if os.path.exists(f"die-{a}"):
        os._exit(1)
    return {"y": 100 * a + b + offset(), "noise": np.random.default_rng(seed).random(int(a) + 1)}
"""
HELPER = "def offset():\n    return 0.0\n"


class Project:
    def __init__(self, folder):
        self.folder = folder
        self._counted = 0
        self.write("model.py", MODEL)
        self.write("helper.py", HELPER)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    def study(self, **sweeps):
        """Write study.yaml from each sweep's entries, in flow style, apart from the model."""
        lines = [
            f"  {name}: {{model: 'model.py:simulate', {rest}}}" for name, rest in sweeps.items()
        ]
        return self.write("study.yaml", "\n".join(["sweeps:", *lines, ""]))

    def calls(self):
        log = self.folder / "calls.txt"
        lines = log.read_text().splitlines() if log.exists() else []
        return [(float(a), float(b), int(s), int(pid)) for a, b, s, pid in map(str.split, lines)]

    def new_calls(self):
        """Return (a, b, seed) of the calls since this was last asked, sorted."""
        calls = self.calls()
        new, self._counted = calls[self._counted :], len(calls)
        return sorted(call[:3] for call in new)

    def start(self, *words, program="simlib", **options):
        return subprocess.Popen(
            [BIN / program, *map(str, words)],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            **options,
        )

    def simlib(self, *words, status=0, **options):
        return finish(self.start(*words, **options), status)

    def run(self, *words, status=0, **options):
        return self.simlib("run", "study.yaml", *words, "--cores", "2", status=status, **options)

    def snakemake(self, *words, status=0):
        words = (*words, "--snakefile", ROOT / "Snakefile", "--configfile", "study.yaml")
        return self.simlib(*words, program="snakemake", status=status)

    def store(self, name, results="results"):
        return xr.open_zarr(self.folder / results / f"{name}.zarr").load()


def finish(process, status=0, timeout=600):
    try:
        output = process.communicate(timeout=timeout)[0]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, 9)
        raise
    assert status is None or process.returncode == status, output
    return output


def wait_for(condition, timeout=120):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


def processes_of(session):
    """Return the live processes of the session that `Project.start` made."""
    found = []
    for process in psutil.process_iter():
        try:
            if os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
        except (OSError, psutil.Error):
            continue
    return found


def contents(store):
    """Return the bytes of each file of a store."""
    files = (p for p in store.rglob("*") if p.is_file() and p.name != ".snakemake_timestamp")
    return {str(path.relative_to(store)): path.read_bytes() for path in files}
