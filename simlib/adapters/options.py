"""Find the argparse options of a script, and write the words that set them."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from simlib.adapters.base import as_word
from simlib.adapters.constants import Source, last_name, literal
from simlib.errors import PointError
from simlib.parameters.canonical import UNSET
from simlib.parameters.records import REQUIRED

_TYPES = {"float": float, "int": int, "str": str}
_FLAGS = ("store_true", "store_false", "BooleanOptionalAction")


@dataclass(frozen=True)
class Option:
    """One call of `add_argument`. `flag` is "" for a positional argument."""

    name: str
    flag: str
    action: str
    type: Any
    default: Any
    help: str
    place: str
    refusal: str

    def words(self, value: Any) -> list[str]:
        """Return the words of a command line that give it a value."""
        if self.action == "BooleanOptionalAction":
            return [self.flag if value else f"--no-{self.flag[2:]}"]
        if self.action in _FLAGS:
            if value != (self.action == "store_true"):
                raise PointError(f"the flag {self.flag} cannot make {self.name} {value}")
            return [self.flag]
        items = [_word(item) for item in (value if isinstance(value, list | tuple) else [value])]
        if not self.flag:
            return items
        if self.action == "append" or not isinstance(value, list | tuple):
            return [f"{self.flag}={item}" for item in items]  # So that it may start with a dash.
        return [self.flag, *items]


def find_options(sources: Sequence[Source]) -> Iterator[Option]:
    """Yield the options in the order in which they are added."""
    for source in sources:
        calls = [n for n in source.nodes if isinstance(n, ast.Call)]
        calls.sort(key=lambda call: (call.lineno, call.col_offset))
        for call in (call for call in calls if last_name(call) == "add_argument"):
            names = [name for name in map(literal, call.args) if type(name) is str]
            keys = {word.arg: word.value for word in call.keywords if word.arg}
            if names and len(names) == len(call.args):
                yield _option(names, keys, source.place(call), sources)


def _option(
    names: list[str], keys: dict[str, ast.expr], place: str, sources: Sequence[Source]
) -> Option:
    known = {key: literal(value) for key, value in keys.items()}
    first = next((name for name in names if name.startswith("--")), names[0])
    flag = first if first.startswith("-") else ""
    name = known["dest"] if type(known.get("dest")) is str else first.lstrip("-").replace("-", "_")
    action = last_name(keys["action"]) or known["action"] if "action" in keys else "store"
    kind: Any = _TYPES.get(last_name(keys["type"]), Any) if "type" in keys else str
    nargs, default = known.get("nargs"), known.get("default")
    if isinstance(known.get("choices"), list | tuple):
        kind = Literal[tuple(known["choices"])]
    elif kind is str and type(default) is not str:
        kind = Any
    if action in _FLAGS:
        kind, default = bool, known.get("default", action == "store_false")
    elif action == "append" or nargs not in (None, "?"):
        kind = list[kind]
    if known.get("required") is True or (not flag and nargs not in ("?", "*")):
        default = REQUIRED
    elif default is None or any("set_defaults" in source.attributes_read for source in sources):
        default = UNSET
    refusal = ""
    if action not in ("store", "append", *_FLAGS):
        refusal = f"its action takes no value ({place}); give {first} under 'arguments'"
    elif "type" in keys and last_name(keys["type"]) == "bool":
        refusal = f"its type bool takes any text for true ({place}); give it under 'arguments'"
    elif not any(name in source.attributes_read or source.reflects for source in sources):
        refusal = f"nothing reads it after {place}"
    described = known["help"] if type(known.get("help")) is str else ""
    return Option(name, flag, action, kind, default, described, place, refusal)


def _word(value: Any) -> str:
    """argparse takes -1e-05 for an option, but not -0.00001."""
    if isinstance(value, float) and value < 0:
        import numpy as np

        return np.format_float_positional(value, trim="0")
    return as_word(value)
