"""One parameter of a model: its type, its default and its limits."""

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

from simlib.compat.argument_uses import ArgumentUses
from simlib.errors import StudyError, brief
from simlib.model import Param
from simlib.parameters import units
from simlib.parameters.annotations import describe_type, metadata_of, split_type, type_for
from simlib.parameters.canonical import (
    UNSET,
    FileValue,
    ListLikeTuple,
    Measured,
    Plain,
    UnorderedDict,
    Unset,
    leaves,
)
from simlib.parameters.objects import restore, same
from simlib.parameters.records import REQUIRED
from simlib.parameters.units import ratio, unit_from_name
from simlib.parameters.values import NUMBER, coerce, in_unit, shaped, to_int


@dataclass(frozen=True)
class Parameter:
    """One parameter. `default` is canonical, `UNSET` or `REQUIRED`; `original` is the model's own.

    The names of files count from the folder `names_from`, or not at all if that is None
    or if `uses` shows that the model ignores them.
    """

    name: str
    type: Any
    default: Any
    info: Param
    original: Any = field(default=REQUIRED, repr=False, compare=False)
    names_from: Path | None = field(default=None, repr=False, compare=False)
    uses: ArgumentUses | None = field(default=None, repr=False, compare=False)

    @property
    def unit(self) -> str:
        """The declared unit, the one in the name, or the default's."""
        unit = self._stated_unit
        if not units.library_of(self.original):
            return unit
        usual = units.usual_unit(self.original)
        return unit if ratio(unit, usual) else usual

    @property
    def _stated_unit(self) -> str:
        return self.info.unit or unit_from_name(self.name)

    @property
    def allowed(self) -> str:
        """The type and the limits, in words."""
        info = self.info
        bounds = (("above", info.above), ("at least", info.minimum), ("at most", info.maximum))
        limits = [f"{word} {bound:g}" for word, bound in bounds if bound is not None]
        measured = units.library_of(self.original)
        kind = f"a quantity, such as '20 {self.unit}'" if measured else describe_type(self.type)
        return ", ".join([kind, *limits])

    def convert(self, value: Any, folder: Path = Path()) -> Any:
        """Return the canonical form of `value`, or raise `StudyError` with what is allowed."""
        if isinstance(value, Unset) and self.default is not REQUIRED:
            return self.default
        converted = self._canonical(value, folder)
        info = self.info
        for number in leaves(converted):
            if type(number) in (int, float, Measured) and (
                (info.above is not None and number <= info.above)
                or (info.minimum is not None and number < info.minimum)
                or (info.maximum is not None and number > info.maximum)
            ):
                raise StudyError(f"{brief(converted)} is out of range (allowed: {self.allowed})")
        return converted

    def restore(self, value: Any) -> Any:
        """Return the object that the model gets for a canonical value."""
        if units.library_of(self.original):
            value = self._canonical(value, Path())  # A sample draws bare numbers.
        examples = (item for item in leaves(self.original) if units.library_of(item))
        has_units = any(isinstance(item, Measured) for item in leaves(value))
        return restore(value, self.type, next(examples, None) if has_units else None)

    def _canonical(self, value: Any, folder: Path) -> Any:
        if type(value) is float and self.type is float:
            return coerce(value, float)
        if self.type is Any and type(self.original) is int and _is_round_count(value):
            return to_int(value)
        if self.type is float and isinstance(value, str):
            value = in_unit(value, self._stated_unit)
        value = shaped(value, self.original, self.type, self._stated_unit)
        if isinstance(value, Measured) or units.library_of(value):
            return self._in_own_unit(coerce(value, Any))
        return self._as_noticed(coerce(value, self.type, folder))

    def _as_noticed(self, value: Any) -> Any:
        """Mark a canonical value with what of it the model can notice, and so must be keyed."""
        uses = self.uses
        files = [item for item in leaves(value) if isinstance(item, FileValue)]
        if files and self.names_from:
            listed = isinstance(value, list | tuple) and set(map(type, value)) == {FileValue}
            alone = isinstance(value, FileValue)
            if not uses or not (
                (alone and uses.ignores_file_name) or (listed and uses.ignores_file_names)
            ):
                for item in files:
                    item.name = Path(os.path.relpath(item, self.names_from)).as_posix()
        if type(value) is tuple and uses and uses.takes_tuple_as_list:
            return ListLikeTuple(value)
        if type(value) is dict and set(map(type, value)) == {str} and uses:
            return UnorderedDict(value) if uses.ignores_key_order else value
        return value

    def _in_own_unit(self, value: Measured) -> Measured:
        number, unit = units.split(units.build(*value.given, self.original), self.unit)
        # Only the label is rounded, so that it can be typed. The model gets what was given.
        shown = Measured(f"{float(number):.15g}")
        shown.unit, shown.given = unit, value.given
        return shown


def parameter_for(
    name: str, hint: Any, default: Any, names_from: Path | None, uses: ArgumentUses | None = None
) -> Parameter:
    """Return a parameter. Its default is `UNSET` if no canonical value would give it back."""
    info = next((item for item in metadata_of(hint) if isinstance(item, Param)), Param())
    parameter = Parameter(name, type_for(hint, default), REQUIRED, info, default, names_from, uses)
    if default is REQUIRED or (isinstance(default, float) and not math.isfinite(default)):
        return replace(parameter, default=default)
    is_file = hint is not None and split_type(hint)[0] is Path
    if isinstance(default, PurePath) and hint is None:
        return replace(parameter, default=UNSET)  # It may as well be a file to write.
    try:
        canonical = parameter._canonical(default, Path())
        faithful = same(parameter.restore(canonical), default, exactly=False)
    except (ValueError, TypeError, AssertionError, RecursionError):
        # If the default file is not there, the study must name one.
        missing = is_file and isinstance(default, PurePath) and not os.path.exists(default)
        return replace(parameter, default=REQUIRED if missing else UNSET)
    return replace(parameter, default=canonical if faithful else UNSET)


def _is_round_count(value: Any) -> bool:
    """Say whether text is a whole number in the manner of 1e4."""
    if not isinstance(value, Plain) or not NUMBER.fullmatch(value) or "." in value:
        return False
    return float(value).is_integer() and abs(float(value)) < 2**63
