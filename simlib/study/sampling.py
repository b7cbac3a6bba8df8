"""Sampled sweeps: Sobol points, Latin hypercubes, and Saltelli's design for Sobol indices."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal

from simlib.errors import StudyError, brief, within
from simlib.parameters.annotations import split_type
from simlib.parameters.hints import parameters_of
from simlib.parameters.parameter import Parameter
from simlib.parameters.signature import Signature
from simlib.study.axes import field, mapping_of, round_value

SPAN_KEYS = ("low", "high", "log", "integer")


@dataclass(frozen=True)
class Span:
    """The range of one sampled parameter, ends included."""

    low: float
    high: float
    log: bool
    whole: bool

    def at(self, share: float) -> float:
        """Return the value that lies `share` of the way through the range."""
        low, high = self.low, self.high + self.whole
        value = low * (high / low) ** share if self.log else low + share * (high - low)
        value = math.floor(value) if self.whole else round_value(value)
        return min(max(value, self.low), self.high)

    def share(self, value: float) -> float:
        """Return how far through the range a value lies; a whole number, the middle of its part."""
        low, high, value = self.low, self.high + self.whole, value + self.whole / 2
        if self.log:
            return math.log(value / low) / math.log(high / low)
        return (value - low) / (high - low)


@dataclass(frozen=True)
class Sample:
    """How to draw the points of a sweep."""

    method: str
    n: int
    seed: int
    ranges: dict[str, Span]

    @property
    def size(self) -> int:
        """The number of points."""
        return self.n * (len(self.ranges) + 2 if self.method == "saltelli" else 1)

    def describe(self) -> dict[str, Any]:
        """Return the settings as plain values; the order of `parameters` matters to Saltelli's."""
        return asdict(self) | {"parameters": list(self.ranges)}

    def draw(self) -> dict[str, list[float]]:
        """Return each parameter's values.

        Saltelli's design has, for each of `n` base rows, the points A and B and then A with each
        parameter in turn taken from B. So doubling `n` keeps all earlier points, as with Sobol's.
        """
        import numpy as np
        from scipy.stats import qmc

        d = len(self.ranges)
        keyword = "rng" if "rng" in parameters_of(qmc.Sobol) else "seed"  # Before SciPy 1.15.
        rng = {keyword: np.random.default_rng(self.seed)}
        if self.method == "lhs":
            shares = qmc.LatinHypercube(d, **rng).random(self.n)
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The balance properties")
                shares = qmc.Sobol(d * (1 + (self.method == "saltelli")), **rng).random(self.n)
        if self.method == "saltelli":
            a, b = shares[:, None, :d], shares[:, None, d:]
            mixed = np.where(np.eye(d, dtype=bool), b, a)
            shares = np.concatenate([a, b, mixed], axis=1).reshape(-1, d)
        return {
            name: [span.at(share) for share in column]
            for (name, span), column in zip(self.ranges.items(), shares.T.tolist(), strict=True)
        }


def parse_sample(spec: Any, signature: Signature) -> Sample:
    """Check the `sample` entry of a sweep."""
    mapping_of(spec, ("method", "n", "seed", "ranges"))
    method = field(spec, "method", Literal["sobol", "lhs", "saltelli"], "sobol")
    n, seed = field(spec, "n", int), field(spec, "seed", int, 0)
    if n < 1 or seed < 0:
        raise StudyError(f"n is {n} and seed is {seed} (allowed: n at least 1, seed at least 0)")
    if method == "saltelli" and (n < 2 or n & (n - 1)):
        raise StudyError(f"n: {n} is not a power of two, such as {max(2, 1 << n.bit_length())}")
    with within("ranges"):
        spans = parse_spans(mapping_of(spec.get("ranges")).items(), signature)
        if not spans:
            raise StudyError("there must be at least one parameter to sample")
    return Sample(method, n, seed, {k: spans[k] for k in signature.ordered(spans)})


def parse_spans(entries: Iterable[tuple[str, Any]], signature: Signature) -> dict[str, Span]:
    """Check the range of each of some parameters, and keep their order."""
    spans = {}
    for name, span in entries:
        parameter = signature.parameter(name)
        with within(name):
            spans[name] = parse_span(span, parameter)
    return spans


def parse_span(spec: Any, parameter: Parameter) -> Span:
    """Check a range: `[low, high]`, or a mapping with the keys in `SPAN_KEYS`."""
    if isinstance(spec, list | tuple) and len(spec) == 2:
        spec = {"low": spec[0], "high": spec[1]}
    elif isinstance(spec, list | tuple):
        raise StudyError(
            f"{brief(spec)} is not a range [low, high]; a search takes single values as "
            "{choices: [...]}"
        )
    mapping_of(spec, SPAN_KEYS)
    origin, arguments = split_type(parameter.type)
    kinds = {origin, *arguments}
    whole = field(spec, "integer", bool, False) or (int in kinds and float not in kinds)
    if hasattr(parameter.default, "unit"):  # Ends such as "5 ms" become numbers of its unit.
        spec = {
            **spec,
            **{k: float(parameter.convert(spec[k])) for k in ("low", "high") if k in spec},
        }
    low, high = (field(spec, key, int if whole else float) for key in ("low", "high"))
    for end in (low, high):
        parameter.convert(end)
    log = field(spec, "log", bool, False)
    if low >= high or (log and low <= 0):
        raise StudyError(f"low ({low:g}) must be below high ({high:g}), and above 0 with 'log'")
    return Span(low, high, log, whole)
