"""Turn a variable's name into the words of an axis label: `rate_hz` into "Rate (Hz)"."""

import re

from simlib.parameters.units import ratio, unit_from_name, without_unit

# Endings that a store takes for a unit, and that may mean sodium, millisiemens or pascals.
_DOUBTFUL = re.compile(
    r"(?!(.*_)?(i|current|amp|amplitude|bias|drive|input|rheobase|stim|stimulus)_).*_na"
    r"|(g|gbar|gmax|(.*_)?conductance)(_.*)?_ms|(.*_)?(pressure|stress)(_.*)?_pa",
    re.IGNORECASE,
)
_GREEK = "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|rho|sigma|tau|phi|omega"
_SYMBOL = re.compile(rf"{_GREEK}|tau.|[egivw](bar|max|min|rest|reset|leak|ext|syn|thr?|inf)")
# A letter with one subscript, or a Greek letter that is a whole label.
_FORMULA = re.compile(
    rf"(?<!\S)([A-Za-z]|{_GREEK})_([A-Za-z0-9]+)(?![^\s,;])|^({_GREEK})(?= [(=]|,|$)", re.M
)
_ACRONYMS = {"ahp", "ampa", "cv", "epsc", "epsp", "gaba", "ipsc", "ipsp", "isi", "lfp", "nmda"}
_SHORT_WORDS = {"at", "by", "in", "of", "on", "to"}


def axis_label(name: str, unit: str) -> str:
    """Return a name in words, with its unit. An ending is dropped only if it spells that unit."""
    unit = "" if unit == "1" else unit
    group, dot, own = name.rpartition(".")
    stem = without_unit(own, unit)
    if unit and unit == unit_from_name(own) and (stem == own or _DOUBTFUL.fullmatch(own)):
        return name  # As in gbar_Na, whose ending says all that is known of the unit.
    if stem == "t" and ratio(unit, "s"):
        stem = "time"
    elif own.lower().endswith("_na") and len(stem) < 2:
        stem = own  # i_na is the sodium current, in whichever unit.
    words = f"{group}.{stem}" if dot else _in_words(stem)
    return f"{words} ({unit})" if unit else words


def typeset(label: str) -> str:
    """Return a label without dollar signs in Matplotlib's mathtext: tau_m as τ with a subscript."""

    def formula(match: re.Match[str]) -> str:
        letter = match[1] or match[3]
        subscript = rf"_\mathrm{{{match[2]}}}" if match[2] else ""
        return "$" + "\\" * (len(letter) > 1) + letter + subscript + "$"

    return _FORMULA.sub(formula, label)


def _in_words(stem: str) -> str:
    """Write words as a phrase. Symbols such as v, g_na and tau_m keep their case and their form."""
    first, *rest = words = stem.split("_")
    plain = all(
        re.fullmatch("[a-z]{3,}", word) or word in _ACRONYMS | _SHORT_WORDS for word in words
    )
    short = len(first) < 4 and not rest and first not in _ACRONYMS
    if not plain or short or _SYMBOL.fullmatch(first):
        return stem
    phrase = " ".join(word.upper() if word in _ACRONYMS else word for word in words)
    return phrase[0].upper() + phrase[1:]
