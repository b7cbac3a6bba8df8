import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from simlib.models.catalog import built_in_models
from simlib.scheduling.runner import Runner
from simlib.study.settings import Settings
from simlib.study.study import load_study


class Trouble:
    """Runs a model of troubles.py over values of `k`, in the background."""

    def __init__(self, project, marks, threads):
        self.project, self.marks, self._threads = project, marks, threads
        self.runners = []
        shutil.copy(Path(__file__).with_name("troubles.py"), project.folder)

    def study(self, model, points, timeout_s=600, **fixed):
        entry = {"model": f"troubles.py:{model}", "grid": {"k": [*range(points)]}}
        entry |= {"fixed": fixed | {"marks": str(self.marks)}, "timeout_s": timeout_s}
        return self.project.write("study.yaml", f"sweeps: {{s: {entry}}}")

    def start(self, settings, model, points, **fixed):
        sweep = load_study(self.study(model, points, **fixed), built_in_models()).sweeps["s"]
        self.runners.append(runner := Runner(Settings(**settings), 1))

        def run():
            with closing(runner):
                return runner.dataset(sweep)

        return self._threads.submit(run)

    def lines(self, name):
        path = self.marks / name
        lines = path.read_text().splitlines() if path.exists() else []
        return [[*map(int, line.split())] for line in lines]


@pytest.fixture
def trouble(project, tmp_path, monkeypatch):
    monkeypatch.chdir(project.folder)
    (marks := tmp_path / "marks").mkdir()
    with ThreadPoolExecutor() as threads:
        yield (made := Trouble(project, marks, threads))
        for runner in made.runners:
            runner.stop.set()
