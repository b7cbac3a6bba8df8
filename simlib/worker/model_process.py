"""What runs in a template and in the model processes that are forked from it."""

import copy
import faulthandler
import fcntl
import gc
import importlib
import io
import os
import signal
import stat
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from multiprocessing import reduction
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, NoReturn

import numpy as np

from simlib.errors import SimlibError
from simlib.outputs.arrays import Unstorable
from simlib.outputs.labelling import Outputs
from simlib.parameters.signature import Signature
from simlib.source.code import Code, activated, local_modules
from simlib.source.loading import describe_exception
from simlib.tracing.locks import Guard
from simlib.tracing.observer import Observer
from simlib.utils import processes
from simlib.utils.ownership import is_engine, is_simlib, is_users
from simlib.utils.scratch import discard_compiled_code
from simlib.worker.call import call_model
from simlib.worker.messages import BATCH_BYTES, Chunk, ChunkResult, PointClock
from simlib.worker.module_state import ModuleState
from simlib.worker.remote_checks import check_code, refusal, seeing_through_the_copy

# A point that takes longer than this is handed over at once, so that a crash cannot take it along.
_QUICK_POINT_S = 0.005
_LONGEST_STEP_S = 0.1
# These keep cells, clocks or settings in the process, where the next point would find them.
_SIMULATORS = ("neuron", "brian2", "nest", "moose", "pyNN", "ANNarchy", "chunks")
# These compile on first use, and do not say for how long.
_COMPILERS = ("jax", "torch", "tensorflow")
_LONGEST_IMPORT_S, _LONGEST_SET_UP_S = 1.0, 30.0


class ImportResult(NamedTuple):
    """What importing a model showed. It is `forkable` if a fork is as good as a new import."""

    forkable: bool
    imported: list[str]
    appended: frozenset[str]


@dataclass
class ModelProcess:
    """Answers the supervisor, whose requests name the methods of this class."""

    connection: Connection
    code: Code
    clock: PointClock
    folder: str
    real_path: Callable[[str], str]
    make_guard: Callable[[], Guard] | None

    def __post_init__(self) -> None:
        self._signatures: dict[str, Signature] = {}
        self._observer: Observer | None = None
        self._guard: Guard | None = None
        self._state: ModuleState | None = None
        self._active = ExitStack()
        self._offsets: dict[int, int] = {}
        self._open_files: list[io.IOBase] = []

    def start(self, printed: int) -> NoReturn:
        """Become a template."""
        for descriptor in (1, 2):
            os.dup2(printed, descriptor)
        faulthandler.enable()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # A process that the model forks must not keep the supervisor from noticing this one's end.
        os.register_at_fork(after_in_child=lambda: self.connection.close())
        self._serve()

    def load(self, other: Code | None, remote: bool) -> ImportResult:
        """Import a model. A user's stays imported, alone; built-in ones can share a process."""
        code = other or self.code
        check_code(code, libraries=remote)
        before, descriptors = set(sys.modules), _regular_files()
        if not is_simlib(code.module):
            real_path = seeing_through_the_copy(self.real_path, code) if remote else self.real_path
            self._observer = Observer(code, real_path)
            self._guard = self.make_guard() if self.make_guard else None
        if self._guard:
            self._guard.begin()
        try:
            self._active.enter_context(activated(code))
            function = code.load()
            self._signatures[code.fingerprint] = Signature(function)
        except (Exception, SystemExit) as error:
            raise refusal(f"it cannot import the model: {describe_exception(error)}") from None
        if self._guard:
            self._guard.end()
        self.folder = os.getcwd()
        imported = [name for name in sys.modules if name not in before]
        if is_simlib(code.module):
            return ImportResult(False, imported, frozenset())
        self._note_open_files(_regular_files() - descriptors)
        self._state = ModuleState([sys.modules[name] for name in local_modules(imported)], function)
        # Every fork would draw the same numbers from a generator that was seeded by chance.
        forkable = not (self._state.has_generator or _has_threads() or processes.has_children())
        return ImportResult(
            forkable, imported, frozenset(self._guard.appended if self._guard else ())
        )

    def preload(self, modules: list[str]) -> None:
        """Import libraries here, so that the forks need not."""
        for name in modules:
            with suppress(Exception):
                importlib.import_module(name)

    def fork(self) -> int:
        """Start a model process on the socket that follows the request, and return its id."""
        descriptor = reduction.recv_handle(self.connection)
        os.set_inheritable(descriptor, False)
        gc.freeze()  # Or the fork's first collection would copy every page.
        if pid := os.fork():
            os.close(descriptor)
            return pid
        self.connection = Connection(descriptor)
        for file, offset in self._offsets.items():  # Forks share the position in an open file.
            os.lseek(file, offset, os.SEEK_SET)
        self._serve()

    def reap(self, pid: int) -> int:
        """Return the wait status of a model process that has ended."""
        try:
            return os.waitpid(pid, 0)[1]
        except ChildProcessError:  # The model's import set SIGCHLD to be ignored.
            return 0

    def run(self, fingerprint: str, chunk: Chunk) -> ChunkResult:
        """Run points, each from the folder that the import left."""
        os.chdir(self.folder)
        signature = self._signatures[fingerprint]
        if chunk.watch and self._state:
            self._state = self._state.renewed()
        ran = run_chunk(chunk, signature, self.clock, self._observer, self._guard, self._state)
        for file in self._open_files:
            with suppress(OSError, ValueError):
                file.flush()
        return ran

    def dependencies(self, read: list[str]) -> dict[str, str]:
        """Return all that this process has depended on, given the files that were found read."""
        if self._observer is None:
            return {}
        for path in read:
            self._observer.note_file(path)
        return self._observer.dependencies()

    def _serve(self) -> NoReturn:
        try:
            os.setpgid(0, 0)
            processes.die_with_parent()
            os.chdir(self.folder)
            while True:
                method, *arguments = self.connection.recv()
                try:
                    answer = getattr(self, method)(*arguments)
                except SimlibError as error:
                    answer = error
                self.connection.send(answer)
        except (EOFError, BrokenPipeError):
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        os._exit(1)

    def _note_open_files(self, descriptors: set[int]) -> None:
        for descriptor in descriptors:
            if not fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_APPEND:
                self._offsets[descriptor] = os.lseek(descriptor, 0, os.SEEK_CUR)
        if descriptors:
            kinds = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)
            self._open_files = [item for item in gc.get_objects() if type(item) in kinds]
            for file in self._open_files:
                with suppress(OSError, ValueError):
                    file.flush()


def _regular_files() -> set[int]:
    found = set()
    for name in os.listdir("/dev/fd"):
        with suppress(OSError):
            if stat.S_ISREG(os.fstat(int(name)).st_mode):
                found.add(int(name))
    return found


def _has_threads() -> bool:
    """A fork has none of its parent's other threads, and may wait for them for ever."""
    try:
        return len(os.listdir("/proc/self/task")) > 1
    except OSError:
        return threading.active_count() > 1 or "jax" in sys.modules


def run_chunk(
    chunk: Chunk,
    signature: Signature,
    clock: PointClock,
    observer: Observer | None,
    guard: Guard | None,
    state: ModuleState | None,
) -> ChunkResult:
    """Run as many points as can be told apart afterwards."""
    ran, results, owner = ChunkResult(), {}, os.getpid()
    state = state if chunk.watch else None
    modules, remembered = set(sys.modules), state.remembered() if state else 0
    printed = os.dup(1)
    with ExitStack() as stack:
        stack.callback(os.close, printed)
        if chunk.watch and "numba" in sys.modules:
            from numba.core.event import install_timer

            stack.enter_context(install_timer("numba:compiler_lock", _adder(ran)))
        if guard:
            guard.begin()
        start = now = time.monotonic()
        cpu_start = _cpu_s()
        for number in range(chunk.count):
            point = chunk.fixed | {name: values[number] for name, values in chunk.varied.items()}
            clock.start(number, began := now)
            try:
                if observer:
                    observer.check_arguments(point)
                outputs = _call(signature, point, chunk.inputs[number] if chunk.inputs else {})
            except BaseException as error:  # sys.exit in a model is a failed point too.
                ran.error, ran.unstorable = describe_exception(error), isinstance(error, Unstorable)
                ran.error = str(error) if ran.unstorable else ran.error
                _print_traceback(error, printed)
            else:
                results[number] = _with_real_paths(outputs, guard.root) if guard else outputs
                size = sum([array.nbytes for array in outputs.values()])
                ran.largest_bytes = max(ran.largest_bytes, size)
                ran.total_bytes += size
            if os.getpid() != owner:
                os._exit(0)  # The model forked, and its child has returned as well.
            ran.count, now = number + 1, time.monotonic()
            ran.changed = state.changed() if state else ""
            if (
                now - began > _QUICK_POINT_S
                or now - start > _LONGEST_STEP_S
                or ran.changed
                or ran.total_bytes > BATCH_BYTES
                or (guard and guard.touched)
                or os.lseek(printed, 0, os.SEEK_END)
            ):
                break
        clock.stop()
    ran.wall_s, ran.cpu_s = now - start, _cpu_s() - cpu_start
    if guard:
        ran.raced, ran.touched, ran.started = guard.end(), guard.touched, guard.started
        ran.appended, ran.waited_for = frozenset(guard.appended), guard.waited_for
    ran.imported = [name for name in sys.modules if name not in modules]
    ran.simulator = next((name for name in _SIMULATORS if name in sys.modules), "")
    if state:
        _judge_reuse(ran, state, remembered)
    ran.pack(results)
    return ran


def _with_real_paths(outputs: Outputs, root: str) -> Outputs:
    """A direct call would name a file by its place in the real folder, not in the private one."""
    for label, array in outputs.items():
        if array.dtype.kind == "U" and array.size and (np.strings.find(array, root) >= 0).any():
            outputs[label] = np.asarray(np.strings.replace(array, root, os.sep))
    return outputs


def _judge_reuse(ran: ChunkResult, state: ModuleState, remembered: int) -> None:
    if not ran.changed and (changed := state.changed(slow=True)):
        ran.changed, ran.unsure = changed, ran.count > 1
    if state.remembered() > remembered or any(name in sys.modules for name in _COMPILERS):
        ran.warm_up_s = min(ran.wall_s, _LONGEST_SET_UP_S)
    for name in ran.imported:
        if is_users(sys.modules.get(name)):
            ran.changed = f"the module {name}, which a point imports"
        elif name == "numba":
            ran.warm_up_s = min(ran.wall_s, _LONGEST_SET_UP_S)
        elif not can_preload(name):
            ran.warm_up_s = max(ran.warm_up_s, min(ran.wall_s, _LONGEST_IMPORT_S))


def can_preload(module: str) -> bool:
    """Say whether a library gives the same results however early it is imported."""
    top = module.partition(".")[0]
    general = ("numpy", "scipy", "pandas", "xarray", "sympy", "sklearn", "networkx", "pint")
    return top in sys.stdlib_module_names or top in general


def _call(signature: Signature, point: dict[str, Any], inputs: dict[str, Any]) -> Outputs:
    # Points share their inputs, so each gets a copy that it is free to change.
    try:
        return call_model(signature, point, inputs and copy.deepcopy(inputs))
    except Exception as error:
        if "numba" not in sys.modules:
            raise
        from simlib.jit import is_from_numbas_cache

        if not is_from_numbas_cache(error):
            raise
    discard_compiled_code()
    return call_model(signature, point, copy.deepcopy(inputs))


def _print_traceback(error: BaseException, descriptor: int) -> None:
    """Print from the model's first frame on."""
    trace = error.__traceback__
    while trace and is_engine(trace.tb_frame.f_code.co_filename):
        trace = trace.tb_next
    text = "".join(traceback.format_exception(type(error), error, trace))
    os.write(descriptor, text.encode(errors="replace"))


def _adder(ran: ChunkResult) -> Any:
    return lambda seconds: setattr(ran, "warm_up_s", seconds)


def _cpu_s() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
