"""Run sweeps: compute the points that the cache lacks, then build each result from the cache."""

import functools
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from simlib.adaptive.resolve import Resolver
from simlib.adaptive.trials import fill_sweep
from simlib.backends.base import Backend
from simlib.backends.choice import make_backend
from simlib.errors import RunError, StudyError, within
from simlib.scheduling.dispatcher import Dispatcher
from simlib.scheduling.logs import log_folder
from simlib.scheduling.notices import of_equal_results, of_unused_default
from simlib.scheduling.progress import Progress
from simlib.scheduling.request import ModelState, Request, RequestOptions, SweepStats
from simlib.scheduling.scheduler import Interrupted, Scheduler
from simlib.source.loading import Model
from simlib.storage.block import DamagedBlock
from simlib.storage.cache import Located, PointCache
from simlib.storage.reasons import doubt, remember_dependencies, why
from simlib.storage.store import build_dataset, open_pinned, write_store
from simlib.study.input_runs import find_input_runs
from simlib.study.points import Points
from simlib.study.policy import Policy
from simlib.study.settings import Settings
from simlib.study.sweep import Sweep
from simlib.utils import files
from simlib.utils.importing import import_whole
from simlib.utils.messages import log, say
from simlib.worker.pool import supervisors

if TYPE_CHECKING:
    import xarray as xr

T = TypeVar("T")
Filled = tuple[Located, dict[int, str]]
# How often points may be computed and still be missing, before that is put down to a lasting cause.
_MOST_ATTEMPTS = 4
# A larger result stays on disk, if it has a store.
IN_MEMORY_GB = 0.1


class Runner:
    """Runs sweeps: has the missing points computed, and builds each result from the cache.

    Any number of threads may use it. Its workers start when the first point needs them.
    """

    def __init__(
        self,
        settings: Settings,
        cores: int,
        stop: threading.Event | None = None,
        backend: Backend | None = None,
        progress: Progress | None = None,
    ) -> None:
        supervisors.capture_environment()
        self.settings, self.cores = settings, cores
        self.results_dir = settings.results_path
        self.stop = stop or threading.Event()
        self._backend, self._owns_backend = backend, backend is None
        self._dispatcher: Dispatcher | None = None
        self._scheduler: Scheduler | None = None
        self._progress = progress or Progress()
        self._resolver = Resolver(self.results_dir)
        # Called once workers have been given points, to put the wait to use.
        self.while_waiting: Callable[[], object] = lambda: None
        # The real paths of files and folders that are made from the results, and so are no inputs.
        self.made_later: frozenset[str] = frozenset()
        self._lock = threading.Lock()
        self._states: dict[tuple[str, bool | None], ModelState] = {}
        # The sweeps of which it has been said why they run, and whose replicates were compared.
        self._told: set[str] = set()
        self._compared: set[str] = set()
        # For each store, its model and how many models had been discarded when it was written.
        self._written: dict[Path, tuple[ModelState, int]] = {}

    def run(
        self,
        sweep: Sweep,
        store: Path,
        stats: SweepStats | None = None,
        write: Callable[..., dict[int, str]] = write_store,
    ) -> SweepStats:
        """Compute what is missing and `write` the store."""
        stats = stats or SweepStats()

        def attempt() -> None:
            whole, (located, errors) = self._complete(sweep, stats)
            discarded = len(self._dispatcher.discarded) if self._dispatcher else 0
            stats.errors = write(store, whole, located, errors, self.settings.max_store_gb)
            self._written[store] = self._state(sweep.model, sweep.policy), discarded

        with self._working_on(sweep):
            _retry_on_damage(attempt)
        return stats

    def dataset(self, sweep: Sweep, store: Path | None = None) -> "xr.Dataset":
        """Compute what is missing and return what the store holds; write it too, if asked."""
        stats, limit_gb = SweepStats(), self.settings.max_store_gb

        def attempt() -> "xr.Dataset":
            whole, (located, errors) = self._complete(sweep, stats)
            import_whole("xarray")
            if store is None:
                return build_dataset(self.results_dir, whole, located, errors, limit_gb)
            write_store(store, whole, located, errors, limit_gb)
            try:
                return build_dataset(self.results_dir, whole, located, errors, IN_MEMORY_GB)
            except StudyError:
                return open_pinned(store)

        with self._working_on(sweep):
            return _retry_on_damage(attempt)

    def compute(self, sweep: Sweep, stats: SweepStats) -> None:
        """Bring a sweep into the cache."""
        with self._working_on(sweep):
            _retry_on_damage(lambda: self._complete(sweep, stats))

    def run_share(self, sweep: Sweep, share: int, shares: int) -> tuple[SweepStats, dict[str, str]]:
        """Bring one of `shares` equal parts of a sweep into the cache; return its failures too."""
        stats = SweepStats()
        with self._working_on(sweep):
            whole = Points.of_sweep(sweep)
            # Dealing points out in turn evens the load. Where points share inputs, those of one
            # seed stay together, since it is they that share them.
            together = sweep.model.signature.input_names and "seed" in whole.columns
            owner = whole.columns["seed"][1] if together else np.arange(whole.count)
            points = whole.take(
                np.setdiff1d(np.flatnonzero(owner % shares == share), sweep.excluded)
            )
            _, errors = _retry_on_damage(lambda: self.fill(sweep, points, stats))
        keys = points.keys()
        return stats, {keys[position].hex(): error for position, error in errors.items()}

    def accept_failures(self, sweep: Sweep, failures: Mapping[str, str]) -> None:
        """Take over what `run_share` returned in another process, so as not to repeat it."""
        failed = self._state(sweep.model, sweep.policy).failed.setdefault(sweep.policy, {})
        failed.update({bytes.fromhex(key): error for key, error in failures.items()})

    def fill(
        self, sweep: Sweep, points: Points, stats: SweepStats, adaptive_size: int = 0
    ) -> Filled:
        """Compute those of some points that are not cached. All other methods go through this.

        Return where each lies in the cache, and the errors of those that failed. For one round of
        a search or a refinement, `adaptive_size` is the number of points in all rounds.
        """
        state, keys = self._state(sweep.model, sweep.policy), points.keys()
        logs = log_folder(self.results_dir, state.cache.folder)
        stats.later = max(0, stats.later - len(keys))
        options = RequestOptions(
            sweep.name,
            sweep.policy,
            sweep.resources.get("threads", math.inf),
            logs,
            stats,
            adaptive_size,
        )
        # It takes another attempt if, say, a file that the points read has changed meanwhile.
        for attempt in range(_MOST_ATTEMPTS + 1):
            request = Request(sweep.name, state, points, keys, options)
            self._say_why_computed(sweep, request)
            log.debug(
                "%s: %d of %d points are to be computed",
                sweep.name,
                len(request.missing),
                len(keys),
            )
            if not len(request.missing):
                stats.dependencies |= request.located.dependencies()
                absent = np.flatnonzero(request.located.block < 0).tolist()
                return request.located, {place: request.failed[keys[place]] for place in absent}
            if attempt == _MOST_ATTEMPTS:
                break
            with self._progress.computing(sweep.name, len(request.missing)):
                self._plan_inputs(request)
                self._wait_for(request, again=attempt > 0)
            for each in list(self._states.values()):
                each.cache.recheck()
        changes = ", ".join(state.cache.changes(keys))
        cause = f"{changes} keeps changing, or is not the same on the workers"
        cause = cause if changes else f"{state.cache.folder} keeps losing them"
        raise RunError(f"sweep {sweep.name!r}: its points cannot be kept, since {cause}")

    def stores_with_discarded_points(self) -> list[Path]:
        """Return the stores that were written before some of their points proved wrong."""
        discarded = self._dispatcher.discarded if self._dispatcher else []
        return [store for store, (state, n) in self._written.items() if state in discarded[n:]]

    def close(self) -> None:
        """End the running points, and let go of the workers."""
        with self._lock:
            if self._scheduler:
                self._scheduler.close()
            if self._backend and self._owns_backend:
                self._backend.close()
            if self._dispatcher:
                self._dispatcher.close()
            self._progress.close()

    @contextmanager
    def _working_on(self, sweep: Sweep) -> Iterator[None]:
        with within(f"sweep {sweep.name!r}"):
            try:
                yield
            except OSError as error:
                raise RunError(
                    f"sweep {sweep.name!r}: cannot use {error.filename or self.results_dir}: "
                    f"{error.strerror or error}. Finished points are saved; mend that and run again"
                ) from None

    def _complete(self, sweep: Sweep, stats: SweepStats) -> tuple[Sweep, Filled]:
        """Bring a sweep into the cache; an adaptive one comes back with its chosen points."""
        stats.later = sweep.size if sweep.search or sweep.infer else 0
        fill_round = functools.partial(self.fill, stats=stats, adaptive_size=sweep.size)
        fitting = self._progress.computing(sweep.name, sweep.size)
        with fitting if sweep.is_adaptive else nullcontext():
            sweep = self._resolver.resolve(sweep, fill_round)
        stats.size = sweep.size - len(sweep.excluded)
        filled = fill_sweep(sweep, functools.partial(self.fill, stats=stats))
        remember_dependencies(self.results_dir, sweep, stats.dependencies)
        if stats.computed and sweep.name not in self._compared:
            self._compared.add(sweep.name)
            for notice in of_equal_results(sweep, filled[0]):
                say(f"{sweep.name}: {notice}.")
        return sweep, filled

    def _say_why_computed(self, sweep: Sweep, request: Request) -> None:
        if sweep.name not in self._told:
            self._told.add(sweep.name)
            missing = request.keys[request.missing]
            if reason := why(self.results_dir, sweep, request.state.cache, missing, remember=True):
                say(f"{sweep.name}: computing again, since {reason}.")
                if advice := doubt(self.results_dir, sweep):
                    say(f"{sweep.name}: {advice}.")
            if len(missing) and (notice := of_unused_default(sweep)):
                say(f"{sweep.name}: {notice}.")

    def _state(self, model: Model, policy: Policy) -> ModelState:
        key = model.code.exact, policy.isolate
        if key not in self._states:
            cache = PointCache(self.results_dir, model.code, policy.isolate)
            cache.clear_unfinished()
            self._states.setdefault(key, ModelState(model, cache))
        return self._states[key]

    def _plan_inputs(self, request: Request) -> None:
        request.input_runs = find_input_runs(request.state.model, request.points, request.missing)
        for fingerprint, model, points in request.input_runs.by_model():
            title = f"{request.title}, input {model.code.function}"
            child = Request(
                title,
                self._state(model, request.options.policy),
                points,
                points.keys(),
                request.options,
            )
            request.children[fingerprint] = child
            self._plan_inputs(child)

    def _wait_for(self, request: Request, again: bool) -> None:
        with self._lock:
            if self.stop.is_set() or (self._scheduler and not self._scheduler.is_alive()):
                raise Interrupted
            self._backend = self._backend or make_backend(
                self.settings, self.cores, self.results_dir
            )
            self._backend.check_room(request.options.policy)
            if self._scheduler is None or self._dispatcher is None:
                self._backend.start()
                remote, limit_gb = self._backend.remote, self.settings.max_store_gb
                self._dispatcher = Dispatcher(self.results_dir, remote, limit_gb, self.made_later)
                self._scheduler = Scheduler(self._backend, self._dispatcher, self.stop)
            if again:
                self._dispatcher.new_epoch()
            scheduler = self._scheduler
        scheduler.add(request)
        if not request.options.adaptive_size:  # A search's next round must not be held up.
            self.while_waiting()
        while not request.done.wait(0.1):
            if not scheduler.is_alive():
                raise Interrupted
            self._progress.status = scheduler.status
            self._progress.show()
        if request.problem:
            raise request.problem
        if self._backend.remote:
            _refresh_listing(request.state.cache.folder)


def _refresh_listing(folder: Path) -> None:
    """A network file system may show other machines' new files only after a change from here."""
    with suppress(OSError):
        (mark := files.temporary(folder / "mark")).touch()
        mark.unlink()


def _retry_on_damage(attempt: Callable[[], T]) -> T:
    """Try again for as long as each attempt turns up another damaged file."""
    damaged = set()
    while True:
        try:
            return attempt()
        except DamagedBlock as error:
            if str(error) in damaged:
                raise RunError(f"the cache keeps losing data ({error}); check the disk") from None
            damaged.add(str(error))
            say(f"Dropped the damaged cache file {error}; its points are computed again.")
