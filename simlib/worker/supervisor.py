"""The process that stands between a worker and its model processes."""

import itertools
import os
import pickle
import signal
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from simlib.errors import RunError, SimlibError
from simlib.storage.block import DamagedBlock
from simlib.utils import files, processes, system
from simlib.utils.hashing import digest
from simlib.utils.ownership import is_simlib
from simlib.utils.scratch import new_folder
from simlib.worker.batch_run import BatchRun
from simlib.worker.chunk_runner import ChunkRunner
from simlib.worker.fork_server import ForkServerHandle
from simlib.worker.input_reader import InputReader
from simlib.worker.isolation import ReusePolicy
from simlib.worker.messages import Batch, BatchResult, ModelSpec, StopBatch
from simlib.worker.remote_checks import RemoteFileCheck, check_environment

# Each server holds an imported model in memory.
_MOST_SERVERS = 4
_MOST_SPECS = 32


class Supervisor:
    """Runs a worker's batches, one at a time, until the worker hangs up.

    It runs none of the user's code, so it outlives any crash, and can end all that a model has
    started. It keeps a `ForkServerHandle` for each of the last few models.
    """

    def __init__(self, worker: Connection) -> None:
        self._worker, self._start_dir = worker, os.getcwd()
        self._specs: dict[str, tuple[ModelSpec, bool]] = {}
        self._servers: dict[tuple[Any, ...], tuple[ForkServerHandle, ReusePolicy, str]] = {}
        self._home, self._numbers = new_folder(), itertools.count()
        self._inputs = InputReader()

    def serve(self) -> None:
        """Answer each batch with a result or an error."""
        try:
            while True:
                # An interrupt may arrive while no batch is running.
                if isinstance(request := self._worker.recv(), Batch):
                    self._worker.send(self._run_or_explain(request))
        except (EOFError, ConnectionError, StopBatch):
            pass
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            self._close_servers(0)
            files.remove(self._home)

    def _run_or_explain(self, batch: Batch) -> BatchResult | Exception:
        try:
            return self._run(batch)
        except DamagedBlock:
            return BatchResult(lacks="inputs", returned=list(range(len(batch.keys))))
        except Exception as error:
            self._close_servers(0)
            # An error of the disk is the user's to mend; a missing file without a name is not.
            nameless = isinstance(error, FileNotFoundError) and not error.filename
            if isinstance(error, SimlibError | OSError) and not nameless:
                return error
            return RunError(f"a fault in simlib's worker:\n{traceback.format_exc()}")

    def _run(self, batch: Batch) -> BatchResult:
        if batch.spec not in self._specs and not self._load_spec(batch.spec, batch.spec_content):
            return BatchResult(lacks="spec", returned=list(range(len(batch.keys))))
        spec, shared = self._specs[batch.spec]
        code = spec.code
        # A copy of the project at the same path serves as well.
        copied = not is_simlib(code.module) and code.sources.modules[code.module].path.exists()
        here = (shared or copied or code.adapter) and os.path.isdir(spec.working_dir)
        os.chdir(spec.working_dir if here else self._start_dir)
        if not self._inputs.expect(batch, shared):
            return BatchResult(lacks="inputs", returned=list(range(len(batch.keys))))
        remote_check = None if shared else RemoteFileCheck(batch)
        server, policy = self._server(spec, batch, remote=not shared)
        chunk_runner = ChunkRunner(server, code, batch.timeout_s, self._worker, self._kill_strays)
        return BatchRun(
            batch, spec, remote_check, chunk_runner, policy, self._inputs, self._worker.send
        ).run()

    def _load_spec(self, path: str, content: bytes | None) -> bool:
        shared = content is None
        if content is None:
            with suppress(OSError):
                content = Path(path).read_bytes()
        if content is None or digest(content) != Path(path).name:
            return False
        spec: ModelSpec = pickle.loads(content)
        if spec.expected is not None:
            check_environment(spec.expected)
        if len(self._specs) >= _MOST_SPECS:
            del self._specs[next(iter(self._specs))]
        self._specs[path] = spec, shared and os.access(spec.results_dir, os.W_OK)
        return True

    def _server(
        self, spec: ModelSpec, batch: Batch, *, remote: bool
    ) -> tuple[ForkServerHandle, ReusePolicy]:
        """Return the fork server for a batch: an earlier one, if it is as a new one would be."""
        is_built_in = is_simlib(spec.code.module)
        # Built-in models share a process, and with it their imports and compiled kernels.
        model = () if is_built_in else (spec.code.exact, spec.results_dir, batch.isolate is False)
        key = (*model, batch.isolate is True, os.getcwd())
        server, policy, epoch = self._servers.pop(key, (None, ReusePolicy(), batch.epoch))
        if server and server.tracer:
            if epoch != batch.epoch:
                policy.new_run()
                for process in list(server.processes):
                    server.end(process)
            # The runs that a point takes as inputs may have left files for it.
            if (epoch != batch.epoch and not server.is_current(spec)) or (
                batch.inputs and server.tracer.files.lacks_files()
            ):
                server.close()
                server = None
        if server is None:
            self._close_servers(_MOST_SERVERS - 1)
            home, sandbox = self._home / str(next(self._numbers)), batch.isolate is not False
            server = ForkServerHandle(spec, home, self._in_fork, sandbox=sandbox, remote=remote)
        if server.tracer:
            server.tracer.new_run(spec.variables, spec.study_files)
        self._servers[key] = server, policy, batch.epoch
        return server, policy

    def _close_servers(self, keep: int) -> None:
        while len(self._servers) > keep:
            self._servers.pop(next(iter(self._servers)))[0].close()
        self._kill_strays()

    def _kill_strays(self) -> None:
        """End the programs that outlived the point that started them."""
        servers = [server for server, _, _ in self._servers.values()]
        alive = [p.pid for each in servers for p in (each.server_process, *each.processes) if p]
        processes.kill_orphans(alive)

    def _in_fork(self) -> None:
        self._worker.close()
        for server, _, _ in self._servers.values():
            server.close_connections()


def main(descriptor: int) -> None:
    """Serve the worker at the other end of a socket."""
    worker = Connection(descriptor)

    def hang_up(*arguments: object) -> None:
        """Act as if the worker had gone, which is noticed at a moment that suits."""
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)

    signal.signal(signal.SIGTERM, hang_up)
    system.adopt_orphans()
    Supervisor(worker).serve()
