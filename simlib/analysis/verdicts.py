"""The rules by which every claim is judged."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from simlib.analysis.intervals import interval
from simlib.paper import Finding, Verdict

# "In most seeds" means that the whole interval of the share lies above this.
MOST = 0.5
# The `uncertainty` of a claim in which nothing is random.
DETERMINISTIC = "none (deterministic)"


def verdict(direction: object, in_full: object = True) -> Verdict:
    """Return "reproduced" if both hold, and "qualitative" if only the direction does."""
    if not direction:
        return Verdict.NOT_REPRODUCED
    return Verdict.REPRODUCED if in_full else Verdict.QUALITATIVE


def finding(
    holds: object, holds_in_part: object, measured: str, uncertainty: str = DETERMINISTIC
) -> Finding:
    """Return "reproduced" if the claim holds, and "qualitative" if only a weaker form does."""
    return Finding(verdict(holds or holds_in_part, holds), measured, uncertainty)


def points_at(found: Finding, cause: Literal["the paper", "our choices"], why: str) -> Finding:
    """Say where the evidence points, if the claim is not reproduced."""
    if cause not in ("the paper", "our choices"):
        raise ValueError(f"points_at: {cause!r} is not allowed ('the paper' or 'our choices')")
    if found.verdict != Verdict.NOT_REPRODUCED:
        return found
    return replace(found, measured=f"{found.measured}. The evidence points at {cause}: {why}")


def across_choices(found: Finding, others: Mapping[str, Verdict]) -> Finding:
    """Hold a verdict against those at other values of parameters that the paper leaves open.

    `others` names each such choice, as in "noise 0.15". If a verdict differs, the claim is
    qualitative where the direction holds with every choice, and otherwise undecided.
    """
    for name, other in others.items():
        if other not in list(Verdict):
            raise TypeError(f"across_choices: {name!r} has {other!r} (allowed: a Verdict)")
    if not others:
        return replace(found, measured=f"{found.measured}; not tested with other choices")
    differing = {name: other for name, other in others.items() if other != found.verdict}
    if not differing:
        return replace(
            found, measured=f"{found.measured}; the same verdict with {', '.join(others)}"
        )
    holds = {found.verdict, *differing.values()} <= {Verdict.REPRODUCED, Verdict.QUALITATIVE}
    changes = "; ".join(
        f"{kind} with {', '.join(name for name, other in differing.items() if other == kind)}"
        for kind in dict.fromkeys(differing.values())
    )
    return replace(
        found,
        verdict=Verdict.QUALITATIVE if holds else Verdict.UNDECIDED,
        measured=f"{found.measured}. That is {found.verdict}, but {changes}",
    )


class SeedRange(NamedTuple):
    """The median of `n` seeds, and the range that holds at least the middle 90 % of them."""

    median: float
    low: float
    high: float
    n: int
    undefined: int = 0

    def agrees(self, published: float, widest: float, rounding: float = 0.0) -> bool:
        """Say whether a paper's number lies in the range, and the range is at most `widest`.

        Without that limit, the more the seeds scattered, the more numbers would agree.
        `rounding` is half a unit in the last digit that the paper gives.
        """
        inside = self.low - rounding <= published <= self.high + rounding
        return self.n > 1 and inside and self.high - self.low <= widest

    def describe(self, unit: str = "", digits: int = 1) -> str:
        """Return the text for the `uncertainty` column of a claim."""
        if self.n < 2:
            return f"no range from {self.n} seed{'' if self.n == 1 else 's'}"
        if self.undefined > self.n // 20:
            return f"no range, as {self.undefined} of {self.n} seeds have no value"
        low, high = (f"{end:z.{digits}f}".replace("inf", "∞") for end in (self.low, self.high))
        part = "all" if self.n < 20 else "the middle 90 % of"
        seeds = f"{part} {self.n} seeds" + f", {self.undefined} with no value" * bool(
            self.undefined
        )
        return f"{low} to {high} {unit}".rstrip().replace("-", "−") + f" ({seeds})"


def seed_range(values: ArrayLike) -> SeedRange:
    """Return the quantiles of the values, one from each seed. No seed is left out.

    Give infinity for a censored value, such as the length of a pause that has not ended with the
    trial. NaN could be anything, so it counts against both ends; the median is that of the rest.
    """
    found = np.asarray(values, dtype=float).ravel()
    n, known = found.size, np.sort(found[~np.isnan(found)])
    median = float(np.median(known)) if known.size else math.nan
    spare = n // 20 - (n - known.size)
    low, high = (known[spare], known[-1 - spare]) if n and spare >= 0 else (-math.inf, math.inf)
    return SeedRange(median, float(low), float(high), n, n - known.size)


class Prediction(NamedTuple):
    """Where one more seed's value falls with 95 % probability, given `n` seeds."""

    mean: float
    half_width: float
    n: int

    def covers(self, published: float, rounding: float = 0.0) -> bool:
        """Say whether a paper's number could be one seed's; never if the interval is undefined.

        `rounding` is half a unit in the last digit that the paper gives.
        """
        return abs(published - self.mean) <= self.half_width + rounding

    def describe(self, unit: str = "", digits: int = 1) -> str:
        """Return the text for the `uncertainty` column of a claim."""
        if math.isnan(self.half_width):
            return f"no interval from {self.n} seed{'' if self.n == 1 else 's'}"
        spread = f"± {self.half_width:.{digits}f} {unit}".rstrip()
        return f"{spread} (95 % of single seeds, from {self.n})"


def prediction(values: ArrayLike) -> Prediction:
    """Return the 95 % prediction interval of the finite values, one from each seed.

    It assumes a normal distribution, and one stray seed widens it. `seed_range` does neither.
    """
    mean, half_width, n = interval(values)
    return Prediction(mean, half_width * math.sqrt(n + 1), n)


class Share(NamedTuple):
    """In how many of `n` seeds something holds, with Clopper and Pearson's 95 % interval."""

    hits: int
    n: int
    low: float
    high: float

    @property
    def most(self) -> bool:
        """Whether it holds in most seeds beyond doubt. That takes at least six seeds."""
        return self.low > MOST

    def describe(self) -> str:
        """Return, for example, "39 of 40 seeds (95 % CI 87–100 %)"."""
        bounds = f"{100 * self.low:.0f}–{100 * self.high:.0f} %"
        return f"{self.hits} of {self.n} seeds (95 % CI {bounds})"


def share(holds: ArrayLike) -> Share:
    """Return the share of true values, one from each seed. NaN counts as false."""
    flags = np.nan_to_num(np.asarray(holds, dtype=float)).ravel() != 0
    hits, n = int(flags.sum()), flags.size
    low = float(betaincinv(hits, n - hits + 1, 0.025)) if hits else 0.0
    high = float(betaincinv(hits + 1, n - hits, 0.975)) if hits < n else 1.0
    return Share(hits, n, low, high)
