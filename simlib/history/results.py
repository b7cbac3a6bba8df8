"""Read the results of a recorded run from the point cache."""

from typing import TYPE_CHECKING

from simlib.history.records import History, Unavailable, Version
from simlib.storage.block import DamagedBlock
from simlib.storage.manifest import Manifest
from simlib.storage.store import build_dataset_from

if TYPE_CHECKING:
    import xarray as xr


def manifest_of(history: History, version: Version) -> Manifest:
    """Return the manifest of a version of a sweep."""
    return Manifest.decode(history.required(version.manifest), history.results_dir)


def dataset_of(history: History, manifest: Manifest, what: str) -> "xr.Dataset":
    """Return what the store held, or raise `Unavailable` with `what` for its name."""
    try:
        if all(block.path.is_file() for block in manifest.located.blocks):
            return build_dataset_from(manifest, history.results_dir, float("inf"))
    except DamagedBlock:
        pass
    raise Unavailable(
        f"the points of {what} are no longer in the cache: they were pruned, deleted or dropped. "
        "'simlib diff' still shows its code and parameters"
    )
