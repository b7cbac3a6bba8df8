"""What differs between the records of two runs: files, parameters, packages and verdicts."""

import difflib
from collections.abc import Iterator, Mapping
from typing import TypeVar

from simlib.history.records import History, Run, Version
from simlib.utils.messages import count

T = TypeVar("T")
_MOST_NAMED = 5


class Changes:
    """The differences from the run `old` to the run `new`.

    `pairs` has both versions of each sweep that differs, and `files` both hashes of each file.
    """

    def __init__(self, history: History, old: Run, new: Run) -> None:
        self._history, self.old, self.new = history, old, new
        self.added = [name for name in new.sweeps if name not in old.sweeps]
        self.removed = [name for name in old.sweeps if name not in new.sweeps]
        self.pairs: dict[str, tuple[Version, Version]] = {
            name: (history.version(before), history.version(after))
            for name, before, after in _differing(old.sweeps, new.sweeps)
            if before and after
        }
        sources = [(a.files, b.files) for a, b in self.pairs.values()]
        sources.append((old.report_files, new.report_files))
        self.files = {name: (a, b) for pair in sources for name, a, b in _differing(*pair)}
        self.packages = {
            name: (before, after)
            for a, b in self.pairs.values()
            for name, before, after in _differing(a.packages, b.packages)
        }
        self.verdicts = list(_differing(old.verdicts, new.verdicts))

    def summary(self) -> str:
        """Return the changes in a few words."""
        names = [*self.files]
        for a, b in self.pairs.values():
            names += (
                name.removeprefix("the parameter ") for name, *_ in _differing(*_states(a, b))
            )
        names += (f"the package {name}" for name in self.packages)
        parts = [_listed(list(dict.fromkeys(names)))]
        if not names and self.pairs:
            parts.append(f"the points of {_listed([*self.pairs])}")
        parts += [f"added {_listed(self.added)}"] * bool(self.added)
        parts += [f"removed {_listed(self.removed)}"] * bool(self.removed)
        if turned := sum(bool(a and b and a[0] != b[0]) for _, a, b in self.verdicts):
            parts.append(count(turned, "verdict"))
        rest = "figures or claims" if self.new.report_key != self.old.report_key else "no result"
        return "; ".join(filter(None, parts)) or rest

    def code(self) -> Iterator[str]:
        """Yield a unified diff of each source file, and a line for other files and packages."""
        for name, (before, after) in sorted(self.files.items()):
            old, new = (self._history.get(each) if each else None for each in (before, after))
            if not (before and after):
                yield f"{name} is {'no longer' if before else 'now'} used"
            elif old is None or new is None or b"\0" in old + new:
                yield f"{name} changed"
            else:
                yield from self._diff(name, old, new)
        for name, (before, after) in sorted(self.packages.items()):
            yield f"the package {name}: {before or 'not used'} -> {after or 'not used'}"

    def study(self) -> Iterator[str]:
        """Yield a unified diff of the study file."""
        old, new = (self._history.get(run.study_text) for run in (self.old, self.new))
        if old is not None and new is not None:
            yield from self._diff(self.new.study, old, new)

    def parameters(self) -> Iterator[str]:
        """Yield a line for each sweep that came or went, and for each setting that differs."""
        yield from (f"{name}: only in run {self.old.number}" for name in self.removed)
        yield from (f"{name}: only in run {self.new.number}" for name in self.added)
        for sweep, (a, b) in self.pairs.items():
            for name, *_ in _differing(*_states(a, b)):
                old, new = (each.settings.get(name, ["", "not set"])[1] for each in (a, b))
                change = f": {old} -> {new}" if old and new and old != new else " changed"
                yield f"{sweep}: {name.removeprefix('the parameter ')}{change}"

    def claims(self) -> Iterator[str]:
        """Yield a line for each claim whose verdict or measured value differs."""
        for name, before, after in self.verdicts:
            if before and after and before[0] == after[0]:
                yield f"{name}: still {after[0]}, measured {before[1]} -> {after[1]}"
            else:
                yield f"{name}: {_verdict(before)} -> {_verdict(after)}"

    def _diff(self, name: str, *contents: bytes) -> Iterator[str]:
        old, new = (content.decode(errors="replace").splitlines() for content in contents)
        titles = [f"{name} (run {run.number})" for run in (self.old, self.new)]
        yield from difflib.unified_diff(old, new, titles[0], titles[1], n=1, lineterm="")


def _differing(
    old: Mapping[str, T], new: Mapping[str, T]
) -> Iterator[tuple[str, T | None, T | None]]:
    for name in {**new, **old}:
        if old.get(name) != new.get(name):
            yield name, old.get(name), new.get(name)


def _states(old: Version, new: Version) -> tuple[dict[str, str], dict[str, str]]:
    first, second = ({name: s[0] for name, s in each.settings.items()} for each in (old, new))
    return first, second


def _verdict(found: list[str] | None) -> str:
    if not found:
        return "no such claim"
    return f"{found[0]} ({found[1]})" if found[1] else found[0]


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"and {len(names) - _MOST_NAMED + 1} more"]
    return ", ".join(names)
