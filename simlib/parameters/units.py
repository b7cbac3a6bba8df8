"""Units such as "mV" or "mS/cm²", and the quantities of libraries such as Brian2 and pint.

A quantity is taken apart and rebuilt without importing its library first.
"""

import functools
import importlib
import re
from fractions import Fraction
from typing import Any, NamedTuple

_SUFFIXES = {
    "ms": "ms", "hz": "Hz", "khz": "kHz", "mv": "mV", "pa": "pA", "na": "nA", "ns": "nS",
    "pf": "pF", "um": "µm", "mohm": "MΩ",
}  # fmt: skip
_PREFIXES = {
    "": 0, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "d": -1,
    "k": 3, "M": 6, "G": 9, "femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3,
    "centi": -2, "deci": -1, "kilo": 3, "mega": 6, "giga": 9,
}  # fmt: skip
BASE_UNITS = ("m", "kg", "s", "A", "K", "mol", "cd")
_FACTOR = re.compile(r"([*/·]?)\s*([^\W\d]+|1)\s*(?:(?:\*\*|\^)?\s*(-?\d)(?:\.0)?)?\s*")
_SUPERSCRIPTS = str.maketrans("⁻¹²³⁴\u2126", "-1234Ω")
LIBRARIES = ("brian2", "pint", "quantities", "astropy", "unyt")
_CLASSES = ("Quantity", "PlainQuantity", "VariableView", "unyt_array")


class Unit(NamedTuple):
    """A unit's size in SI units, and its power of each of `BASE_UNITS`."""

    size: Fraction
    powers: tuple[int, ...]


def _unit(size: str = "1", **powers: int) -> Unit:
    return Unit(Fraction(size), tuple(powers.get(base, 0) for base in BASE_UNITS))


_NAMED = {
    "s second sec": _unit(s=1),
    "Hz hertz": _unit(s=-1),
    "m meter metre": _unit(m=1),
    "g gram": _unit("0.001", kg=1),
    "A amp ampere": _unit(A=1),
    "K kelvin": _unit(K=1),
    "mol mole": _unit(mol=1),
    "cd candela": _unit(cd=1),
    "V volt": _unit(m=2, kg=1, s=-3, A=-1),
    "S siemens": _unit(m=-2, kg=-1, s=3, A=2),
    "Ω ohm Ohm": _unit(m=2, kg=1, s=-3, A=-2),
    "F farad": _unit(m=-2, kg=-1, s=4, A=2),
    "C coulomb": _unit(s=1, A=1),
    "N newton": _unit(m=1, kg=1, s=-2),
    "J joule": _unit(m=2, kg=1, s=-2),
    "W watt": _unit(m=2, kg=1, s=-3),
    "L l liter litre": _unit("0.001", m=3),
    "M molar": _unit("1000", m=-3, mol=1),
}
_WITHOUT_PREFIX = {"min minute": _unit("60", s=1), "h hour": _unit("3600", s=1), "1": _unit()}


def unit_from_name(name: str) -> str:
    """Return the unit that a name such as `rate_hz` ends in, or "1"."""
    stem, _, suffix = name.lower().rpartition(".")[2].rpartition("_")
    # In `g_na` the suffix is sodium, and in `rate_per_ms` the unit is not the suffix.
    if len(stem) < 2 and suffix == "na":
        return "1"
    unit = _SUFFIXES.get(suffix) if stem else None
    return f"1/{unit}" if unit and stem.endswith("_per") else unit or "1"


def without_unit(name: str, unit: str) -> str:
    """Return a name without the ending that spells `unit`: `rate` for `rate_hz` and "Hz"."""
    ending = unit.replace("µ", "u").replace("Ω", "Ohm").replace("²", "2").replace("^", "")
    ending = "_" + ending.replace("/", "_per_").removeprefix("1_")
    for spelling in (ending, ending.lower(), ending.upper()) if unit else ():
        if name.endswith(spelling) and name != spelling:
            return name.removesuffix(spelling)
    return name


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Return a product of SI units, or None for anything else."""
    text = text.translate(_SUPERSCRIPTS).strip()
    size, powers, end, divided = Fraction(1), (0,) * len(BASE_UNITS), 0, False
    while end < len(text):
        match = _FACTOR.match(text, end)
        # People disagree on what "a/b c" means.
        if not match or not (unit := _simple(match[2])) or (divided and not match[1]):
            return None
        divided = match[1] == "/"
        power = int(match[3] or 1) * (-1 if divided else 1)
        size *= unit.size**power
        powers = tuple(old + new * power for old, new in zip(powers, unit.powers, strict=True))
        end = match.end()
    return Unit(size, powers) if text else None


def name_of(powers: tuple[float, ...]) -> str:
    """Return the SI unit with these powers of `BASE_UNITS`."""
    for names, unit in _NAMED.items():
        if unit == (1, powers):
            return names.split()[0]
    factors = zip(BASE_UNITS, powers, strict=True)
    return " ".join(f"{base}^{n:g}".removesuffix("^1") for base, n in factors if n) or "1"


def ratio(source: str, target: str) -> Fraction | None:
    """Return how many of `target` make one `source`; None if they differ in kind or are unknown."""
    if source == target:
        return Fraction(1)
    first, second = parse_unit(source), parse_unit(target)
    if first is None or second is None or first.powers != second.powers:
        return None
    return first.size / second.size


def scaled(values: Any, factor: Fraction) -> Any:
    """Return a number or an array times a `ratio`, with one rounding."""
    if factor == 1:
        return values
    return values / float(1 / factor) if factor < 1 else values * float(factor)


def _simple(word: str) -> Unit | None:
    spellings = (word, word.removesuffix("s")) if len(word) > 4 else (word,)
    for spelling in spellings:
        for names, unit in _WITHOUT_PREFIX.items():
            if spelling in names.split():
                return unit
        for prefix, exponent in _PREFIXES.items():
            for names, unit in _NAMED.items():
                if spelling.startswith(prefix) and spelling[len(prefix) :] in names.split():
                    return Unit(unit.size * Fraction(10) ** exponent, unit.powers)
    return None


def library_of(value: object) -> str:
    """Return the library that a quantity is from, or "" for any other value."""
    kind: Any = type(value)
    return library_of_class(kind)


@functools.lru_cache(maxsize=1024)
def library_of_class(kind: Any) -> str:
    """Return the library whose quantities are of this class, or ""."""
    for base in kind.__mro__:
        library = str(base.__module__).partition(".")[0]
        if library in LIBRARIES and base.__name__ in _CLASSES:
            return library
    return ""


def split(quantity: Any, wanted: str = "") -> tuple[Any, str]:
    """Return a quantity's numbers and their unit, which is `wanted` if that is of its kind."""
    import numpy as np

    library = library_of(quantity)
    if library == "brian2":
        unit = name_of(tuple(quantity.dim.get_dimension(base) for base in BASE_UNITS))
        numbers = np.asarray(quantity if isinstance(quantity, np.ndarray) else quantity[:])
    elif library == "pint":
        numbers, unit = quantity.magnitude, format(quantity.units, "~P")
    elif library == "quantities":
        numbers, unit = quantity.magnitude, quantity.dimensionality.string
    else:
        numbers, unit = (
            quantity.value,
            str(quantity.unit if library == "astropy" else quantity.units),
        )
    unit = "1" if unit in ("", "dimensionless") else unit
    if wanted and (factor := ratio(unit, wanted)) is not None:
        return scaled(numbers, factor), wanted
    if wanted not in ("", "1") and library != "brian2":
        try:
            convert = quantity.rescale if library == "quantities" else quantity.to
            return split(convert(wanted))[0], wanted
        except Exception:  # Each library has errors of its own for a unit that does not fit.
            pass
    return numbers, unit


def build(library: str, numbers: Any, unit: str, example: Any = None) -> Any:
    """Return a library's quantity. Pint's belongs to the registry of `example`, if there is one."""
    module = importlib.import_module("astropy.units" if library == "astropy" else library)
    if library == "brian2":
        if (parsed := parse_unit(unit)) is None:
            raise ValueError(f"{unit!r} is not an SI unit")
        dimension = module.get_or_create_dimension(parsed.powers)
        return module.Quantity(numbers, dim=dimension) * float(parsed.size)
    unit = "" if unit == "1" else unit
    if library == "pint":
        own = library_of(example) == "pint"
        return (type(example) if own else module.Quantity)(numbers, unit)
    unit = unit.replace("µ", "u").replace("Ω", "Ohm").replace("²", "**2")
    return (module.unyt_quantity if library == "unyt" else module.Quantity)(numbers, unit)


def usual_unit(quantity: Any) -> str:
    """Return the unit in which a quantity is printed."""
    unit = split(quantity)[1]
    if library_of(quantity) != "brian2":
        return unit
    printed = str(quantity.get_best_unit())
    return printed if ratio(printed, unit) else unit
