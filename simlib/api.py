"""Run a sweep or a single point from Python."""

import functools
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simlib.errors import StudyError, within
from simlib.model import Result
from simlib.models.catalog import built_in_models
from simlib.parameters.signature import SEEDED_ON_IMPORT, Signature
from simlib.parameters.values import coerce
from simlib.source.code import activated
from simlib.source.inspector import in_this_process, load_model
from simlib.source.interactive.callables import load_function
from simlib.source.loading import Model
from simlib.storage.letter_case import other_spelling
from simlib.study.inherit import StudyContext
from simlib.study.model_keys import MODEL_KEYS, parse_model, refuse_keys
from simlib.study.settings import Settings
from simlib.study.sweep import Sweep, check_name, parse_sweep
from simlib.utils import forked_process
from simlib.utils.helper_processes import while_waiting
from simlib.utils.importing import import_whole
from simlib.utils.system import available_cores

if TYPE_CHECKING:
    import xarray as xr

ModelLike = str | Callable[..., Any]
_RUNNER = "simlib.scheduling.runner"
_NEEDED_LATER = (_RUNNER, "pandas", "xarray")


class _NoSeed(int):
    """The seed 0, as a default that can be told from a 0 that the caller gives."""


_NO_SEED = _NoSeed()


def run_sweep(
    model: ModelLike | Path | None = None,
    *,
    grid: Mapping[str, Any] | None = None,
    points: Sequence[Mapping[str, Any]] | str | Path | None = None,
    sample: Mapping[str, Any] | None = None,
    search: Mapping[str, Any] | None = None,
    infer: Mapping[str, Any] | None = None,
    refine: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    fixed_from: "str | Path | Mapping[str, Any] | xr.Dataset | None" = None,
    labels: Sequence[str] | None = None,
    derive: Mapping[str, str] | None = None,
    exclude: str | Sequence[str] | None = None,
    timeout_s: float | None = None,
    retries: int | None = None,
    isolate: bool | str | None = None,
    seeds: int | Sequence[int] | None = None,
    command: Sequence[str | Path] | None = None,
    python: str | Path | None = None,
    arguments: Sequence[str | Path] | None = None,
    templates: Mapping[str, str | Path] | None = None,
    outputs: Mapping[str, Any] | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    max_keep_mb: float | None = None,
    cores_per_point: int | None = None,
    mem_mb_per_point: int | None = None,
    name: str | None = None,
    results_dir: str | Path = "results",
    cores: int | None = None,
    scheduler: str | None = None,
) -> "xr.Dataset":
    """Run a sweep through the point cache, and return its results.

    Parameters
    ----------
    model
        A built-in model's name, "file.py:function", "package.module:function", a script or a
        notebook, or a function defined at the top level of a file. Files are run as they are.
    grid, points, sample, search, infer, refine, fixed, labels, derive, exclude, seeds
        As in a study file. Paths start from the working directory.
    command, python, arguments, templates, outputs
        As in a study file. A `command` takes the place of `model`.
    timeout_s, retries, isolate, keep, max_keep_mb, cores_per_point, mem_mb_per_point
        As in a study file.
    fixed_from
        A YAML file of values, or a fit: its Dataset, or the `name` that it was kept under. For
        several points of a posterior or a front, `{"source": fit, "draws": 50}`.
    name
        If given, the store is kept as `<results_dir>/<name>.zarr`, and a large one is opened
        lazily. A later call with the same name leaves this Dataset as it is.
    results_dir
        Holds the point cache, which study files with the same `results_dir` share.
    cores
        The number of local workers; all cores by default.
    scheduler
        The address of a running Dask scheduler to use instead.

    Raises
    ------
    StudyError
        For bad input: before any work, or once the results prove too large for a store.
    RunError
        If the run cannot go on. Failed points only give a warning and `status` 2.
    """
    given: dict[str, Any]
    given = {"grid": grid, "points": points, "sample": sample, "fixed": fixed, "seeds": seeds}
    given |= {"search": search, "refine": refine, "fixed_from": fixed_from, "labels": labels}
    given |= {"infer": infer, "derive": derive, "exclude": exclude}
    given |= {"timeout_s": timeout_s, "retries": retries, "isolate": isolate, "keep": keep}
    given |= {"command": command, "python": python, "arguments": arguments, "outputs": outputs}
    given |= {"templates": templates, "max_keep_mb": max_keep_mb}
    given |= {"cores_per_point": cores_per_point, "mem_mb_per_point": mem_mb_per_point}
    spec = {key: value for key, value in given.items() if value is not None}
    if name is not None:
        check_name(name)
    with within("cores"):
        cores = available_cores() if cores is None else coerce(cores, int)
        if cores < 1:
            raise StudyError(f"{cores} is out of range (allowed: at least 1)")
    if os.path.isfile(results_dir):
        raise StudyError(f"results_dir: {str(results_dir)!r} is a file (allowed: a folder)")
    settings = Settings(results_dir=str(results_dir), dask_scheduler=scheduler or "")
    forked_process.get_ready()
    with while_waiting(*(functools.partial(import_whole, module) for module in _NEEDED_LATER)):
        if model is None or isinstance(model, str | Path):
            named = {} if model is None else {"model": str(model)}
            loaded = parse_model(spec | named, Path(), built_in_models())
        else:
            refuse_keys(spec, MODEL_KEYS, "a function that is given as an object")
            loaded = load_function(model)
    import_whole(_RUNNER)
    context = StudyContext(built_in_models(), results_dir=Path(results_dir).expanduser())
    sweep = parse_sweep(
        name or re.sub(r"[^\w-]", "_", loaded.code.function), spec, loaded, Path(), context
    )
    dataset = _run(sweep, settings, cores, keep=name is not None)
    errors = dataset["error"].values[dataset["status"].values == 2]
    if len(errors):
        total = dataset["status"].size
        warnings.warn(f"{len(errors)} of {total} points failed; first: {errors[0]}", stacklevel=2)
    return dataset


def _run(sweep: Sweep, settings: Settings, cores: int, keep: bool) -> "xr.Dataset":
    store = Path(settings.results_dir, f"{sweep.name}.zarr").expanduser() if keep else None
    if store and (other := other_spelling(store)):
        raise StudyError(
            f"name: {sweep.name!r} would replace {store.with_name(other)}, as this disk ignores "
            "letter case; choose another name, or spell it the same"
        )
    from simlib.scheduling.runner import Runner

    runner = Runner(settings, cores)
    runner.while_waiting = functools.partial(import_whole, "xarray", *["numcodecs"] * keep)
    try:
        dataset = runner.dataset(sweep, store)
    finally:
        runner.close()
    from simlib.storage.saveable import saveable

    return saveable(dataset)


def evaluate(model: ModelLike, /, *, seed: int = _NO_SEED, **parameters: Any) -> Result:
    """Run one point in this process, with no cache, and return its outputs as arrays.

    An exception in the model comes through with its traceback, so this is the way to debug a
    failed point.
    """
    from threadpoolctl import threadpool_limits

    with in_this_process():
        loaded = _load(model)
        signature = loaded.signature
        with within(loaded.name):
            point = signature.with_defaults(signature.convert(parameters)) | {"seed": int(seed)}
            signature.bind(point)
        with threadpool_limits(1):  # As on a worker, so that it rounds the same way.
            return _evaluate(loaded, point | {SEEDED_ON_IMPORT: seed is _NO_SEED})


def _evaluate(model: Model, point: Mapping[str, Any]) -> Result:
    from simlib.worker.call import call_model

    inputs = {}
    with activated(model.code):
        runs = model.signature.runs(point)
    for name, run in runs.items():
        signature = Signature(run.function)
        values = signature.point_of(run) | {SEEDED_ON_IMPORT: not signature.is_given_a_seed(run)}
        inputs[name] = _evaluate(load_function(run.function), values)
    with activated(model.code):
        outputs = call_model(model.signature, point, inputs, model.code.seeded_on_import)
    return Result({spec.name: array for spec, array in outputs.items()})


def _load(model: ModelLike) -> Model:
    if isinstance(model, str):
        return load_model(model, Path(), built_in_models())
    return load_function(model)
