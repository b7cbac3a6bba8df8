"""Call a model at one point, or at the points of a chunk."""

import copy
import math
import os
import sys
import time
import traceback
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from simlib.errors import PointError
from simlib.model import Result
from simlib.outputs.arrays import Unstorable
from simlib.outputs.kept import kept_files
from simlib.outputs.labelling import Outputs, labelled
from simlib.parameters.signature import KEEP, SEEDED_ON_IMPORT, Signature
from simlib.source.generators import seed_generators
from simlib.source.loading import describe_exception
from simlib.source.module_state import ModuleState
from simlib.source.packages import SIMULATORS
from simlib.utils.ownership import is_engine, is_users
from simlib.utils.scratch import discard_compiled_code, scratch_time_ns
from simlib.worker.messages import BATCH_BYTES, Chunk, ChunkResult, PointClock

# A point that takes longer than this is handed over at once, so that a crash cannot take it along.
_QUICK_POINT_S = 0.005
_LONGEST_CHUNK_S = 0.1
# These compile on first use, and do not say for how long.
_COMPILERS = ("jax", "torch", "tensorflow")
_LONGEST_IMPORT_S, _LONGEST_SET_UP_S = 1.0, 30.0


def call_model(
    signature: Signature,
    point: Mapping[str, Any],
    inputs: Mapping[str, Result],
    generators: Mapping[str, Any] = {},
    max_keep_mb: float = math.inf,
) -> Outputs:
    """Run one point. `generators` are the states of those that the model's import has seeded."""
    if inputs:
        signature.runs(point)  # So that the files which it reads to name them are traced.
    seed_generators(point["seed"], generators if point.get(SEEDED_ON_IMPORT) else {})
    if KEEP not in point:
        returned = signature.function(**signature.bind(point), **inputs)
        return labelled(returned, signature.declaration.outputs)
    folder, started_ns = os.getcwd(), scratch_time_ns()
    returned = signature.function(**signature.bind(point), **inputs)
    outputs = labelled({} if returned is None else returned, signature.declaration.outputs)
    return outputs | kept_files(folder, point[KEEP], started_ns, max_keep_mb)


def run_chunk(
    chunk: Chunk,
    signature: Signature,
    clock: PointClock,
    state: ModuleState | None,
    root: str,
) -> ChunkResult:
    """Run a chunk's points, up to one whose output or side effects must be dealt with at once.

    `root` is that of the sandbox, or "".
    """
    result, by_number, owner = ChunkResult(), {}, os.getpid()
    state = state if chunk.watch else None
    modules, remembered = set(sys.modules), state.remembered() if state else 0
    printed = os.dup(1)
    with ExitStack() as stack:
        stack.callback(os.close, printed)
        if chunk.watch and "numba" in sys.modules:
            from numba.core.event import install_timer

            stack.enter_context(install_timer("numba:compiler_lock", _adder(result)))
        start = now = time.monotonic()
        cpu_start = _cpu_s()
        for number in range(chunk.count):
            point = chunk.fixed | {name: values[number] for name, values in chunk.varied.items()}
            clock.start(number, began := now)
            try:
                outputs = _call(
                    signature, point, chunk.inputs[number] if chunk.inputs else {}, chunk
                )
            except BaseException as error:  # sys.exit in a model is a failed point too.
                result.error, result.unstorable = (
                    describe_exception(error),
                    isinstance(error, Unstorable),
                )
                result.error = str(error) if result.unstorable else result.error
                _print_traceback(error, printed)
            else:
                by_number[number] = _with_real_paths(outputs, root + os.sep) if root else outputs
                size = sum([array.nbytes for array in outputs.values()])
                result.largest_bytes = max(result.largest_bytes, size)
                result.total_bytes += size
            if os.getpid() != owner:
                os._exit(0)  # The model forked, and its child has returned as well.
            result.count, now = number + 1, time.monotonic()
            result.times_s.append(now - began)
            if state:
                state.rewind()
                result.changed = state.changed()
            if (
                now - began > _QUICK_POINT_S
                or now - start > _LONGEST_CHUNK_S
                or result.changed
                or result.total_bytes > BATCH_BYTES
                or clock.is_last
                or result.error
                or os.lseek(printed, 0, os.SEEK_END)  # The point has printed.
            ):
                break
        clock.stop()
    result.wall_s, result.cpu_s = now - start, _cpu_s() - cpu_start
    result.imported = [name for name in sys.modules if name not in modules]
    result.simulator = next((name for name in SIMULATORS if name in sys.modules), "")
    if state:
        _judge_reuse(result, state, remembered)
    result.pack(by_number)
    return result


def _with_real_paths(outputs: Outputs, root: str) -> Outputs:
    """A direct call would name a file by its place in the real folder, not in the private one."""
    for spec, array in outputs.items():
        if array.dtype.kind == "U" and array.size and (np.char.find(array, root) >= 0).any():
            outputs[spec] = np.asarray(np.char.replace(array, root, os.sep))
    return outputs


def _judge_reuse(result: ChunkResult, state: ModuleState, remembered: int) -> None:
    if not result.changed and (changed := state.changed(slow=True)):
        result.changed, result.culprit_unknown = changed, result.count > 1
    if state.remembered() > remembered or any(name in sys.modules for name in _COMPILERS):
        result.warm_up_s = min(result.wall_s, _LONGEST_SET_UP_S)
    for name in result.imported:
        if is_users(sys.modules.get(name)):
            result.changed = f"the module {name}, which a point imports"
        elif name == "numba":
            result.warm_up_s = min(result.wall_s, _LONGEST_SET_UP_S)
        elif not can_preload(name):
            result.warm_up_s = max(result.warm_up_s, min(result.wall_s, _LONGEST_IMPORT_S))


def can_preload(module: str) -> bool:
    """Say whether a library gives the same results however early it is imported."""
    top = module.partition(".")[0]
    general = ("numpy", "scipy", "pandas", "xarray", "sympy", "sklearn", "networkx", "pint")
    return top in sys.stdlib_module_names or top in general


def _call(
    signature: Signature, point: dict[str, Any], inputs: dict[str, Any], chunk: Chunk
) -> Outputs:
    # Points share their inputs, so each gets a copy that it is free to change.
    options = chunk.generators, chunk.max_keep_mb
    try:
        return call_model(signature, point, inputs and copy.deepcopy(inputs), *options)
    except Exception as error:
        if "numba" not in sys.modules:
            raise
        from simlib.jit import is_from_numbas_cache

        if not is_from_numbas_cache(error):
            raise
    discard_compiled_code()
    return call_model(signature, point, copy.deepcopy(inputs), *options)


def _print_traceback(error: BaseException, descriptor: int) -> None:
    """Print from the model's first frame on."""
    if isinstance(error, PointError):
        return
    trace = error.__traceback__
    while trace and is_engine(trace.tb_frame.f_code.co_filename):
        trace = trace.tb_next
    text = "".join(traceback.format_exception(type(error), error, trace))
    os.write(descriptor, text.encode(errors="replace"))


def _adder(result: ChunkResult) -> Any:
    return lambda seconds: setattr(result, "warm_up_s", seconds)


def _cpu_s() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
