"""How sweeps are split and ordered for a cluster."""

from simlib.study.study import load_study
from simlib.workflow.plan import Plan


def plan(project, monkeypatch, **sweeps):
    monkeypatch.chdir(project.folder)
    return Plan(load_study(project.study(**sweeps), {}))


def test_large_sweeps_are_split(project, monkeypatch):
    sizes = {"small": "seeds: 32", "medium": "seeds: 70", "large": "seeds: 900"}
    jobs = plan(project, monkeypatch, **sizes, own="seeds: 20, resources: {jobs: 10}").sweeps
    assert [len(job.shares(8)) for job in jobs.values()] == [0, 3, 8, 10]
    assert [len(job.shares(1)) for job in jobs.values()] == [0, 0, 0, 0]


def test_only_sweeps_that_may_share_points_wait_for_each_other(project, monkeypatch):
    made = plan(project, monkeypatch, x="grid: {a: [1, 2]}", y="grid: {a: [3]}", z="fixed: {a: 2}")
    waits = [made.to_wait_for(job) for job in made.sweeps.values()]
    assert waits == [[], [], [made.sweeps["x"]]]
