"""A command as a model."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import IO, Any

from simlib.adapters.base import FIELD, Adapter, Invocation, fill, run_program
from simlib.errors import StudyError
from simlib.parameters.parameter import Parameter
from simlib.source.loading import Model
from simlib.source.snapshot import SourceFile, Sources
from simlib.utils.scratch import scratch_dir
from simlib.utils.system import THREAD_VARIABLES

_MODULE = "simlib_command"
# Under these, a point's cores are its ranks, and each has one thread.
_MPI_LAUNCHERS = ("mpirun", "mpiexec", "srun")


class Command(Adapter):
    """A program, whose parameters are the fields in its arguments and templates."""

    def parameter(self, name: str) -> Parameter:
        """As for any signature."""
        try:
            return super().parameter(name)
        except StudyError as error:
            hint = f"; neither the command nor a template has the field {{{{{name}}}}}"
            raise StudyError(f"{error}{hint * (name != 'seed')}") from None

    def run(self, values: dict[str, Any], stdout: IO[bytes] | None) -> dict[str, Any]:
        """As for any adapter."""
        words = [fill(word, values) for word in self.invocation.words]
        has_ranks = os.path.basename(words[0]).startswith(_MPI_LAUNCHERS)
        variables = dict.fromkeys(THREAD_VARIABLES if has_ranks else (), "1")
        # In a shared one, points would take turns at their temporary files, and depend on them.
        with tempfile.TemporaryDirectory(dir=scratch_dir(), ignore_cleanup_errors=True) as folder:
            run_program(words, stdout, variables | {"TMPDIR": folder})
        return {}


def load_command(invocation: Invocation, folder: Path) -> Model:
    """Return the model that runs a command in a folder."""
    program = invocation.words[0]
    is_known = not FIELD.search(program) and os.path.normpath(program) not in invocation.templates
    if is_known and not shutil.which(folder / program if os.sep in program else program):
        if not (folder / program).is_file():
            where = f"in {folder}" if os.sep in program else "on the PATH"
            raise StudyError(f"there is no program {program!r} {where}")
        advice = "make it executable (chmod +x)" if os.sep in program else f"write './{program}'"
        raise StudyError(f"{program!r} cannot be run as it is; {advice}")
    name = os.path.basename(program)
    sources = Sources({_MODULE: SourceFile(folder / "(command)", b"", "")}, {}, {})
    return Command(folder, invocation).as_model(name, _MODULE, name, sources)
