"""Many batches pass through Dask at once, and each gets its own answers, once."""

import queue
import threading
from contextlib import closing

import pytest
from distributed import Client, Future

from simlib.backends import dask as dask_backend
from simlib.errors import RunError
from simlib.worker.messages import Batch, BatchResult, WorkerLost
from simlib.worker.pool import supervisors


def run_batch(owner, batch, interim):
    number, kind = batch.fixed["number"], batch.fixed["kind"]
    if kind == "lost":
        return WorkerLost()
    if kind == "slow":
        interim(BatchResult(running=0))
    return BatchResult(printed={number: "x" * (100_000 if kind == "large" else 1)})


@pytest.fixture
def backend(monkeypatch):
    monkeypatch.setattr(supervisors, "run_batch", run_batch)
    monkeypatch.setattr(dask_backend, "_AFTER_A_LOSS_S", 0.0)
    with closing(dask_backend.LocalDaskBackend(4, "answers")) as made:
        yield made


def submit(backend, kinds):
    answers = [queue.SimpleQueue() for _ in kinds]
    for number, kind in enumerate(kinds):
        backend.submit(Batch("", "", [], {"number": number, "kind": kind}, {}), answers[number].put)
    return answers


def test_only_large_answers_and_errors_are_fetched(backend, monkeypatch):
    fetched, result = [], Future.result
    monkeypatch.setattr(Future, "result", lambda future: fetched.append(1) or result(future))
    kinds = ["small", "large", "slow", "lost", "small"] * 25
    answers = submit(backend, kinds)  # Before the start, so that they fill a call.
    backend.start()
    for number, (kind, answer) in enumerate(zip(kinds, answers, strict=True)):
        if kind == "slow":
            assert answer.get(timeout=60).running == 0
        last = answer.get(timeout=60)
        assert isinstance(last, WorkerLost) if kind == "lost" else list(last.printed) == [number]
    assert all(answer.empty() for answer in answers)
    assert len(fetched) == 50
    assert backend._futures == backend._callbacks == backend._answers == {}


def test_a_call_that_fails_is_reported_for_each_batch(backend, monkeypatch):
    monkeypatch.setattr(Client, "map", lambda *arguments, **options: 1 / 0)
    others = set(threading.enumerate())
    backend.start()
    assert all(isinstance(a.get(timeout=60), RunError) for a in submit(backend, ["small"] * 3))
    new = set(threading.enumerate()) - others
    (sender,) = (each for each in new if each.name == "simlib sender")
    backend.close()
    sender.join(60)
    assert not sender.is_alive()
