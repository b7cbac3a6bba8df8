"""What the scheduler needs of a set of workers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from simlib.study.policy import Policy
from simlib.worker.messages import Batch, BatchResult

# Gets a batch's interim results, and then its last one or an error. Any thread may call it.
Callback = Callable[[BatchResult | Exception], None]


class Workload(NamedTuple):
    """The points that are ready or running; how many of them are untimed; the others' time.

    A point that takes up several cores counts so many times.
    """

    points: int
    untimed: int
    work_s: float


class Backend(ABC):
    """A set of workers to which the scheduler submits batches.

    Only `start` and `close` may block: the other methods hold up every sweep while they run.
    """

    # Whether workers may have other versions of Python and its libraries than this process.
    remote = True

    def start(self) -> None:  # noqa: B027
        """Get ready for batches. Any thread may call it, and more than once."""

    @abstractmethod
    def workers(self, load: Workload) -> int:
        """Return the number of cores that are there now, or raise `RunError` if none ever will."""

    @abstractmethod
    def at_once(self, slots: int) -> int:
        """Return how many batches can run at once if each takes up so many cores of a machine."""

    def slots(self, policy: Policy) -> int:
        """Return how many cores a point takes up: its own, or those whose memory it needs."""
        return policy.cores

    def check_room(self, policy: Policy) -> None:  # noqa: B027
        """Raise `StudyError` if no worker could run such a point."""

    @abstractmethod
    def submit(self, batch: Batch, on_result: Callback) -> None:
        """Start a batch. `WorkerLost` is reported if its worker goes away."""

    @abstractmethod
    def interrupt(self) -> None:
        """End the running points, so that their batches report what is finished."""

    @abstractmethod
    def close(self) -> None:
        """Stop, or hand back, all that this backend started."""
