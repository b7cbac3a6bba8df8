"""Read YAML without guessing types, and within limits.

YAML's own guesses are traps (`1e-3` is text, `on` is true, `010` is 8, `1:30` is 90), so scalars
stay text here and are converted later by the type that the model declares.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from simlib.errors import StudyError, brief, within
from simlib.parameters.canonical import Plain, PlainList
from simlib.study import limits

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def parse_yaml(text: str) -> Any:
    """Return nested dicts and lists of `Plain`, `str` and None."""
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER)).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        content = text.split("\n")[line]
        hint = " (indent with spaces, not tabs)" if "\t" in content else ""
        raise StudyError(
            f"line {line + 1}: not valid YAML: {error.problem}{hint}: {brief(content.strip())}"
        ) from None
    except yaml.YAMLError as error:
        raise StudyError(f"not valid YAML: {str(error).splitlines()[0]}") from None


def parse_assignments(items: Iterable[str]) -> dict[str, Any]:
    """Read command-line words such as "beta=3" or "gamma=[1, 0.5]"."""
    values = {}
    for item in items:
        name, equals, text = item.partition("=")
        if not equals or name.strip() in values:
            raise StudyError(f"{item!r} must have the form key=value, with each key given once")
        with within(name):
            values[name.strip()] = parse_yaml(text)
    return values


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        # Each anchor's value, and how many values and levels an alias to it adds.
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.count = 0
        self.deepest = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.node(event, 0)) is not None:
                documents.append(value)
        if len(documents) > 1:
            raise StudyError("there are several YAML documents, split by '---'; keep one")
        return documents[0] if documents else None

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _at(event, f"the alias *{event.anchor} comes before its anchor is complete")
            value, count, levels = self.anchors[event.anchor]
            self.account(event, count, depth + levels)
            return value
        before, deepest_before, self.deepest = self.count, self.deepest, depth
        self.account(event, 1, depth)
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool")):
            raise _at(event, f"the tag {brief(event.tag)} is not allowed; write plain values")
        if isinstance(event, yaml.ScalarEvent):
            # Long text counts by its length, or aliases could multiply it without bound.
            self.account(event, len(event.value) // 100, depth)
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = PlainList(self.node(item, depth + 1) for item in self.until_end())
        else:
            value = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.count - before, self.deepest - depth)
        self.deepest = max(self.deepest, deepest_before)
        return value

    def mapping(self, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for event in self.until_end():
            key, value = self.node(event, depth), self.node(next(self.events), depth)
            if not isinstance(key, str):
                raise _at(event, f"a key must be a name, not {brief(key)}")
            if key == "<<":
                for other in reversed(value) if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise _at(event, "'<<' merges mappings only")
                    merged.update(other)
            elif (key := key.strip()) in own:
                raise _at(event, f"duplicate key {brief(key)}; each key may appear once")
            else:
                own[key] = value
        return merged | own

    def until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def account(self, event: Any, count: int, depth: int) -> None:
        self.count += count
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise _at(event, f"nesting is deeper than the limit of {limits.NESTING} levels")
        if self.count > limits.YAML_VALUES:
            raise _at(
                event,
                f"with aliases expanded there are more values than the limit of "
                f"{limits.YAML_VALUES:,}; put long lists of points in a table",
            )


def _scalar(event: Any) -> str | None:
    if event.style or (event.tag or "").endswith(":str"):
        return str(event.value)
    return None if event.value in ("", "~", "null", "Null", "NULL") else Plain(event.value)


def _at(event: Any, message: str) -> StudyError:
    return StudyError(f"line {event.start_mark.line + 1}: {message}")
