"""What differs between the records of two runs: files, parameters, packages and verdicts."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from simlib.history.records import History, Run, Version
from simlib.utils.messages import count

T = TypeVar("T")
_MOST_NAMED = 5


class Changes:
    """The differences from the run `old` to the run `new`.

    `pairs` has both versions of each sweep that differs, and `files` both hashes of each file.
    `renamed` has the old name of a sweep by its new one, and `not_compared` the sweeps that lack
    results from one of the runs.
    """

    def __init__(self, history: History, old: Run, new: Run) -> None:
        self._history, self.old, self.new = history, old, new
        olds, news = _versions(history, old), _versions(history, new)
        gone = {name: each for name, each in olds.items() if name not in news}
        come = {name: each for name, each in news.items() if name not in olds}
        self.renamed = _matched(gone, come, lambda name, version: version.settings)
        self.added = [name for name in new.sweeps if name in come and name not in self.renamed]
        self.removed = [name for name in gone if name not in self.renamed.values()]
        both = {
            name: (olds[before], news[name])
            for name in new.sweeps
            if (before := self.renamed.get(name, name)) in olds
        }
        self.pairs = {name: (a, b) for name, (a, b) in both.items() if a != b}
        left = max(old, new, key=lambda run: run.number).unfinished
        self.compared = [
            name
            for name, (a, b) in both.items()
            if (a != b or name not in left) and (a.points > a.failed or b.points > b.failed)
        ]
        named = dict.fromkeys([*self.removed, *new.sweeps, *new.unfinished])
        self.not_compared = [name for name in named if name not in self.compared]
        sources = [(a.files, b.files) for a, b in self.pairs.values()]
        sources.append((old.report_files, new.report_files))
        self.files = {name: (a, b) for pair in sources for name, a, b in _differing(*pair)}
        self.packages = {
            name: (before, after)
            for a, b in self.pairs.values()
            for name, before, after in _differing(a.packages, b.packages)
        }
        # A sweep that has no partner may still share files and packages with the other run.
        alone = [*map(gone.__getitem__, self.removed), *map(come.__getitem__, self.added)]
        self.files = _shared(olds, news, alone, lambda each: each.files) | self.files
        self.packages = _shared(olds, news, alone, lambda each: each.packages) | self.packages
        self.verdicts = list(_verdicts(old.verdicts, new.verdicts))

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
        parts += [f"renamed {before} to {name}" for name, before in self.renamed.items()]
        if turned := sum(bool(a and b and a[0] != b[0]) for _, a, b in self.verdicts):
            parts.append(count(turned, "verdict"))
        if self.old.verdicts and (added := sum(not a for _, a, _ in self.verdicts)):
            parts.append(f"added {count(added, 'claim')}")
        if removed := sum(not b for _, _, b in self.verdicts):
            parts.append(f"removed {count(removed, 'claim')}")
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
        yield from (f"{name}: renamed from {before}" for name, before in self.renamed.items())
        for sweep, (a, b) in self.pairs.items():
            for name, *_ in _differing(*_states(a, b)):
                old, new = (each.settings.get(name, ["", "not set"])[1] for each in (a, b))
                change = f": {old} -> {new}" if old and new and old != new else " changed"
                yield f"{sweep}: {name.removeprefix('the parameter ')}{change}"

    def claims(self) -> Iterator[str]:
        """Yield a line for each claim whose words, verdict or measured value differ."""
        for name, before, after in self.verdicts:
            if after and before == after:
                yield f"{name}: still {_verdict(after)}"
            elif before and after and before[0] == after[0]:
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


def _versions(history: History, run: Run) -> dict[str, Version]:
    """Return a run's sweeps, with those first that an earlier run's stand in for."""
    names = sorted(run.sweeps, key=lambda name: name not in run.unfinished)
    return {name: history.version(run.sweeps[name]) for name in names}


def _matched(
    old: Mapping[str, T], new: Mapping[str, T], trait: Callable[[str, T], object]
) -> dict[str, str]:
    """Return the old name by the new, for each two that share a trait which no other has."""
    olds, news = ([trait(*item) for item in each.items()] for each in (old, new))
    return {
        name: list(old)[olds.index(its)]
        for name, its in zip(new, news, strict=True)
        if olds.count(its) == news.count(its) == 1
    }


def _shared(
    old: Mapping[str, Version],
    new: Mapping[str, Version],
    among: list[Version],
    part: Callable[[Version], dict[str, str]],
) -> dict[str, tuple[str | None, str | None]]:
    """Return both states of whatever these versions use, if both runs have it and it differs."""
    states = [{k: v for each in run.values() for k, v in part(each).items()} for run in (old, new)]
    used = {name for each in among for name in part(each)}
    return {name: (a, b) for name, a, b in _differing(*states) if a and b and name in used}


def _verdicts(
    old: Mapping[str, list[str]], new: Mapping[str, list[str]]
) -> Iterator[tuple[str, list[str] | None, list[str] | None]]:
    """Yield the claims that differ. A claim is known by its words, or else by its number."""
    partners = {name: name for name in new if name in old}
    for trait in (lambda name, _: _parts(name)[::2], lambda name, _: _parts(name)[:2]):
        gone = {name: each for name, each in old.items() if name not in partners.values()}
        partners |= _matched(gone, {n: each for n, each in new.items() if n not in partners}, trait)
    for name, after in new.items():
        if name not in partners:
            yield name, None, after
        elif (words := _parts(partners[name])[2]) != _parts(name)[2]:
            yield f'{name} (was "{words}")', old[partners[name]], after
        elif old[partners[name]] != after:
            yield name, old[partners[name]], after
    yield from ((name, each, None) for name, each in old.items() if name not in partners.values())


def _parts(claim: str) -> tuple[str, ...]:
    """Split a claim's name into its section, its number and its words."""
    found = re.fullmatch(r"(.*?) (\S+)\. (.*)", claim, re.DOTALL)
    return found.groups() if found else ("", claim, claim)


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
