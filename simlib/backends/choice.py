"""Choose the backend that a study's settings ask for, and start local workers early."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from simlib.source.code import fingerprint_in
from simlib.study.settings import Settings
from simlib.study.sweep import Sweep
from simlib.worker.pool import supervisors

if TYPE_CHECKING:
    from simlib.backends.base import Backend


def is_local(settings: Settings) -> bool:
    """Say whether the workers are processes that simlib starts on this machine."""
    return not settings.dask_scheduler and settings.dask_cluster == "local"


def make_backend(settings: Settings, cores: int, results_dir: Path) -> "Backend":
    """Return the backend that the settings ask for. It starts no worker yet."""
    if is_local(settings):
        from simlib.backends.local import LocalBackend

        return LocalBackend(cores)
    if settings.dask_scheduler:
        from simlib.backends.address import AddressBackend

        return AddressBackend(settings)
    from simlib.backends.jobqueue import QueueBackend

    return QueueBackend(settings, results_dir)


def start_workers(sweeps: Sequence[Sweep] | None, settings: Settings, cores: int) -> None:
    """Start local workers now, if some sweep's model has nothing at all in the cache.

    They then start while this process imports its libraries. While the `sweeps` are not known, the
    whole cache must be empty.
    """
    cache = glob.escape(str(settings.results_path / "cache"))
    cached = {fingerprint_in(path) for path in glob.glob(f"{cache}/*")}
    is_cold = not cached or any(cached.isdisjoint(s.model.code.fingerprints) for s in sweeps or ())
    points = cores if sweeps is None else sum(sweep.size for sweep in sweeps)
    if is_local(settings) and is_cold and points:
        supervisors.capture_environment()
        supervisors.warm_up(min(cores, 2, points))
