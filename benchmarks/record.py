"""What recording adds to the starter study, run from cold in a git repository.

Two runs differ by more than that, so it is timed inside one: the import of the code that records,
and every call of it. Calls that overlap other work count in full.
"""

import json
import statistics
import subprocess
import tempfile
from pathlib import Path

from benchmarks.commands import cost_of
from benchmarks.peer_runner import Figures, print_figures
from simlib.utils import files

_ROUNDS = 5
_TIMED_RUN = """
import json, sys, time
import simlib.report.summary, simlib.tracing.dependencies

start = time.perf_counter()
import simlib.history.git, simlib.history.versions
spans = [time.perf_counter() - start]
from simlib.cli import main
from simlib.workflow import jobs, recording

def timed(function):
    def call(*arguments, **options):
        start = time.perf_counter()
        try:
            return function(*arguments, **options)
        finally:
            spans.append(time.perf_counter() - start)
    return call

recording.begin, recording.update = timed(recording.begin), timed(recording.update)
jobs.save_version = timed(jobs.save_version)
status = main(["run", "study.yaml", "--cores", "2"])
with open("results/spans.json", "w") as file:
    json.dump(spans, file)
sys.exit(status)
"""


def measure() -> Figures:
    """Return the medians of some rounds."""
    rounds = []
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            cost_of(["simlib", "init", "."], folder)
            who = ["-c", "user.name=A", "-c", "user.email=a@example.org"]
            for words in (["init", "-q"], ["add", "."], [*who, "commit", "-qm", "Start"]):
                subprocess.run(["git", *words], cwd=folder, check=True)
            study_s = cost_of(["python", "-c", _TIMED_RUN], folder).wall_s
            record_s = sum(json.loads((folder / "results" / "spans.json").read_text()))
            size = sum(files.sizes(folder / "results" / ".simlib" / "history").values())
            rounds.append((study_s, record_s, 100 * record_s / (study_s - record_s), size / 1000))
    names = ("study_s", "record_s", "added_percent", "record_kb")
    return dict(zip(names, map(statistics.median, zip(*rounds, strict=True)), strict=True))


if __name__ == "__main__":
    print_figures(measure())
