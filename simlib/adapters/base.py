"""What all adapters share: flat parameters, files that are written for each point, and outputs."""

import os
import re
import subprocess
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from simlib.adapters.launcher import TAIL_BYTES, last_lines, tail_of
from simlib.adapters.readers import FileOutput, PrintedOutput
from simlib.errors import PointError, StudyError, unknown, within
from simlib.model import Declaration
from simlib.parameters.canonical import UNSET, Unset, show, token
from simlib.parameters.declared import RESERVED
from simlib.parameters.parameter import Parameter, parameter_for
from simlib.parameters.records import REQUIRED
from simlib.parameters.signature import CORES, SEEDED_ON_IMPORT, Signature
from simlib.source.code import Code, sandbox_root
from simlib.source.loading import Model
from simlib.source.snapshot import SourceFile, Sources
from simlib.utils import processes
from simlib.utils.hashing import digest
from simlib.utils.scratch import scratch_dir, scratch_time_ns

FIELD = re.compile(r"\{\{ *([^\W\d][\w.]*) *\}\}")
CORES_FIELD = "cores_per_point"
# How long to wait for a program that a finished one has left running to close its standard error.
_LINGER_S = 0.5


@dataclass(frozen=True)
class Invocation:
    """How a sweep calls such a model, and where its outputs are.

    `words` are a command, or a script's arguments. `templates` are by the name of the file to
    write. An output that is text is an expression in a script's variables. With `stores_all`, all
    those variables are outputs that end as numbers.
    """

    words: tuple[str, ...] = ()
    templates: Mapping[str, SourceFile] = field(default_factory=dict)
    outputs: Mapping[str, str | FileOutput | PrintedOutput] = field(default_factory=dict)
    keeps_files: bool = False
    stores_all: bool = False

    @property
    def uses_files(self) -> bool:
        """Whether any file that a point writes is kept, or read as an output."""
        return self.keeps_files or any(isinstance(o, FileOutput) for o in self.outputs.values())

    def fields(self) -> dict[str, str]:
        """Return each field that stands in the words or the templates, with its first place."""
        texts = {"the command": "\n".join(self.words)}
        texts |= {file.path.name: as_text(file.content) for file in self.templates.values()}
        found: dict[str, str] = {}
        for place, text in texts.items():
            for name in FIELD.findall(text):
                found.setdefault(name, place)
        return found

    def fields_of_outputs(self) -> set[str]:
        """Return the fields in the names of the files that outputs are read from."""
        names = (output.file for output in self.outputs.values() if isinstance(output, FileOutput))
        return {field for name in names for field in FIELD.findall(name)}


class Adapter(Signature):
    """A model that runs in `folder`, with the signature of its parameters.

    Subclasses add parameters with `offer`, and run a point in `run`. Making one runs none of the
    user's code, so it needs no inspector.
    """

    has_inputs = has_checks = False
    default_seed = None
    # Whether the files that a point writes in its sandbox are copied to the real folder.
    writes_back = False
    # The outputs that differ from run to run, and so do not show that a parameter had an effect.
    clock_outputs: frozenset[str] = frozenset()

    def __init__(self, folder: Path, invocation: Invocation) -> None:
        self.folder, self.invocation = folder, invocation
        self.declaration, self.input_names, self.summary = Declaration(), [], ""
        self.parameters = {}
        # Every name that a sweep may set, with the parameter that it means; and why others are not.
        self.settable: dict[str, Parameter] = {}
        self.refusals: dict[str, str] = {}
        # The files that each point gets from the model's snapshot, by their path from `folder`.
        self.own_files: dict[str, bytes] = {}
        # Those of another Python, whose versions stand in for their files.
        self.library_folders: tuple[str, ...] = ()
        self.fields = invocation.fields()
        self._in_file_names = invocation.fields_of_outputs()
        self.takes_seed = "seed" in self.fields
        for name, place in self.fields.items():
            if name in RESERVED and name != "seed":
                raise StudyError(f"{place}: the field name {name!r} is taken; rename the field")
            if name not in ("seed", CORES_FIELD):
                self.offer(parameter_for(name, None, REQUIRED, None))

    def offer(self, parameter: Parameter, *other_names: str, listed: bool = True) -> None:
        """Add a parameter. Unless it is `listed`, only those points have it that set it."""
        if listed:
            self.parameters[parameter.name] = parameter
        self.settable |= dict.fromkeys((parameter.name, *other_names), parameter)

    def run(self, values: dict[str, Any], stdout: IO[bytes] | None) -> Any:
        """Run a point in the working folder, and return what is not read from files or `stdout`."""
        raise NotImplementedError

    def load(self) -> Callable[..., Any]:
        """Do what all points can share, as importing a model's file does; return the function."""
        return self.function

    def as_model(self, name: str, module: str, function: str, sources: Sources) -> Model:
        """Return the model. Whatever can change a result must be in `sources` or the invocation."""
        invocation = self.invocation
        with within("outputs"):
            for field_name in self._in_file_names - {"seed", CORES_FIELD}:
                self.parameter(field_name)
        outputs = sorted(invocation.outputs.items())
        parts: dict[str, Any] = {
            "command": invocation.words,
            "outputs": invocation.stores_all or outputs,
        }
        parts |= {f"templates: {name}": file.digest for name, file in invocation.templates.items()}
        states = {key: digest(repr(part).encode()) for key, part in parts.items() if part}
        sources = replace(sources, from_caller={**sources.from_caller, **states})
        return Model(name, Code(module, function, sources, (str(self.folder),), adapter=self), self)

    @property
    def written_files(self) -> list[str]:
        """The files that simlib writes for a point, and which must never reach the real folder."""
        return [*self.own_files, *self.invocation.templates]

    def function(self, **values: Any) -> Any:
        """Run one point."""
        for name, content in self.files_for(values).items():
            _write_in_sandbox(name, content)
        outputs, started_ns = self.invocation.outputs, scratch_time_ns()
        with _capturing(any(isinstance(o, PrintedOutput) for o in outputs.values())) as stdout:
            returned = self.run(values, stdout)
        found = {}
        for name, output in outputs.items():
            try:
                if isinstance(output, FileOutput):
                    found[name] = output.read(fill(output.file, values), started_ns)
                elif isinstance(output, PrintedOutput):
                    found[name] = output.read(self._printed(stdout))
            except PointError as error:
                # Interpreters such as hoc's report an error, and still end with status 0.
                said = _printed_last(stdout)
                said = said and f". It printed last: {said}"
                raise PointError(f"output {name!r}: {error}{said}") from None
        return (returned or {}) | found if found else returned

    def files_for(self, values: Mapping[str, Any]) -> dict[str, bytes]:
        """Return the content of the `written_files` at a point."""
        return self.own_files | {
            name: fill(as_text(file.content), values).encode(errors="surrogateescape")
            for name, file in self.invocation.templates.items()
        }

    def parameter(self, name: str) -> Parameter:
        """As for any signature."""
        if name in self.settable:
            return replace(self.settable[name], name=name)
        if name == "seed":
            raise StudyError("'seed' is set by the sweep's key 'seeds', such as 'seeds: [7]'")
        if name in self.refusals:
            raise StudyError(f"{name!r} cannot be set: {self.refusals[name]}")
        raise unknown("parameter", name, self.parameters)

    def accepts(self, name: str) -> bool:
        """As for any signature."""
        return name in self.settable

    def ordered(self, names: Iterable[str]) -> list[str]:
        """As for any signature."""
        places = {name: place for place, name in enumerate(self.settable)}
        return sorted(set(names), key=lambda n: (places.get(n, len(places)), n == "seed", n))

    def check_seeds(self) -> None:
        """As for any signature."""
        if "seed" in self.refusals:
            raise StudyError(f"seeds: 'seed' cannot be set: {self.refusals['seed']}")

    def convert(self, values: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
        """As for any signature."""
        converted = {}
        for name, value in values.items():
            parameter = self.parameter(name)
            with within(name):
                converted[name] = parameter.convert(value, folder)
        return converted

    def with_defaults(self, values: Mapping[str, Any], omit: Iterable[str] = ()) -> dict[str, Any]:
        """As for any signature."""
        given: dict[str, str] = {}
        for name in filter(self.accepts, (*values, *omit)):
            if (other := given.setdefault(self.settable[name].name, name)) != name:
                raise StudyError(f"{name!r} and {other!r} are one parameter; keep one")
        defaults = self.complete({}, (name for name in self.parameters if name not in given))
        return defaults | {name: value for name, value in values.items() if name not in omit}

    def complete(self, values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
        """As for any signature."""
        found = {}
        for name in names:
            found[name] = values.get(name, 0 if name == "seed" else self.parameter(name).default)
            if found[name] is REQUIRED:
                what = f"the field {{{{{name}}}}} in {self.fields.get(name)}"
                what = what if name in self.fields else f"parameter {name!r}"
                raise StudyError(f"{what} has no default, so it needs a value")
        return found

    def keyed(self, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """As for any signature. Unless the sweep gives seeds, a script keeps its own."""
        values = {name: value for name, value in fixed.items() if not isinstance(value, Unset)}
        return values | ({SEEDED_ON_IMPORT: True} if "seed" in fixed else {})

    def bind(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that are not the model's own defaults, with the seed and the cores."""
        values = {"seed": point["seed"], CORES_FIELD: point.get(CORES, 1)}
        values[SEEDED_ON_IMPORT] = bool(point.get(SEEDED_ON_IMPORT))
        for name in filter(self.accepts, point):
            parameter, value = self.settable[name], point[name]
            is_default = token(value) in (token(parameter.default), token(UNSET))
            if not is_default or name in self._in_file_names:
                values[parameter.name] = parameter.restore(value)
        return values

    @staticmethod
    def _printed(stdout: IO[bytes] | None) -> str:
        assert stdout is not None
        return as_text(os.pread(stdout.fileno(), os.fstat(stdout.fileno()).st_size, 0))


def as_text(content: bytes) -> str:
    """Return text that encodes to the same bytes again, whichever encoding they were in."""
    return content.decode(errors="surrogateescape")


def fill(text: str, values: Mapping[str, Any]) -> str:
    """Put values in the place of fields. Whatever a value holds stays as it is."""
    return FIELD.sub(lambda match: as_word(values[match[1]]), text)


def as_word(value: Any) -> str:
    """Return a value as a program is given it."""
    return (
        str(value) if isinstance(value, Path) else show(getattr(value, "tolist", lambda: value)())
    )


def run_program(
    words: list[str],
    stdout: IO[bytes] | None,
    variables: Mapping[str, str],
    *,
    is_own: bool = False,
) -> None:
    """Run a program, with no shell. Raises `PointError` unless it succeeds.

    Its standard error is read on the way to the log, since buffered output may come after the cause
    of a failure there. Our own launcher reports the cause itself, and reads the log for that.
    """
    name, errors = os.path.basename(words[0]), bytearray()
    try:
        stderr = None if is_own else subprocess.PIPE
        process = subprocess.Popen(
            words, stdout=stdout, stderr=stderr, env={**os.environ, **variables}
        )
    except (OSError, ValueError) as error:
        raise PointError(f"cannot start {name}: {getattr(error, 'strerror', error)}") from None
    reader = threading.Thread(target=_pass_on, args=(process.stderr, errors), daemon=True)
    reader.start()
    code = process.wait()
    reader.join(_LINGER_S)
    if code:
        end = processes.describe_end(code << 8 if code > 0 else -code)
        said = last_lines(bytes(errors)) or _printed_last(stdout)
        raise PointError(f"{name} ended with {end}{said and f': {said}'}")


def _pass_on(pipe: IO[bytes] | None, tail: bytearray) -> None:
    if pipe:
        with pipe:
            while part := os.read(pipe.fileno(), 2**16):
                os.write(2, part)
                tail[:] = (tail + part)[-TAIL_BYTES:]


def _printed_last(stdout: IO[bytes] | None) -> str:
    return last_lines(tail_of(2)) or last_lines(tail_of(stdout.fileno()) if stdout else b"")


@contextmanager
def _capturing(is_needed: bool) -> Iterator[IO[bytes] | None]:
    """Yield a file for standard output, whose content is passed on to the point's log."""
    if not is_needed:
        yield None
        return
    file = tempfile.TemporaryFile(dir=scratch_dir())  # noqa: SIM115 (it is read afterwards)
    try:
        yield file
    finally:
        file.seek(0)
        while part := file.read(2**20):
            os.write(1, part)


def _write_in_sandbox(name: str, content: bytes) -> None:
    path, root = Path(name), sandbox_root()
    if not (root and path.parent.resolve().is_relative_to(root)):
        raise PointError(f"cannot write {name} for this point alone, as it is not in a sandbox")
    is_code = path.suffix == ".py"
    if is_code and not path.is_symlink() and path.is_file() and path.read_bytes() == content:
        return
    # It may be a link to the real file. A template may be a program, so it keeps its mode.
    with tempfile.NamedTemporaryFile(dir=scratch_dir(), delete=False) as new:
        new.write(content)
    os.chmod(new.name, 0o755 if content.startswith(b"#!") else 0o644)
    if is_code:  # Python takes bytecode for its source if the two agree in size and time.
        os.utime(new.name, (zlib.crc32(content) % 10**9,) * 2)
    os.replace(new.name, path)
