"""What a fit has found, in words. Numbers are rounded to what is known of them."""

import math
from collections.abc import Mapping
from typing import Any

from simlib.parameters.canonical import show
from simlib.study.inherit import fit_in
from simlib.utils.messages import count

# For a value of which no spread is known.
_DIGITS = 4


def rounded(value: Any, width: float = 0.0) -> str:
    """Return a number, or a quantity such as "5.0 ms", to the second digit of `width`."""
    number, _, unit = value.partition(" ") if isinstance(value, str) else (value, "", "")
    try:
        number = float(number) if unit else number
    except ValueError:
        return str(value)
    if not isinstance(number, float) or not math.isfinite(number):
        return show(value)
    digits = _DIGITS
    if width > 0 and number:
        digits = math.floor(math.log10(abs(number))) - math.floor(math.log10(width)) + 2
        digits = min(max(digits, 2), 12)
    text = f"{number:#.{digits}g}" if width > 0 and number else f"{number:.{digits}g}"
    text = f"{float(text):.12g}" if "e+" in text else text.removesuffix(".")
    return f"{text} {unit}".rstrip()


def parameter_table(fit: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Return each fitted parameter's name, value and interval; "" where it has none.

    Those of an inference are the median and the 95 % interval. Those of a search are the best
    value, and the values of the candidates whose objective is within 1 of the best.
    """
    rows = []
    for name in fit["parameters"] if fit["best"] else ():
        value, ends = fit["best"]["parameters"][name], fit["best"].get("as_good", {}).get(name)
        if "summary" in fit:
            summary = fit["summary"][name]
            value, ends = summary["median"], [summary["low"], summary["high"]]
        width = ends[1] - ends[0] if ends else 0
        interval = " to ".join(rounded(end, width) for end in ends) if ends and width else ""
        known = fit.get("converged", True)
        rows.append((name, rounded(value, width) if known else "not known yet", interval))
    return rows


def is_met(fit: Mapping[str, Any], target: str) -> bool:
    """Say whether the best point is within a target's tolerance.

    Noise whose SD is the tolerance gives an array a miss of about 1, as often above as below.
    """
    is_array = isinstance(fit["targets"][target]["value"], list)
    return bool(abs(fit["best"]["misses"][target]) <= (1.2 if is_array else 1))


def findings(attrs: Mapping[str, Any], when: str = "") -> list[str]:
    """Return the result of a store's search or inference, line by line, without its warnings."""
    fit = fit_in(attrs)
    if front := fit.get("front"):
        spans = [
            f"{name} from {rounded(low)} to {rounded(high)}"
            for name, (low, high) in front["spans"].items()
        ]
        return [
            f"the front{when} has {count(front['size'], 'point')}, with {', '.join(spans)}"
        ] * bool(spans)
    if not fit.get("best") or not fit.get("converged", True):
        return []
    rows = parameter_table(fit)
    if "summary" in fit:
        return [
            f"{name} = {value} (95 % interval: {ends or value})" for name, value, ends in rows
        ] + remarks(fit)
    point = ", ".join(f"{name}={value}" for name, value, _ in rows)
    lines = [f"best objective{when} {fit['best']['objective']:.4g}, at {point}"]
    if close := ", ".join(f"{name} from {ends}" for name, _, ends in rows if ends):
        lines.append(f"candidates within 1 of that objective have {close}")
    return lines


def warnings_of(attrs: Mapping[str, Any]) -> list[str]:
    """Return the reasons to doubt a store's fit, or the draws that it took from one."""
    if not attrs.get("draws", {}).get("converged", True):
        return ["its draws come from a posterior that has not converged, so their spread is wrong"]
    return list(fit_in(attrs).get("warnings", ()))


def remarks(fit: Mapping[str, Any]) -> list[str]:
    """Say which parameters an inference has left free, and which tied."""
    lines = [f"the data hardly narrow the range of {name}" for name in fit.get("free", ())]
    for *others, last in fit.get("tied", ()):
        lines.append(f"{', '.join(others)} and {last} are tied: one can make up for another")
    return lines
