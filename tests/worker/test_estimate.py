"""The time left, mostly on made-up timelines."""

import heapq
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import pytest

from benchmarks.estimate import samples_of
from simlib.models.catalog import built_in_models
from simlib.scheduling.estimate import Estimate, Timing, Work, time_for
from simlib.scheduling.progress import Progress, Step
from simlib.scheduling.request import SweepStats
from simlib.scheduling.runner import Runner
from simlib.scheduling.status import Status
from simlib.study.settings import Settings
from simlib.study.study import load_study
from tests.project import wait_for


def timed(*batches):
    """Return the timing of batches, each of (points, seconds), that ran one after the other."""
    timing, now = Timing(), 0.0
    for points, seconds in batches:
        timing.add(points, now, now := now + seconds)
    return timing


def test_a_first_point_that_compiles_is_left_out():
    assert timed((1, 20.0)).point is None
    timing = timed((1, 20.0), *[(10, 1.0)] * 4)
    assert timing.point.seconds == pytest.approx(0.1)
    assert timing.is_known


def test_so_is_one_that_waited_for_it():
    timing = Timing()
    timing.add(1, 0.0, 20.0)
    timing.add(1, 0.1, 21.0)
    assert timing.point is None


def test_a_first_point_of_an_hour_counts():
    assert timed((1, 3600.0)).point.seconds == 3600


def test_one_slow_batch_among_few_gives_no_estimate():
    timing = timed((1, 1.0), (1, 5.0), (1, 0.01), (50, 0.5))
    assert not timing.is_known
    assert time_for([Work(1000, timing.point, 2)]).in_words() == ""


@pytest.mark.parametrize(
    ("work", "seconds"),
    [
        (Work(80, Estimate(10), 8), 100),
        (Work(80, Estimate(10), 8, most_at_once=2), 400),
        (Work(1, Estimate(100), 8, running=[(1, 30)]), 70),
    ],
)
def test_points_are_shared_among_the_workers_that_can_take_them(work, seconds):
    assert time_for([work]).seconds == seconds


def test_a_point_that_hangs_makes_the_time_unknown():
    assert time_for([Work(20, Estimate(1), 1, running=[(1, 1)])]).in_words() == "about 19 s"
    assert time_for([Work(20, Estimate(1), 1, running=[(1, 60)])]).in_words() == ""


@pytest.mark.parametrize(
    ("status", "fit", "figures", "text"),
    [
        (Status(5, 105, ["a"], Estimate(123, 10)), 0, 0, "5 of 105 points, about 2 min left"),
        (Status(5, 105, ["a"], Estimate(100, 10)), 0, 40, ", about 1 min 50 s left"),
        (Status(5, 105, ["a"], Estimate(6, 1)), 0, 40, ", about 6 s to the last point"),
        (Status(5, 105, ["a"], Estimate(2, 1)), 0, 0, ", a few seconds left"),
        (Status(5, 105, ["a"], Estimate(100, 60)), 0, 0, ", time left not known"),
        (Status(5, 105, ["a"], Estimate(50, 10), untimed=2), 0, 0, ", at least 40 s left"),
        (Status(5, 105, ["a"], Estimate(50, 10), untimed=50), 0, 0, ", time left not known"),
        (Status(5, 105, ["a"], Estimate(50, 10)), 500, 0, ", time left not known"),
        (Status(0, 9, ["a"], Estimate(), 9, "waiting"), 0, 0, "a: 0 of 9 points; waiting"),
    ],
)
def test_the_line_says_what_is_known(status, fit, figures, text):
    progress = Progress()
    progress.expect({f"f{i}": Step("figure", 0.5) for i in range(figures)}, cores=2)
    progress.status = status
    with progress.computing("a", status.total), progress.computing("fit" if fit else "a", fit):
        assert progress.line().text.endswith(text)


def test_figures_are_counted_and_timed(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    progress = Progress()
    progress.expect({f"f{i}": Step("figure", 0.5) for i in range(20)}, cores=1)
    assert progress.line() == (0, 20, "0 of 20 figures drawn, time left not known")
    for i in range(5):
        with progress.step(f"f{i}"):
            clock[0] += 2
    assert progress.line() == (5, 20, "5 of 20 figures drawn, about 30 s left")


def bars_of_a_study(seed, clock):
    """Run 20 sweeps on two workers, in the scheduler's order; return the bar's texts.

    Their points differ a thousandfold in time, and threefold within a sweep. A worker's first
    point of every fourth sweep compiles. Forty figures follow.
    """
    rng, progress, bars = np.random.default_rng(seed), Progress(), []
    sizes = rng.integers(10, 1000, 20)
    usual_s = 10 ** rng.uniform(-3.5, -0.5, 20)
    left, waiting, timings = sizes.copy(), sizes.copy(), [Timing() for _ in sizes]
    names, compiled, running, idle = [str(i) for i in range(20)], set(), [], [0, 1]
    progress.expect({f"f{i}": Step("figure", 0.5) for i in range(40)}, cores=2)
    with ExitStack() as stack:
        for name, size in zip(names, sizes, strict=True):
            stack.enter_context(progress.computing(name, size))
        while left.any():
            while idle and waiting.any():
                busy = [batch[2] for batch in running]
                i = min(
                    np.flatnonzero(waiting),
                    key=lambda i: (i in busy or timings[i].is_known, waiting[i]),
                )
                n = min(waiting[i], 1 + int(0.5 / usual_s[i]) * bool(timings[i].point))
                worker = idle.pop()
                seconds = 0.02 + usual_s[i] * rng.lognormal(0, 0.5, n).sum()
                seconds += 4 * (i % 4 == 0 and (i, worker) not in compiled)
                compiled.add((i, worker))
                waiting[i] -= n
                heapq.heappush(running, (clock[0] + seconds, clock[0], i, n, worker))
            clock[0], start, i, n, worker = heapq.heappop(running)
            timings[i].add(n, start, clock[0])
            left[i] -= n
            idle.append(worker)
            works = [Work(k, t.point, 2) for k, t in zip(left, timings, strict=True) if t.point]
            untimed = left.sum() - sum(work.points for work in works)
            done = sizes.sum() - left.sum()
            progress.status = Status(done, sizes.sum(), names, time_for(works), untimed)
            bars.append((clock[0], progress.line().text))
    for i in range(0, 40, 2):
        bars.append((clock[0], progress.line().text))
        with progress.step(f"f{i}"), progress.step(f"f{i + 1}"):
            clock[0] += rng.uniform(0.4, 1.2)
    return bars


@pytest.mark.parametrize("seed", range(5))
def test_a_study_is_estimated_within_a_factor_of_two(seed, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    samples = list(samples_of(bars_of_a_study(seed, clock), clock[0]))
    estimates = [sample for sample in samples if sample.said_s is not None]
    worst = max(estimates, key=lambda sample: sample.ratio)
    assert worst.ratio < 2, worst
    assert estimates[0].at_s < clock[0] / 2
    assert len(estimates) > len(samples) / 2


def test_the_benchmark_finds_a_wrong_estimate():
    bars = [(0, "1 of 9 points, at least 7 min left"), (100, "about 1 min 10 s to the last point")]
    bars += [(110, "8 of 9 points, time left not known"), (120, "about 4 s left")]
    assert [sample.ratio for sample in samples_of(bars, 160)] == [420 / 160, 7, 1, 8]


@pytest.mark.slow
def test_a_large_sweep_is_timed_before_a_smaller_one_ends(project, pool, monkeypatch, decisions):
    monkeypatch.chdir(project.folder)
    path = project.study(
        small="fixed: {wait_s: 0.1}, seeds: 200", large="fixed: {wait_s: 0.1, a: 2}, seeds: 300"
    )
    sweeps, progress = load_study(path, built_in_models()).sweeps.values(), Progress()
    runner = Runner(Settings(), 1, backend=pool, progress=progress)
    with ThreadPoolExecutor() as threads, closing(runner):
        for sweep in sweeps:
            threads.submit(runner.compute, sweep, SweepStats())
        wait_for(lambda: "large: a batch gave" in decisions())
        status = wait_for(lambda: (now := progress.status) and not now.untimed and now)
    assert sorted(status.sweeps) == ["large", "small"]
    assert status.total == 500
    assert status.done < 200
