"""Call a model as its author would, for `simlib verify`.

This shares as little as it can with the way in which a sweep runs a point, so that it does not
share its mistakes: Python's own import of the file on disk, no fork server, and no tracing. Only
the conversion of arguments and outputs, and a sandbox that is thrown away, are the engine's;
and so is the adapter of a model that is no function.
"""

import importlib
import importlib.util
import os
import pickle
import random
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from simlib.model import Result
from simlib.outputs.labelling import Outputs, labelled
from simlib.parameters.signature import CORES, KEEP, Signature
from simlib.source.code import FILE_PREFIX, Code, activated, import_from_sandbox
from simlib.source.loading import describe_exception
from simlib.tracing.sandbox import Item, Sandbox
from simlib.utils.helper_processes import HelperEnded, HelperProcess
from simlib.utils.ownership import is_simlib
from simlib.utils.processes import variables_for
from simlib.utils.scratch import scratch_dir

# Time for the import, on top of a point's own limit.
_IMPORT_S = 120.0
_until_the_end = ExitStack()


class Call(NamedTuple):
    """One point, with the results that it takes as inputs. `has_seed`: the study gives its seed."""

    code: Code
    point: Mapping[str, Any]
    inputs: Mapping[str, Result]
    has_seed: bool


def call_directly(
    call: Call,
    surveyed: dict[str, Item] | None,
    private: Collection[str],
    timeout_s: float | None,
    time_zone: str = "",
) -> Outputs | str:
    """Return a point's outputs or its error, from a new process in a sandbox of these files.

    What it writes to the `private` paths stays in the sandbox, even if they are links there.
    """
    with tempfile.TemporaryDirectory(dir=scratch_dir()) as folder:
        root = ""
        if surveyed:
            root = (sandbox := Sandbox(Path(folder, "sandbox"), surveyed)).root
            for name in private:
                sandbox.make_private(os.path.normpath(os.path.join(call.code.working_dir, name)))
        process = HelperProcess(quiet=True)
        try:
            limit_s = timeout_s and timeout_s + _IMPORT_S
            return process.call(_call, call, root, folder, time_zone, limit_s=limit_s)
        except HelperEnded as error:
            return f"the process ended ({error})" if str(error) else "the process ended"
        finally:
            process.close()


def _call(call: Call, root: str, scratch: str, time_zone: str) -> Outputs | str:
    os.chdir(root + call.code.working_dir)
    if cores := call.point.get(CORES):
        os.environ.update(variables_for(cores))
        threadpool_limits(cores)
    os.environ.update({"PWD": os.getcwd(), "NUMBA_CACHE_DIR": scratch})
    if time_zone:
        os.environ["TZ"] = time_zone
        time.tzset()
    sys.dont_write_bytecode = True
    try:
        random.seed()
        np.random.seed()
        before = random.getstate(), pickle.dumps(np.random.get_state())
        function = _import(call.code, root)
        signature = call.code.adapter or Signature(function)
        seed = call.point["seed"]
        # Without a seed, a generator that the import has touched goes on as in a plain call.
        if call.has_seed or random.getstate() == before[0]:
            random.seed(seed)
        if call.has_seed or pickle.dumps(np.random.get_state()) == before[1]:
            np.random.seed(seed)
        if call.has_seed and "torch" in sys.modules:
            sys.modules["torch"].manual_seed(seed)
        returned = signature.function(**signature.bind(call.point), **call.inputs)
        returned = {} if returned is None and KEEP in call.point else returned
        outputs = labelled(returned, signature.declaration.outputs)
    except BaseException as error:
        return describe_exception(error).replace(root, "")
    for spec, array in outputs.items():
        if root and array.dtype.kind == "U" and array.size:
            outputs[spec] = np.asarray(np.char.replace(array, root, ""))
    return outputs


def _import(code: Code, root: str) -> Callable[..., Any]:
    if code.adapter:
        import_from_sandbox(root)
        return code.load()
    if code.sources.payload:  # It has values from another model's memory, and no file of its own.
        _until_the_end.enter_context(activated(code))
        return code.load()
    if not is_simlib(code.module):
        sys.path[:0] = [root + folder for folder in code.folders]
    if not code.module.startswith(FILE_PREFIX):
        return getattr(importlib.import_module(code.module), code.function)
    path, name = code.sources.modules[code.module].path, code.module.removeprefix(FILE_PREFIX)
    name = code.module if name in sys.modules or name in sys.stdlib_module_names else name
    spec: Any = importlib.util.spec_from_file_location(name, f"{root}{path}")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, code.function)
