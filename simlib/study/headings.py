"""Find what the heading of a table's column means: `Current (pA)` is `current_pa`."""

import re
from collections.abc import Collection

from simlib.errors import StudyError, brief
from simlib.parameters.signature import Signature
from simlib.parameters.units import parse_unit, without_unit

# A heading such as "Time (ms)", "V [mV]" or "t / s".
_WITH_UNIT = re.compile(r"(.{1,100}?)\s*(?:\(([^()]*)\)|\[([^][]*)\]|/\s*(\S+))")
NAME = re.compile(r"[^\W\d][\w.]*")


def split_unit(heading: str) -> tuple[str, str]:
    """Return a heading without its unit, and the unit."""
    if match := _WITH_UNIT.fullmatch(heading):
        unit = next(filter(None, match.groups()[1:]), "").strip()
        if not match[4] or parse_unit(unit):
            return match[1], unit
    return heading, ""


def folded(heading: str) -> str:
    """Return a heading in lower case, with `_` between its words."""
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "_", heading).lower()


class Headings:
    """The headings that stand for a model's parameters, the seed, or the `labels`."""

    def __init__(self, signature: Signature, labels: Collection[str]) -> None:
        self._signature, self._labels = signature, labels
        self.names = [*signature.parameters, "seed", *labels]
        self._alike: dict[str, list[str]] = {}
        self._by_stem: dict[str, list[str]] = {}
        for name in self.names:
            self._alike.setdefault(folded(name), []).append(name)
        for name, parameter in signature.parameters.items():
            self._by_stem.setdefault(folded(without_unit(name, parameter.unit)), []).append(name)

    def recognise(self, heading: str) -> float:
        """Return 1 for a known name, 0.5 for another that the model takes, and otherwise 0."""
        found, _ = self._meanings(heading)
        return 0 if not found else 1 if found[0] in self.names else 0.5

    def is_exact(self, heading: str) -> bool:
        """Say whether a heading has a name letter for letter, as in an export."""
        name = split_unit(heading)[0]
        return self._named(name) == [name] or folded(heading) in map(folded, self._labels)

    def read(self, heading: str) -> tuple[str, str]:
        """Return the name that a heading stands for, or else itself, and the unit that it gives."""
        found, unit = self._meanings(heading)
        if len(found) > 1:
            raise StudyError(f"{heading!r} could be any of {brief(found)}; write the exact name")
        return (found[0], unit) if found else (heading, "")

    def _meanings(self, heading: str) -> tuple[list[str], str]:
        if found := self._named(heading):
            return found, ""
        name, unit = split_unit(heading)
        return (self._named(name) or self._by_stem.get(folded(name), []) if unit else []), unit

    def _named(self, name: str) -> list[str]:
        if name in self.names or (NAME.fullmatch(name) and self._signature.accepts(name)):
            return [name]
        return self._alike.get(folded(name), [])
