"""Make sure that the files given as a point's arguments are those that its key was made from."""

from collections.abc import Iterator, Mapping
from typing import Any

from simlib.errors import SimlibError
from simlib.parameters.canonical import FileValue
from simlib.tracing.dependencies import state_of
from simlib.utils.hashing import StatKey, stat_key

_NUMBERS = frozenset({int, float, bool, type(None)})


class ChangedMeanwhile(SimlibError):
    """A file changed during the run, so that a point's result would be of doubtful origin."""


class PathArguments:
    """The `files` and the other `texts` in the arguments of the points since `clear`."""

    def __init__(self) -> None:
        self.files: dict[str, StatKey] = {}
        self.texts: set[str] = set()
        self._checked: dict[tuple[str, str], StatKey] = {}
        self._last: dict[str, Any] = {}

    def check(self, values: Mapping[str, Any]) -> None:
        """Raise `ChangedMeanwhile` if a file no longer has the content in its key."""
        if _NUMBERS.issuperset(map(type, values.values())):
            return
        for name, value in values.items():
            if type(value) not in _NUMBERS and self._last.get(name) is not value:
                texts = list(_texts(value))
                files = [text for text in texts if isinstance(text, FileValue)]
                self.texts.update(text for text in texts if not isinstance(text, FileValue))
                for file in files:
                    self._check(file)
                self._last[name] = None if files else value

    def clear(self) -> None:
        """Forget these points; raise `ChangedMeanwhile` if a file changed while they ran."""
        files, self.files, self.texts, self._last = self.files, {}, set(), {}
        for path, before in files.items():
            if stat_key(path) != before:
                raise ChangedMeanwhile(_message(path))

    def _check(self, file: FileValue) -> None:
        path = str(file)
        now = stat_key(path)
        if self._checked.get((path, file.digest)) != now:
            if state_of("file", path) != file.digest:
                raise ChangedMeanwhile(_message(path))
            self._checked[path, file.digest] = now
        self.files.setdefault(path, now)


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
