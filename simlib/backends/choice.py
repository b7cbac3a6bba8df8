"""Choose the backend that a study's settings ask for."""

from pathlib import Path
from typing import TYPE_CHECKING

from simlib.study.settings import Settings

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
