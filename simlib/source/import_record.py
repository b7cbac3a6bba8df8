"""Watch a model's import, to learn whether another import would give the same.

Two imports are compared by the numbers and generators that they leave in the model's modules.
"""

import pickle
import sys
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

from simlib.utils.ownership import is_users

# Marks the names, among a record's `values`, of generators.
GENERATOR = "the generator "
_CLOCKS = frozenset({"time", "time_ns", "now", "utcnow", "today", "localtime", "gmtime"})
_CLOCKS |= {"strftime", "ctime", "asctime", "monotonic", "perf_counter", "clock_gettime"}
_ENTROPY = ("urandom", "getrandom")
# Watching slows every call, so it stops after some hundredths of a second.
_MOST_EVENTS = 100_000
# A seed from the clock is often in whole seconds.
_CLOCK_STEP_S = 1.0


@dataclass
class ImportRecord:
    """What one import of a model did."""

    # A checksum for each variable that leads to numbers, and for each seeded global generator.
    values: dict[str, int] = field(default_factory=dict)
    # That of each generator inside numba's compiled code. A fork seeds those by chance.
    numba_generators: set[int] = field(default_factory=set)
    drew_entropy: bool = False
    read_clock: bool = False
    watched_to_the_end: bool = True
    started_threads: bool = False
    # The time before which another import may agree only because the clock has not moved on.
    comparable_from: float = 0.0

    @property
    def generators(self) -> dict[str, int]:
        """The `values` of generators."""
        return {name: value for name, value in self.values.items() if name.startswith(GENERATOR)}

    @property
    def met_chance(self) -> bool:
        """Whether it could differ from another. `RandomState(1)` draws entropy, but drops it."""
        return self.drew_entropy or self.read_clock

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Note whether this thread draws entropy or reads the clock inside the block."""
        events = 0

        def on_event(frame: FrameType, event: str, function: Any) -> None:
            nonlocal events
            if (events := events + 1) > _MOST_EVENTS:
                sys.setprofile(None)
            elif event == "c_call" and (name := function.__name__) in _ENTROPY:
                self.drew_entropy |= _is_for_user(frame)
            elif event == "c_call" and name in _CLOCKS:
                self.read_clock |= _is_for_user(frame)

        if sys.getprofile() is None:
            sys.setprofile(on_event)
        try:
            yield
        finally:
            self.watched_to_the_end = sys.getprofile() is on_event
            if self.watched_to_the_end:
                sys.setprofile(None)

    def finish(self, values: Mapping[str, int], seeded: Mapping[str, Any]) -> None:
        """Take the checksums of a `ModuleState`, and the global generators that were seeded."""
        self.values = dict(values)
        for name, state in seeded.items():
            self.values[f"{GENERATOR}of {name}"] = zlib.crc32(pickle.dumps(state))
        if helpers := sys.modules.get("numba._helperlib"):
            pointers = helpers.rnd_get_np_state_ptr(), helpers.rnd_get_py_state_ptr()
            self.numba_generators = {hash(tuple(helpers.rnd_get_state(p)[1])) for p in pointers}
        if self.read_clock or (self.generators and not self.watched_to_the_end):
            self.comparable_from = time.time() + _CLOCK_STEP_S

    def wait_until_comparable(self) -> None:
        """Call this before the import that is to be compared with this one."""
        time.sleep(max(0.0, min(self.comparable_from - time.time(), _CLOCK_STEP_S)))

    def difference(self, other: "ImportRecord") -> str:
        """Name a value that differs in the other import, a generator if any does; or return ""."""
        names = [name for name, own in self.values.items() if other.values.get(name, own) != own]
        return min(names, key=lambda name: not name.startswith(GENERATOR), default="")


def _is_for_user(frame: FrameType | None) -> bool:
    """Say whether the user's code led to a call, other than by importing a library."""
    while frame and (frame.f_code.co_filename[:1] == "<" or not is_users(frame.f_code.co_filename)):
        if frame.f_code.co_name == "<module>" or frame.f_globals.get("__name__") == "logging":
            return False
        frame = frame.f_back
    return frame is not None
