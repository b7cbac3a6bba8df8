"""Read a sweep of a study as far as it is, during a run too; or as an earlier run left it."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from simlib.errors import unknown, within
from simlib.history.records import History, Unavailable
from simlib.models.catalog import built_in_models
from simlib.study.study import Study, load_study, read_study
from simlib.study.sweep import Sweep

if TYPE_CHECKING:
    import xarray as xr


def read_sweep(
    study: str | Path, name: str, *, results_dir: str | Path | None = None, run: int | None = None
) -> "xr.Dataset":
    """Return the points of a sweep that are finished so far. Nothing is computed.

    Parameters
    ----------
    study
        The study file.
    name
        One of its sweeps.
    results_dir
        Instead of the study's `results_dir`. Both start from the working directory.
    run
        The number of an earlier run, as `simlib history` lists it. Its results are returned
        whatever has been edited since. If they were pruned, `StudyError` says so.

    Returns
    -------
    The Dataset that the sweep's store will hold, in memory. Points whose last try failed have
    status 2, and others without a result status 0. A `search` or `refine` ends with the last round
    that has a result.
    """
    from simlib.storage.block import DamagedBlock
    from simlib.storage.saveable import saveable
    from simlib.storage.store import open_store
    from simlib.workflow.plan import Plan

    overrides = {"report": ""} | ({} if results_dir is None else {"results_dir": str(results_dir)})
    if run is not None:
        settings = read_study(Path(study), overrides).settings
        history = History.of(settings.results_path, Path(study))
        with within(str(study)):
            return saveable(_of_run(history, run, name))
    loaded = load_study(Path(study), built_in_models(), overrides)
    if name not in loaded.sweeps:
        with within(str(study)):
            raise unknown("sweep", name, loaded.sweeps)
    jobs, sweep = Plan(loaded).sweeps, loaded.sweeps[name]
    if jobs[name].is_whole():
        return saveable(open_store(jobs[name].store).load())
    try:
        return saveable(from_cache(sweep, loaded))
    except DamagedBlock:  # The run may have replaced a file of the cache meanwhile.
        return saveable(from_cache(sweep, loaded))


def _of_run(history: History, number: int, name: str) -> "xr.Dataset":
    from simlib.history.results import dataset_of, manifest_of

    run = history.run(number)
    if name in run.unfinished:
        what = "was not asked for" if name in run.skipped else "did not finish"
        earlier = history.last_with(name, number)
        hint = (
            f"run {earlier.number} is the last before it" if earlier else "there is no earlier run"
        )
        raise Unavailable(f"run {number} {what} the sweep {name!r}; {hint} that has it")
    if name not in run.sweeps:
        with within(f"run {number}"):
            raise unknown("sweep", name, run.sweeps)
    manifest = manifest_of(history, history.version(run.sweeps[name]))
    return dataset_of(history, manifest, f"the sweep {name!r} in run {number}")


def from_cache(sweep: Sweep, study: Study, *, lazy: bool = False) -> "xr.Dataset":
    """Return the points that the cache has now. If `lazy`, arrays are read only on demand."""
    import numpy as np

    from simlib.adaptive.resolve import so_far
    from simlib.adaptive.trials import fill_sweep
    from simlib.scheduling.logs import last_failures
    from simlib.storage.cache import Located, PointCache
    from simlib.storage.store import build_dataset
    from simlib.study.points import Points

    known = so_far(sweep, study.results_dir)

    def look_up(of: Sweep, points: Points) -> tuple[Located, dict[int, str]]:
        if known is None:
            return Located([], *np.full((2, points.count), -1)), {}
        cache = PointCache(study.results_dir, of.model.code, of.policy.isolate)
        keys = points.keys()
        return cache.locate(keys), last_failures(cache, study.results_dir, keys)

    # Until its first points are known, an adaptive sweep has only values that stand in for them.
    plain = known or dataclasses.replace(sweep, steered=None, upstream=None)
    dataset = build_dataset(
        study.results_dir, plain, *fill_sweep(plain, look_up), study.settings.max_store_gb, lazy
    )
    if known is None:
        dataset.attrs["parameters"] |= dict.fromkeys(sweep.open & sweep.fixed.keys())
        return dataset.isel(point=slice(0)) if sweep.steered else dataset
    return dataset
