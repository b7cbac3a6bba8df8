"""One sweep split over several runners, as under the Slurm profile."""

import json
from contextlib import closing

import pytest

from simlib.scheduling.runner import Runner
from simlib.study.settings import Settings


@pytest.mark.slow
def test_the_runner_that_writes_the_store_repeats_no_failed_point(project, load, pool, monkeypatch):
    monkeypatch.chdir(project.folder)
    for a in (2.0, 3.0):
        project.write(f"raise-{a}", "")
    sweep, failures = load("grid: {a: [1, 2, 3, 4]}"), []
    for share in (0, 1):
        with closing(Runner(Settings(), 1, backend=pool)) as runner:
            failures.append(json.dumps(runner.run_share(sweep, share, 2)[1]))
    assert len(project.new_calls()) == 4
    with closing(Runner(Settings(), 1, backend=pool)) as runner:
        for each in failures:
            runner.accept_failures(sweep, json.loads(each))
        assert runner.dataset(sweep).status.values.tolist() == [1, 2, 2, 1]
    assert project.new_calls() == []
