"""Compare a candidate's outputs with its targets."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from simlib.adaptive.readings import Reading, Readings
from simlib.errors import StudyError
from simlib.parameters.units import parse_unit, ratio, scaled
from simlib.study.recording import Recording
from simlib.study.targets import Target

# For each output, its values at each seed (the first axis), in the shape and unit of its target.
Values = dict[str, np.ndarray]

# A file's times may pass the model's by this share of their span, which is a rounding error.
_ROUNDING = 1e-6
# A file that covers less of the model's time may be in another unit, where one is not stated.
_SHORT = 0.05
_WORSE_THAN_FLAT = 1.5


class Mismatch(Exception):
    """An output cannot be lined up with its target."""


class Scorer:
    """Lines outputs up with their targets. An output without a target must be a single number."""

    def __init__(self, outputs: Iterable[str], targets: Mapping[str, Target]) -> None:
        self._outputs, self.targets = list(outputs), targets
        self._wanted = {name: np.asarray(t.value, dtype=float) for name, t in targets.items()}
        recordings = {name: target.recording for name, target in targets.items()}
        self._times = {name: np.array(r.times) for name, r in recordings.items() if r and r.times}
        self._matched, self._mismatch = False, ""
        self._doubts: dict[str, str] = {}

    def values(self, readings: Readings) -> Values | None:
        """Return a candidate's values; None if it has failed, or does not line up."""
        if readings is None:
            return None
        values = {}
        for name in self._outputs:
            try:
                values[name] = np.array([self._lined_up(name, one) for one in readings[name]])
            except Mismatch as mismatch:
                self._mismatch = self._mismatch or f"targets: {name}: {mismatch}"
                return None
        self._matched = True
        return values

    def check_any_matched(self) -> None:
        """Stop a fit in which, so far, every candidate with results has failed to line up."""
        if self._mismatch and not self._matched:
            raise StudyError(self._mismatch)

    def misses(self, values: Values) -> dict[str, np.ndarray]:
        """Return by how much the mean over seeds misses each value of each target."""
        misses = {}
        with np.errstate(all="ignore"):
            for name, target in self.targets.items():
                mean, wanted = values[name].mean(axis=0), self._wanted[name]
                if target.value is None:
                    low = -np.inf if target.at_least is None else target.at_least
                    wanted = np.clip(mean, low, target.at_most)
                misses[name] = mean - wanted
        return misses

    def typical_misses(self, values: Values) -> dict[str, float]:
        """Return each target's signed miss in tolerances; for an array, the root mean square."""
        with np.errstate(all="ignore"):
            return {
                name: float(np.sqrt(np.mean(miss**2)) if miss.ndim else miss)
                / self.targets[name].tolerance
                for name, miss in self.misses(values).items()
            }

    def doubts_at(self, best: Values) -> list[str]:
        """Return the reasons to think that a file's numbers do not mean what the model's do."""
        found = list(self._doubts.values())
        for name, misses in self.misses(best).items():
            target, size = self.targets[name], math.sqrt(np.mean(misses**2))
            if target.file and size > _WORSE_THAN_FLAT * np.std(self._wanted[name]) > 0:
                found.append(
                    f"the best point fits {target.file} far worse than a flat line would; check "
                    f"the ranges, and the units of {name} and of the file"
                )
        return found

    def _lined_up(self, name: str, reading: Reading) -> np.ndarray:
        if reading.values.dtype.kind not in "biuf":
            raise StudyError(f"output {name!r} is not a real number, so it cannot be scored")
        values, target = reading.values.astype(float), self.targets.get(name)
        shape = self._wanted[name].shape if target else ()
        if target and (recording := target.recording):
            values = _in_unit(values, reading.unit, recording.unit, f"targets: {name}")
            if name in self._times and reading.times is not None:
                return np.interp(
                    self._times[name], self._model_times(name, reading), values.ravel()
                )
            if recording.maybe_times and reading.times is not None:
                raise StudyError(
                    f"targets: {name}: the model returns times, so say which column of "
                    f"{target.file} is the 'time' (allowed: {', '.join(recording.maybe_times)}), "
                    "or match row by row with 'time: none'"
                )
        if values.size == math.prod(shape):
            return values.reshape(shape)
        if not shape:
            raise StudyError(
                f"output {name!r} is an array, not a single number; return a number, or give the "
                "output a target with a 'file', or whose 'value' is a list"
            )
        hint = "; to match them by time, it needs an output of as many times, named like 't_ms'"
        raise Mismatch(
            f"the model gives {values.size:,} values and the target has {shape[0]:,}"
            + hint * (name in self._times)
        )

    def _model_times(self, name: str, reading: Reading) -> np.ndarray:
        """Return an output's times in the file's unit, if they reach over the file's."""
        recording, wanted = self.targets[name].recording, self._times[name]
        assert isinstance(recording, Recording)
        assert reading.times is not None
        times = reading.times.astype(float)
        times = _in_unit(
            times, reading.time_unit, recording.time_unit, f"targets: {name}: its time"
        )
        if not len(times) or not (np.diff(times) >= 0).all():
            raise Mismatch("the model's times are not in rising order, or there are none")
        slack = _ROUNDING * (times[-1] - times[0])
        unit = f" {recording.time_unit}".rstrip()
        spans = (
            f"the file's times run from {wanted[0]:g} to {wanted[-1]:g}{unit} and the model's from "
            f"{times[0]:g} to {times[-1]:g}"
        )
        units = "state both units, as in the names 't_ms' and 't_s'"
        stated = bool(recording.time_unit and _is_stated(reading.time_unit))
        if wanted[0] < times[0] - slack or wanted[-1] > times[-1] + slack:
            raise Mismatch(
                f"{spans}; simulate for longer, or take part of the file with 'window'"
                + f", or {units}" * (not stated)
            )
        if not stated and wanted[-1] - times[0] < _SHORT * (times[-1] - times[0]):
            self._doubts.setdefault(name, f"for {name}, {spans}. If their units differ, {units}")
        return times


def _is_stated(unit: str) -> bool:
    return unit != "1" and parse_unit(unit) is not None


def _in_unit(values: np.ndarray, unit: str, wanted: str, place: str) -> np.ndarray:
    """Convert values if both units are stated."""
    if not (wanted and _is_stated(unit)):
        return values
    if (factor := ratio(unit, wanted)) is None:
        raise StudyError(f"{place}: the model gives {unit} and the file has {wanted}")
    return np.asarray(scaled(values, factor))
