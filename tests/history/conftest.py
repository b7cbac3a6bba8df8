from contextlib import closing, suppress
from pathlib import Path
from threading import Event

import pytest

from simlib.cli import main
from simlib.errors import RunError
from simlib.study.study import load_study
from simlib.workflow import recording, stores
from simlib.workflow.jobs import Jobs
from simlib.workflow.plan import Plan


@pytest.fixture
def record(project, monkeypatch):
    """Run a study's due sweeps as the workflow does, without Snakemake; return what went wrong."""
    monkeypatch.chdir(project.folder)

    def record_(only=None, study="study.yaml"):
        plan = Plan(load_study(Path(study), {}))
        due = only or plan.due_sweeps
        stores.set_marks(plan)
        stores.warn_of_overwriting(plan, due)
        recording.begin(plan, plan.sweeps, due)
        with closing(Jobs(plan, Event())) as jobs:
            for name in due:
                with suppress(RunError):
                    jobs.sweep(name, 1, 1)
        recording.end(plan)
        return jobs.problem

    return record_


@pytest.fixture
def command(capsys):
    """Run a command on study.yaml in this process, and return what it printed."""

    def command_(name, *words, status=0):
        capsys.readouterr()
        found = main([name, "study.yaml", *map(str, words)])
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        return printed

    return command_
