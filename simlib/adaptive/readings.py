"""Read from the cache the outputs that steer a sweep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simlib.outputs.labelling import OutputSpec
from simlib.outputs.time_names import TIME_AXIS
from simlib.parameters.units import ratio
from simlib.storage.cache import Located


class Reading(NamedTuple):
    """One output at one point, with a time for each of its values if the model returned those."""

    values: np.ndarray
    unit: str
    times: np.ndarray | None = None
    time_unit: str = "1"


# Some outputs of a candidate: for each name a reading per seed. None if a seed has no result.
Readings = dict[str, list[Reading]] | None


def read(located: Located, outputs: Sequence[str], seeds: int) -> list[Readings]:
    """Return the readings of each candidate, whose points are `seeds` successive ones."""
    found: dict[tuple[str, int], Reading] = {}
    for block, positions in located.groups():
        for spec in (spec for spec in block.specs if spec.name in outputs):
            column = block.column(spec)
            axes = [
                (block.column(axis), _time_unit(axis)) for axis in _time_axes(spec, block.specs)
            ]
            for position in positions.tolist():
                row = int(located.row[position])
                values = column[row].copy()
                times = [(axis[row], unit) for axis, unit in axes if axis[row].size == values.size]
                found[spec.name, position] = Reading(
                    values, spec.unit, *(times[0] if times else ())
                )
    readings: list[Readings] = []
    for start in range(0, len(located.block), seeds):
        try:
            places = range(start, start + seeds)
            readings.append({name: [found[name, i] for i in places] for name in outputs})
        except KeyError:
            readings.append(None)
    return readings


def _time_axes(output: OutputSpec, specs: Sequence[OutputSpec]) -> list[OutputSpec]:
    """Return what may be an output's times: its coordinates, then outputs named like `t_ms`."""
    axes = [
        spec
        for spec in specs
        if output.dims and len(spec.dims) == 1 and spec != output and "U" not in spec.dtype
    ]
    own = [spec for spec in axes if spec.name in output.dims]
    beside = [spec for spec in axes if output.name.startswith(spec.name.rpartition(".")[0])]
    return [
        *(spec for spec in own if TIME_AXIS.fullmatch(spec.name) or ratio(spec.unit, "s")),
        *(spec for spec in beside if TIME_AXIS.fullmatch(spec.name) and spec not in own),
    ]


def _time_unit(axis: OutputSpec) -> str:
    match = TIME_AXIS.fullmatch(axis.name)
    return (match["unit"] or "1").lower() if match and axis.unit == "1" else axis.unit
