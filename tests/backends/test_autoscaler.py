"""When jobs are submitted, replaced and given back, on a clock of the test's own."""

import itertools

import pytest

from simlib.backends.autoscaler import Autoscaler
from simlib.backends.queues import Refused
from simlib.errors import RunError

LIMIT = "sbatch: error: QOSMaxSubmitJobPerUserLimit"


class World:
    """A queue, and a autoscaler that uses it. A job's id is its worker's name."""

    name = "slurm"

    def __init__(self, patience_s=600):
        self.now, self.tries, self.jobs, self.submitted = 1000.0, [], [], 0
        self.room, self.words, self.starting = 100, LIMIT, "connects"
        self.connected, self.ended, self.busy, self.vanished = set(), set(), set(), set()
        self.scripts = self
        self.autoscaler = Autoscaler(self, lambda: sorted(self.connected - self.busy), patience_s)

    def wait(self, seconds, wanted):
        for _ in range(2 * seconds):
            while self.autoscaler.adjust(wanted, self.connected, self.now):
                pass
            self.now += 0.5

    def submit(self, worker):
        self.tries.append(self.now)
        if len(self.jobs) >= self.room:
            raise Refused(self.words)
        self.jobs.append(worker)
        self.submitted += 1
        {"connects": self.connected, "dies": self.ended}.get(self.starting, set()).add(worker)
        return worker

    def cancel(self, ids):
        self.jobs = [job for job in self.jobs if job not in ids]
        self.connected -= set(ids)

    def gone(self, ids):
        return set(ids) & self.vanished

    def has_ended(self, worker):
        return worker in self.ended

    def note_failed_start(self, worker):
        return f"{worker}.log ends: no module named dask" if worker in self.ended else "no log"


def test_all_jobs_are_asked_for_at_once():
    (world := World()).wait(5, wanted=16)
    assert world.tries == [1000.0] * 16


def test_refusals_are_told_once_and_tried_again_after_growing_pauses(capsys):
    world = World()
    world.room = 0
    world.wait(40, wanted=2)
    assert [b - a for a, b in itertools.pairwise(world.tries)] == [1, 2, 4, 8, 16]
    assert capsys.readouterr().err.count(LIMIT) == 1
    world.room = 2
    world.wait(30, wanted=2)
    assert len(world.jobs) == 2


def test_under_a_limit_the_run_goes_on_and_fills_a_place_that_comes_free():
    world = World()
    world.room = 2
    world.wait(2000, wanted=16)
    world.connected.pop()
    world.wait(1, wanted=16)
    assert (len(world.connected), world.submitted) == (2, 3)


@pytest.mark.parametrize(
    ("words", "lasts_s"), [(LIMIT, 600), ("sbatch: error: invalid partition specified: x", 3)]
)
def test_a_queue_that_takes_nothing_ends_the_run_in_its_own_words(words, lasts_s):
    world = World()
    world.room, world.words = 0, words
    with pytest.raises(RunError, match=f"slurm took no job.*{words}"):
        world.wait(1000, wanted=4)
    assert world.now == 1000 + lasts_s


def test_jobs_that_die_early_are_replaced_up_to_a_limit():
    world = World()
    world.starting = "dies"
    with pytest.raises(RunError, match=r"9 jobs in a row.*-9\.log ends: no module named dask"):
        world.wait(100, wanted=4)
    assert world.submitted == 9


def test_jobs_that_die_early_do_not_end_a_run_that_has_a_worker():
    (world := World()).wait(1, wanted=1)
    world.starting = "dies"
    world.wait(100, wanted=2)
    assert world.submitted == 1 + 2 + 5
    world.starting = "connects"
    world.wait(200, wanted=2)
    assert len(world.connected) == 2


def test_a_job_that_leaves_the_queue_without_a_word_is_replaced(capsys):
    world = World()
    world.starting = "waits"
    world.wait(300, wanted=2)
    assert world.submitted == 2
    world.vanished.add(lost := world.jobs[0])
    world.wait(70, wanted=2)
    assert world.submitted == 3
    assert f"job {lost} ended before it connected; no log" in capsys.readouterr().err


def test_waiting_jobs_are_given_back_first_then_idle_ones_and_never_busy_ones():
    (world := World()).wait(1, wanted=3)
    world.starting, world.busy = "waits", {world.jobs[0]}
    world.wait(1, wanted=5)
    world.wait(50, wanted=3)
    assert len(world.jobs) == 5
    world.wait(20, wanted=3)
    assert set(world.jobs) == world.connected
    assert len(world.jobs) == 3
    world.wait(70, wanted=0)
    assert set(world.jobs) == world.busy
