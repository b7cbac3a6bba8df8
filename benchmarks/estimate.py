"""How close the time left that `simlib run` shows comes to the truth.

`python -m benchmarks.estimate [STUDY]` runs a study from cold on a pseudo-terminal, by default the
full one, and prints what the bar said beside the time that was really left.
"""

import os
import pty
import re
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.commands import BIN
from benchmarks.peer_runner import ROOT, Figures, print_figures

# Shorter times count as this: the bar calls them all "a few seconds".
_FEW_S = 5.0
_UNITS_S = {"h": 3600, "min": 60, "s": 1}
_ESTIMATE = re.compile(r"(a few seconds|(?:about|at least)(?: \d+ \w+)+) (left|to the last point)")


class Sample(NamedTuple):
    """What the bar said at a time. `said_s` is None if it gave no estimate."""

    at_s: float
    text: str
    said_s: float | None
    true_s: float

    @property
    def ratio(self) -> float:
        """The larger of the estimate and the truth, over the smaller."""
        times = max(self.said_s or 0.0, _FEW_S), max(self.true_s, _FEW_S)
        return 1.0 if self.said_s is None else max(times) / min(times)


def samples_of(bars: Sequence[tuple[float, str]], end_s: float) -> Iterator[Sample]:
    """Set each text of the bar, with its time, against the end of the run or of its points."""
    last_point_s = max((at_s for at_s, text in bars if " points" in text), default=0.0)
    for at_s, text in bars:
        if found := _ESTIMATE.search(text):
            said_s = sum(
                int(n) * _UNITS_S[unit] for n, unit in re.findall(r"(\d+) (\w+)", found[1])
            )
            yield Sample(at_s, text, said_s, (end_s if found[2] == "left" else last_point_s) - at_s)
        else:
            yield Sample(at_s, text, None, end_s - at_s)


def _watch(study: Path, folder: Path) -> tuple[list[tuple[float, str]], float]:
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (40, 250))
    environment = os.environ | {"SIMLIB_SCRATCH": str(folder / "scratch"), "TERM": "xterm"}
    command = [BIN / "simlib", "run", study, "--cores", "2", "--results-dir", folder / "results"]
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=theirs, stderr=theirs)
    os.close(theirs)
    start, bars, printed = time.monotonic(), [], ""
    with suppress(OSError):  # Linux ends a terminal's output with an error.
        while text := os.read(ours, 65536).decode(errors="replace"):
            printed += text
            at_s = time.monotonic() - start
            bars += [(at_s, bar.strip()) for bar in re.findall(r"%\|[^|]*\| ([^\r\x1b]*)", text)]
    os.close(ours)
    if process.wait():
        raise RuntimeError(f"{command} failed:\n{printed[-4000:]}")
    return bars, time.monotonic() - start


def _print_some(samples: Iterable[Sample], every_s: float) -> None:
    due_s = 0.0
    for sample in samples:
        if sample.at_s >= due_s:
            due_s = sample.at_s + every_s
            print(f"at {sample.at_s:4.0f} s, {sample.true_s:4.0f} s to go: {sample.text}")


def measure(study: Path = ROOT / "config" / "config.yaml") -> Figures:
    """Run a study in an empty folder, with nothing compiled."""
    with tempfile.TemporaryDirectory() as name:
        bars, end_s = _watch(study.resolve(), Path(name))
    samples = list(samples_of(bars, end_s))
    if not (estimates := [sample for sample in samples if sample.said_s is not None]):
        raise RuntimeError(f"the run took {end_s:.0f} s, and gave no estimate")
    worst = max(estimates, key=lambda sample: sample.ratio)
    _print_some(samples, end_s / 30)
    print("The worst:")
    _print_some([worst], 0)
    return {
        "run_s": end_s,
        "worst_ratio": worst.ratio,
        "first_estimate_s": estimates[0].at_s,
        "share_of_time_with_an_estimate": len(estimates) / len(samples),
    }


if __name__ == "__main__":
    print_figures(measure(*map(Path, sys.argv[1:2])))
