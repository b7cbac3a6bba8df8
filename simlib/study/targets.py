"""The `targets` of a search or an inference: what each output should be."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simlib.errors import StudyError, brief, unknown, within
from simlib.parameters.signature import Signature
from simlib.parameters.values import in_unit, to_float
from simlib.study.axes import field, mapping_of
from simlib.study.recording import Recording, read_recording
from simlib.study.textfile import path_of

_FILE_KEYS = ("column", "time", "window")
TARGET_KEYS = ("value", "at_least", "at_most", "file", *_FILE_KEYS, "tolerance")


@dataclass(frozen=True)
class Target:
    """An output should be `value`, or within bounds; misses are counted in units of `tolerance`.

    A `value` that was read from a `file` comes with its `recording`.
    """

    value: Any
    at_least: float | None
    at_most: float | None
    tolerance: float
    file: str = ""
    recording: Recording | None = None

    def describe(self) -> dict[str, Any]:
        """Return the target as plain values."""
        keys = ("value", "at_least", "at_most", "tolerance")
        described = {key: getattr(self, key) for key in keys}
        if self.recording:
            described |= {"file": self.file} | self.recording._asdict()
            del described["values"], described["maybe_times"]
        return described


def parse_targets(
    spec: Any, signature: Signature, folder: Path, *, need_tolerance: bool = False
) -> dict[str, Target]:
    """Check the `targets` entry, and read the files that it names."""
    targets = {}
    with within("targets"):
        for name in sorted(mapping_of(spec)):
            check_output(name, signature)
            with within(name):
                if need_tolerance and "tolerance" not in mapping_of(spec[name], TARGET_KEYS):
                    raise StudyError(
                        "the key 'tolerance' is missing; give the standard deviation of the "
                        "noise in the data, which decides how wide the intervals are"
                    )
                targets[name] = _parse_target(spec[name], name, folder)
        if not targets:
            raise StudyError("there must be at least one target")
    return targets


def check_output(name: str, signature: Signature) -> None:
    """Refuse an output that a model does not declare, if it declares any."""
    declared = signature.declaration.outputs
    if declared and name not in declared and name.partition(".")[0] not in declared:
        hint = "; if the model returns it, add it to @model(outputs=...)"
        raise StudyError(f"{unknown('output', name, declared)}{hint}")


def _parse_target(spec: Any, output: str, folder: Path) -> Target:
    mapping_of(spec, TARGET_KEYS)
    given = spec.get("value")
    listed = isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0
    value = field(spec, "value", list[float] if listed else float, None)
    if value == []:
        raise StudyError("value: the list is empty; it needs a number for each element")
    low, high = (field(spec, key, float, None) for key in ("at_least", "at_most"))
    if (value is not None) + (low is not None or high is not None) + ("file" in spec) != 1:
        raise StudyError(
            "give either 'value', or 'file', or one or both of 'at_least' and 'at_most'"
        )
    if low is not None and high is not None and low > high:
        raise StudyError(f"at_least ({low:g}) must not be above at_most ({high:g})")
    if "file" not in spec:
        for key in spec.keys() & _FILE_KEYS:
            raise StudyError(f"{key!r} belongs to a target with 'file'")
        return Target(value, low, high, _tolerance(spec, ""))
    if not isinstance(spec["file"], str | Path):
        raise StudyError(f"file: {brief(spec['file'])} is not the path of a table")
    path = path_of(spec["file"], folder)
    column, time = (field(spec, key, str, "").strip() for key in ("column", "time"))
    with within(str(path)):
        recording = read_recording(path, column, time, output)
    if "window" in spec:
        recording = _within_window(recording, spec)
    tolerance = _tolerance(spec, recording.unit)
    return Target(recording.values, None, None, tolerance, path.name, recording)


def _tolerance(spec: Mapping[str, Any], unit: str) -> float:
    """Return it in the unit of the target's values. It may state a unit if they do."""
    given = spec.get("tolerance", 1.0)
    with within("tolerance"):
        tolerance = to_float(in_unit(given, unit) if unit and isinstance(given, str) else given)
        if tolerance <= 0:
            raise StudyError(f"{tolerance:g} is out of range (allowed: above 0)")
    return tolerance


def _within_window(recording: Recording, spec: Mapping[str, Any]) -> Recording:
    window, times = field(spec, "window", list[float]), recording.times
    if times is None:
        raise StudyError("window: the file has no time column; name one with 'time'")
    rows = [
        i for i, time in enumerate(times) if len(window) == 2 and window[0] <= time <= window[1]
    ]
    if not rows:
        raise StudyError(
            f"window: {brief(window)} holds no row (allowed: [first, last], within the file's "
            f"times of {times[0]:g} to {times[-1]:g})"
        )
    kept = slice(rows[0], rows[-1] + 1)
    return recording._replace(values=recording.values[kept], times=times[kept])
