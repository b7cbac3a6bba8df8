"""How far the scheduler's requests are."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simlib.scheduling.dispatcher import PendingBatch
from simlib.scheduling.estimate import Estimate, Work, time_for
from simlib.scheduling.request import Request
from simlib.study.points import describe_position
from simlib.utils.messages import count, format_duration

# A point is named once it has run this long, and so many times as long as the others.
_LONG_S, _LONG_FACTOR = 3.0, 10
_LONG_FIRST_S = 60.0


class Status(NamedTuple):
    """The points that a run computes, including those that others take as inputs."""

    done: int
    total: int
    # The sweeps that have asked for all their points, unlike a fit.
    sweeps: list[str]
    # The time for the points that are left, but for those that are `untimed`.
    left: Estimate
    untimed: int = 0
    # What holds the run up.
    remark: str = ""


def status_of(
    requests: Sequence[Request],
    pending_batches: Sequence[PendingBatch],
    room_for: Callable[[Request], int],
    ended: int,
) -> Status | None:
    """Describe the open requests, after `ended` points of earlier ones.

    `room_for` tells how many of a request's batches the workers can run at once.
    """
    if not requests:
        return None
    now, works, untimed = time.monotonic(), [], 0
    for request in requests:
        point, room = _time_of_point(request), room_for(request)
        if point is None or not room:
            untimed += request.own_left
            continue
        batches = (pending for pending in pending_batches if pending.request is request)
        running = [(int(each.unfinished.sum()), now - each.since) for each in batches]
        works.append(Work(request.own_left, point, room, request.options.most_workers, running))
    total = ended + sum(request.total for request in requests)
    sweeps = [request.options.sweep for request in requests if not request.options.adaptive_size]
    return Status(
        total - sum(request.own_left for request in requests),
        total,
        list(dict.fromkeys(sweeps)),
        time_for(works),
        untimed,
        _long_points(pending_batches, now) if room_for(requests[0]) else "waiting for workers",
    )


def _time_of_point(request: Request) -> Estimate | None:
    """Points that wait for their inputs cannot be timed. The model's other sweeps give a hint."""
    if request.timing.point or request.ready or request.running_batches:
        return request.timing.point
    others = sorted(each.point for each in request.state.timings.values() if each.point)
    if not others:
        return None
    middle_s = others[(len(others) - 1) // 2].seconds
    return Estimate(middle_s, middle_s)


def _long_points(pending_batches: Sequence[PendingBatch], now: float) -> str:
    def runs_long(pending: PendingBatch) -> bool:
        usual_s = pending.request.point_s
        limit_s = max(_LONG_S, _LONG_FACTOR * usual_s) if usual_s else _LONG_FIRST_S
        return pending.running_position is not None and now - pending.since > limit_s

    if not (long := sorted(filter(runs_long, pending_batches), key=lambda each: each.since)):
        return ""
    first = long[0]
    assert first.running_position is not None
    point = describe_position(first.request.points, first.running_position)
    remark = f"{first.request.title} at {point} has run for {format_duration(now - first.since)}"
    return remark + f", and {count(len(long) - 1, 'other')} long too" * (len(long) > 1)
