"""Run simlib's commands as a user would, and measure the whole tree of processes."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

BIN = Path(sys.executable).parent
_SAMPLE_S = 0.25


class Cost(NamedTuple):
    """What a command took. Memory is the largest resident size among frequent samples."""

    wall_s: float
    cpu_s: float
    main_mb: float
    worker_mb: float


def cost_of(
    words: Sequence[str | Path], folder: Path, environment: Mapping[str, str] | None = None
) -> Cost:
    """Run a program of this environment to its end; raise `RuntimeError` if it fails."""
    before, start = _children_cpu_s(), time.perf_counter()
    main_bytes = worker_bytes = 0
    with tempfile.TemporaryFile("w+") as log:
        command = [BIN / words[0], *words[1:]]
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                main_bytes = max(main_bytes, process.memory_info().rss)
                worker_bytes = max(
                    0,
                    worker_bytes,
                    *(p.memory_info().rss for p in process.children(recursive=True)),
                )
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_SAMPLE_S)
        wall_s = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read()[-4000:]}")
    return Cost(wall_s, _children_cpu_s() - before, main_bytes / 1e6, worker_bytes / 1e6)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
