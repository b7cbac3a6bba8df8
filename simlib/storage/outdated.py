"""Mark a store that a run has found out of date. It stays readable until a new one is whole."""

from contextlib import suppress
from pathlib import Path

from simlib.utils import files


def mark(store: Path) -> None:
    """Note that a store, if there is one, is from an earlier run."""
    if store.exists():
        with suppress(OSError):  # On a full disk, the run is about to fail with a message.
            files.write(_path(store), b"")


def unmark(store: Path) -> None:
    """Note that a store has been written anew, or is up to date again."""
    files.remove(_path(store))


def is_marked(store: Path) -> bool:
    """Say whether a store is only kept until a run replaces it."""
    return _path(store).exists() and store.exists()


def _path(store: Path) -> Path:
    return store.parent / ".simlib" / "outdated" / store.stem
