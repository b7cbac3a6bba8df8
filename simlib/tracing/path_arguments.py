"""Make sure that the files given as a point's arguments are those that its key was made from."""

import os
from collections.abc import Iterator
from typing import Any

from simlib.errors import SimlibError
from simlib.parameters.canonical import FileValue
from simlib.tracing.dependencies import state_of
from simlib.utils.hashing import StatKey, stat_key

_NUMBERS = frozenset({int, float, bool, type(None)})


class ChangedMeanwhile(SimlibError):
    """A file changed during the run, so that a point's result would be of doubtful origin."""


class PathArguments:
    """The files, and the other `texts`, in the arguments of some points."""

    def __init__(self) -> None:
        # The files with their links resolved.
        self.targets: set[str] = set()
        self.texts: set[str] = set()
        self._keys: dict[str, StatKey] = {}

    def check(self, values: Any) -> None:
        """Add some values; raise `ChangedMeanwhile` if a file lacks the content in its key."""
        for text in _texts(values):
            if not isinstance(text, FileValue):
                self.texts.add(text)
            elif text not in self._keys:
                self._keys[text] = stat_key(text)
                self.targets.add(os.path.realpath(text))
                if state_of("file", text) != text.digest:
                    raise ChangedMeanwhile(_message(text))

    def check_again(self) -> None:
        """Raise `ChangedMeanwhile` if a file has been changed since, even if it is changed back."""
        for path, before in self._keys.items():
            if stat_key(path) != before:
                raise ChangedMeanwhile(_message(path))

    def clear(self) -> None:
        """Forget these points."""
        for each in (self.targets, self.texts, self._keys):
            each.clear()


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        if not _NUMBERS.issuperset(map(type, items)):
            for item in items:
                yield from _texts(item)


def _message(path: str) -> str:
    return f"the file {path} was changed after the run began; run again to use it as it is now"
