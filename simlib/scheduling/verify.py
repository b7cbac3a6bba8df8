"""Compute a sample of a sweep's cached points again, each in a fresh process, and compare."""

import dataclasses
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simlib.outputs.labelling import Outputs
from simlib.scheduling.request import SweepStats
from simlib.scheduling.runner import Runner
from simlib.source.inputs import find_input_runs
from simlib.source.loading import Model
from simlib.storage.cache import Located, PointCache
from simlib.study.points import Keys, Points, Positions, describe_position
from simlib.study.settings import Settings
from simlib.study.sweep import Sweep
from simlib.utils import files
from simlib.worker.isolation import differing


@dataclass
class Difference:
    """A cached point that a fresh process does not give again."""

    cache: PointCache
    key: Keys
    place: str
    what: str


@dataclass
class Verdict:
    """`random` names the outputs that differ between two fresh processes as well."""

    cached: int = 0
    checked: int = 0
    wrong: list[Difference] = field(default_factory=list)
    random: set[str] = field(default_factory=set)


def verify(
    sweep: Sweep, settings: Settings, cores: int, most: int, rng: np.random.Generator
) -> Verdict:
    """Check up to `most` points of a plain sweep, and the runs that they take as inputs."""
    results_dir = Path(settings.results_dir).expanduser()
    points = Points.of_sweep(sweep)
    cache = PointCache(results_dir, sweep.model.code, unisolated=sweep.policy.isolate is False)
    cached = np.flatnonzero(cache.locate(points.keys()).block >= 0)
    chosen = np.sort(rng.choice(cached, min(most, len(cached)), replace=False))
    verdict = Verdict(len(cached), len(chosen))
    if len(chosen):
        _compare(sweep, sweep.model, points.take(chosen), settings, cores, verdict)
    return verdict


def _compare(
    sweep: Sweep, model: Model, points: Points, settings: Settings, cores: int, verdict: Verdict
) -> None:
    results_dir, keys = Path(settings.results_dir).expanduser(), points.keys()
    cache = PointCache(results_dir, model.code, unisolated=sweep.policy.isolate is False)
    located = cache.locate(keys)
    positions = np.flatnonzero(located.block >= 0)
    fresh = _fresh(sweep, model, points.take(positions), settings, cores)
    stored = _outputs(located, {})
    first = {int(positions[number]): outputs for number, outputs in fresh.items()}
    suspects = np.array([p for p in sorted(first) if _difference(stored[p], first[p])], np.int64)
    second = _fresh(sweep, model, points.take(suspects), settings, cores) if len(suspects) else {}
    for number, position in enumerate(suspects.tolist()):
        one, other = first[position], second[number]
        if isinstance(one, str) or isinstance(other, str):
            one = other if isinstance(one, str) else one
            by_chance: set[str] = set()
        else:
            by_chance = differing(one, other)
        verdict.random |= by_chance
        if what := _difference(stored[position], one, by_chance):
            place = describe_position(points, position)
            place = place if model is sweep.model else f"input {model.code.function} at {place}"
            verdict.wrong.append(Difference(cache, keys[[position]], place, what))
    # A wrong input would make the same wrong point again.
    for _, source, runs in find_input_runs(model, points, suspects).by_model():
        _compare(sweep, source, runs, settings, cores, verdict)


def _fresh(
    sweep: Sweep, model: Model, points: Points, settings: Settings, cores: int
) -> dict[int, Outputs | str]:
    """Return each point's outputs, or its error, from an empty cache."""
    if not points.count:
        return {}
    results_dir = Path(settings.results_dir).expanduser()
    folder = files.temporary(results_dir / ".simlib" / "verify")
    policy = dataclasses.replace(sweep.policy, isolate=True)
    try:
        with closing(Runner(settings, cores, cache_home=folder)) as runner:
            isolated = dataclasses.replace(sweep, model=model, policy=policy)
            return _outputs(*runner.fill(isolated, points, SweepStats()))
    finally:
        files.remove(folder)


def _outputs(located: Located, errors: dict[int, str]) -> dict[int, Outputs | str]:
    found: dict[int, Outputs | str] = dict(errors)
    positions: Positions
    for block, positions in located.groups():
        columns = {label: block.column(label) for label in block.labels}
        for position in positions.tolist():
            row = int(located.row[position])
            found[position] = {label: column[row].copy() for label, column in columns.items()}
    return found


def _difference(
    stored: Outputs | str, fresh: Outputs | str, ignored: set[str] | None = None
) -> str:
    if isinstance(stored, str) or isinstance(fresh, str):
        return f"it fails now: {fresh}"
    old, new = ({label.name: array for label, array in each.items()} for each in (stored, fresh))
    return "; ".join(
        f"{name} is {old[name]} in the cache, and {new[name]} now"
        if name in old and name in new and old[name].ndim == new[name].ndim == 0
        else f"{name} differs"
        for name in sorted(differing(stored, fresh, ignored or ()))
    )
