"""Pack a request's next points into a batch, and record what comes back."""

import math
import os
import pickle
import time
import uuid
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from simlib.errors import RunError
from simlib.scheduling.logs import LogWriter
from simlib.scheduling.request import ModelState, Request
from simlib.storage.block import DamagedBlock
from simlib.study.points import Positions, describe_position
from simlib.study.study import check_store_size
from simlib.study.textfile import defining_files
from simlib.tracing.conservative import NOTICE
from simlib.tracing.dependencies import DependencyChecker, variable_states
from simlib.tracing.write_back import CONFLICT
from simlib.utils import files
from simlib.utils.hashing import digest
from simlib.utils.messages import count, log, say
from simlib.worker.input_reader import InputReader
from simlib.worker.messages import (
    Batch,
    BatchResult,
    CacheLocation,
    ModelSpec,
    SavedBlock,
    WorkerLost,
)

_MOST_LOSSES = 5
# Shorter batches would spend a noticeable share of their time on the way, here or to a cluster.
_SHORTEST_BATCH_S, _SHORTEST_REMOTE_BATCH_S = 0.05, 0.25


@dataclass(eq=False)
class PendingBatch:
    """A batch that was sent to a worker and is not finished, with the request that it is from."""

    request: Request
    positions: Positions
    batch: Batch
    # The point that is known to be running, and since when: the batch's only one, or a slow one.
    running_position: int | None
    since: float = field(default_factory=time.monotonic)
    sent: float = field(default_factory=time.monotonic)
    has_interim: bool = False
    # Its inputs have since been discarded, so its results will be too.
    discarded: bool = False

    def __post_init__(self) -> None:
        # The indices in the batch that have neither ended nor been returned.
        self.unfinished = np.ones(len(self.positions), dtype=bool)

    def unrecorded_part(self, result: BatchResult) -> BatchResult:
        """Return the part of a result that is not recorded yet, and mark its points finished.

        The last result repeats the interim one, and Dask starts a batch anew if it loses a worker.
        """
        unfinished = self.unfinished
        news = replace(
            result,
            saved=[saved for saved in result.saved if unfinished[saved.indices].any()],
            errors={index: text for index, text in result.errors.items() if unfinished[index]},
            printed={index: text for index, text in result.printed.items() if unfinished[index]},
            returned=[index for index in result.returned if unfinished[index]],
        )
        for indices in (*(saved.indices for saved in news.saved), list(news.errors), news.returned):
            unfinished[indices] = False
        return news


class Dispatcher:
    """Turns requests into batches, and batch results into finished points.

    The `Scheduler` decides when, and calls it from its own thread. One serves a whole run.
    """

    def __init__(
        self, results_dir: Path, remote: bool, max_store_gb: float, made_later: frozenset[str]
    ) -> None:
        self._results_dir, self._remote = results_dir.absolute(), remote
        self._made_later = made_later
        self._max_store_gb, self._working_dir = max_store_gb, os.getcwd()
        self._folder = files.temporary(self._results_dir / ".simlib" / "specs")
        self._epoch = uuid.uuid4().hex
        # The models whose results were discarded.
        self.discarded: list[ModelState] = []
        self._inputs, self._logs = InputReader(), LogWriter()
        self._said: set[tuple[str, str]] = set()
        self._disk_not_shared = False
        self._compared: set[tuple[str, str]] = set()

    def new_epoch(self) -> None:
        """Make workers look at the working folder anew."""
        self._epoch = uuid.uuid4().hex

    def close(self) -> None:
        """Remove the specs."""
        files.remove(self._folder)

    def next_batch(
        self, request: Request, workers: int, slots: int, budget_s: float
    ) -> PendingBatch:
        """Return a request's next batch. `workers` is how many of its batches can run at once."""
        shortest_s = _SHORTEST_REMOTE_BATCH_S if self._remote else _SHORTEST_BATCH_S
        positions, policy = request.take(workers, shortest_s, budget_s), request.options.policy
        inputs = [request.inputs[p] for p in positions.tolist()] if request.inputs else None
        attached = {}
        if inputs and self._disk_not_shared:
            try:
                inputs = inputs[: len(self._inputs.read(inputs))]
                attached = {s: self._inputs.one(s) for links in inputs for s in links.values()}
            except DamagedBlock:
                pass  # The worker will find the inputs lacking.
            request.queue(positions[len(inputs) :], first=True)
            positions = positions[: len(inputs)]
        batch = Batch(
            spec=self._spec(request.state),
            epoch=self._epoch,
            keys=request.keys[positions],
            fixed=request.points.fixed,
            varied=request.points.varied(positions),
            inputs=inputs,
            attached=attached,
            timeout_s=policy.timeout_s,
            retries=policy.retries,
            isolate=True if request.state.leaks and policy.isolate is None else policy.isolate,
            max_keep_mb=policy.max_keep_mb,
            cores=policy.cores,
            slots=slots,
            budget_s=budget_s,
            expected_s=request.point_s,
            left=math.ceil((request.left + request.options.stats.later) / workers),
            total=max(len(request.keys), request.options.adaptive_size),
            send_spec=self._disk_not_shared,
        )
        log.debug(
            "%s: sending a batch of %s from position %d; a point takes %s, and %d are waiting",
            request.title,
            count(len(positions), "point"),
            positions[0],
            f"{request.point_s:.3g} s" if request.point_s else "an unknown time",
            request.ready,
        )
        return PendingBatch(
            request, positions, batch, int(positions[0]) if len(positions) == 1 else None
        )

    def receive(self, pending: PendingBatch, answer: BatchResult | Exception) -> set[ModelState]:
        """Record a worker's answer. Return the models whose results it has made us discard."""
        if isinstance(answer, WorkerLost):
            self._requeue_lost(pending, answer.workers)
            return set()
        if isinstance(answer, Exception):
            raise answer
        if answer.lacks:
            self._resend_or_fail(pending, answer.lacks)
            return set()
        parts = [part for part in (answer.earlier, answer) if part]
        leaked = answer.leaked or (parts[0].leaked and not pending.has_interim)
        for part in parts:
            self._compare_files(pending.request, part)
            self._record(pending, pending.unrecorded_part(part))
        if answer.running is None:
            ended = sum(part.count for part in parts)
            pending.request.timing.add(ended, pending.sent, time.monotonic())
            pending.request.queue(pending.positions[pending.unfinished], first=True)
        return self._discard_reused(pending.request) if leaked else set()

    def _compare_files(self, request: Request, result: BatchResult) -> None:
        """Refuse results, and failures too, that come of files which are not the user's."""
        if not (new := dict(result.dependencies.items() - self._compared)):
            return
        if differing := DependencyChecker(request.state.model.code, self._results_dir).changed(new):
            raise RunError(
                f"sweep {request.options.sweep!r}: refused the worker on {result.remote_host}, "
                f"which does not share this disk and differs in {', '.join(differing)}. Declare "
                "the model's files with @model(files=[...]) and open them beside __file__, or "
                "copy the project to the same path on the workers"
            )
        self._compared.update(new.items())

    def _spec(self, state: ModelState) -> str:
        if not state.spec:
            from simlib.worker.remote_checks import environment

            code = state.model.code
            working_dir = code.working_dir if code.adapter else self._working_dir
            folders = working_dir, str(self._results_dir), str(state.cache.folder.absolute())
            spec = ModelSpec(
                code,
                *folders,
                environment() if self._remote else None,
                variable_states(),
                defining_files() | self._made_later,
            )
            # Worked out here, since in a model process it would count as what the model reads.
            _ = spec.code.file_digests, spec.code.data_state
            content = pickle.dumps(spec)
            files.clear_unfinished(self._folder.parent, long_lived=True)
            files.write(path := self._folder / digest(content), content)
            state.spec = str(path)
        return state.spec

    def _record(self, pending: PendingBatch, result: BatchResult) -> None:
        request, positions, state = pending.request, pending.positions, pending.request.state
        state.version += 1
        for decision in result.decisions:
            log.debug("%s: %s", request.title, decision)
        log.debug(
            "%s: a batch gave %s in %.3g s, of which %d failed; %d were not started",
            *(request.title, count(result.count, "point"), result.wall_s),
            *(len(result.errors), len(result.returned)),
        )
        for saved in result.saved:
            self._record_block(pending, saved, result.reused)
        for index, error in result.errors.items():
            request.finish_one(int(positions[index]), error)
        request.queue(positions[result.returned], first=True)
        request.options.stats.computed += result.count
        request.options.stats.cpu_s += result.cpu_s if result.count else 0.0
        self._logs.write(request, positions, result)
        if not result.earlier:
            request.record_timing(result)
        if result.running is not None and not pending.has_interim:
            pending.has_interim, pending.running_position = True, int(positions[result.running])
            pending.since = time.monotonic()
            request.prioritise_neighbours(pending.running_position)
        for note in result.notes:
            self._say(request, note)
        if result.unstorable and not request.succeeded and (request.located.block < 0).all():
            raise RunError(f"sweep {request.options.sweep!r} was stopped: {result.unstorable}")
        check_store_size(result.largest_bytes * request.points.count, self._max_store_gb)

    def _record_block(self, pending: PendingBatch, saved: SavedBlock, reused: bool) -> None:
        request, state = pending.request, pending.request.state
        positions = pending.positions[saved.indices]
        path = saved.path or str(state.cache.add(saved.content).absolute())
        if pending.discarded or (reused and state.leaks):
            state.cache.drop(request.keys[positions])
            request.finish(positions, lambda row: None)
            return
        if reused or pending.batch.inputs:
            state.revocable.append(request.keys[positions])
        request.succeeded += len(positions)
        request.finish(positions, lambda row: CacheLocation(path, row))

    def _discard_reused(self, request: Request) -> set[ModelState]:
        """Discard a model's results from reused processes, and all that took them as inputs."""
        request.state.leaks = True
        self._say(
            request,
            "a point gave another result in a fresh process than after other points. Such results "
            "of this run are discarded, and each point now gets a fresh process; 'isolate: true' "
            "does that from the start, and 'simlib verify' checks the points of earlier runs",
        )
        discarded, pending = set(), [request.state]
        while pending:
            discarded.add(state := pending.pop())
            pending += state.dependents - discarded
            if state.revocable:
                state.cache.drop(np.concatenate(state.revocable))
            state.revocable.clear()
            state.failed.get(request.options.policy, {}).clear()
            state.version += 1
        self.discarded += discarded
        return discarded

    def _resend_or_fail(self, pending: PendingBatch, what: str) -> None:
        request = pending.request
        if self._remote and not pending.batch.send_spec:
            self._disk_not_shared = True
            request.queue(pending.positions, first=True)
        elif what == "inputs":  # Their file is damaged or gone, so they are computed again.
            request.finish(pending.positions, lambda index: None)
        else:
            raise RunError(f"a worker cannot read {pending.batch.spec}")

    def _requeue_lost(self, pending: PendingBatch, workers: int) -> None:
        request = pending.request
        log.debug("%s: a worker was lost with its batch, which is sent again", request.title)
        first = int(
            pending.positions[0] if pending.running_position is None else pending.running_position
        )
        request.losses[first] = request.losses.get(first, 0) + workers
        if request.losses[first] >= _MOST_LOSSES:
            raise RunError(
                f"sweep {request.options.sweep!r}: {request.losses[first]} workers were lost while "
                f"they had the point {describe_position(request.points, first)}. Give them more "
                "time or memory; finished points are saved"
            )
        request.queue(pending.positions[pending.unfinished], first=True)

    def _say(self, request: Request, note: str) -> None:
        """Pass on a worker's note: once for each sweep, or just once if it is about the system."""
        subject = "" if note.startswith(NOTICE[:20]) else request.title
        # Notes that begin alike differ only in a file's name. Each conflict needs the user's eye.
        kind = note if note.startswith(CONFLICT) else note[:20]
        if (subject, kind) not in self._said:
            self._said.add((subject, kind))
            say(f"{request.title}: {note}.")
