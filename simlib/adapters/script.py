"""A Python script or a notebook as a model."""

import ast
import atexit
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from simlib.adapters import launcher
from simlib.adapters.base import Adapter, Invocation, fill
from simlib.adapters.constants import PLAIN_UNIT, Constant, Source, find_constants
from simlib.adapters.interpreter import Interpreter, own_files, run_point, sources_of
from simlib.adapters.notebook import code_of
from simlib.adapters.options import Option, find_options
from simlib.errors import PointError, StudyError, brief, within
from simlib.model import Param
from simlib.parameters.canonical import UNSET, Measured, leaves
from simlib.parameters.declared import RESERVED
from simlib.parameters.parameter import Parameter, parameter_for
from simlib.parameters.records import REQUIRED
from simlib.parameters.signature import SEEDED_ON_IMPORT
from simlib.parameters.units import parse_unit
from simlib.source.code import FILE_PREFIX
from simlib.source.leading_imports import leading_imports_of_script, run_imports
from simlib.source.loading import Model
from simlib.utils import files
from simlib.utils.hashing import digest
from simlib.utils.messages import say
from simlib.utils.scratch import compiled_code_in, scratch_dir

_MAIN = "__main__"
_CLOCK = re.compile(r"\b(time|perf_counter|process_time|monotonic|now|\w*timer)(_ns)?\(\)")
_NUMBER_AND_WORD = re.compile(r"\s*[-+−]?[\d.]+(?:[eE][-+]?\d+)?[\s*]*([^\W\d].*)")


class Script(Adapter):
    """A script, whose parameters are its constants and options, and whose outputs its variables.

    Without an `interpreter`, it runs in the model process itself.
    """

    def __init__(
        self, path: Path, interpreter: Interpreter | None, folder: Path, invocation: Invocation
    ) -> None:
        super().__init__(folder, invocation)
        self._path, self._program = (
            os.path.relpath(path, folder),
            interpreter and interpreter.program,
        )
        self._is_notebook = path.suffix == ".ipynb"
        with within(path.name):
            code = code_of(path.read_bytes()) if self._is_notebook else path.read_bytes()
        self.sources = sources_of(path, interpreter, [] if interpreter else sys.path, text=code)
        if self._is_notebook and (tagged := launcher.parts_of(code)[1::2]):
            states = {"cells that may raise": digest(b"".join(tagged)), **self.sources.from_caller}
            self.sources = replace(self.sources, from_caller=states)
        self.own_files = own_files(self.sources, folder)
        self.library_folders = interpreter.folders if interpreter else ()
        parsed = self._parse(path, code)
        main = parsed[0]
        self._contents = {source.module: source.content for source in parsed}
        self.summary = (ast.get_docstring(main.tree) or "").strip().partition("\n")[0]
        self.expressions = {k: v for k, v in invocation.outputs.items() if isinstance(v, str)}
        # What each parameter sets, by its name; and the script's other variables.
        self.targets: dict[str, Constant | Option] = {}
        self._offer_all(parsed, path.stem)
        constants = {t.route[0] for t in self.targets.values() if _is_plain_constant(t)}  # type: ignore[union-attr]
        self.variables = {
            name: ast.unparse(value)
            for name, nodes in main.bindings.items()
            if isinstance(value := getattr(nodes[-1], "value", None), ast.expr)
            if name not in constants and not name.startswith("_")
        }
        self.clock_outputs = self._told_by_the_clock()
        self._shared_imports = (
            [] if interpreter else leading_imports_of_script(main.tree, self.sources)
        )
        for name, expression in self.expressions.items() if "*" not in main.bindings else ():
            first = expression.partition(".")[0]
            if first.isidentifier() and first not in main.bindings and not main.reflects:
                say(f"Warning: output {name!r}: {path.name} sets no global variable {first!r}.")

    def load(self) -> Callable[..., Any]:
        """Import the libraries with which the script begins, so that its points need not."""
        if not self._program:
            sys.argv = [self._path]
            launcher.hide_figures("matplotlib" in self.sources.imported)
            run_imports(self._shared_imports)
        return self.function

    def files_for(self, values: Mapping[str, Any]) -> dict[str, bytes]:
        """As for any adapter."""
        edited = {self._paths[module]: code for module, code in self._edited(values).items()}
        return super().files_for(values) | {k: v for k, v in edited.items() if k in self.own_files}

    def run(self, values: dict[str, Any], stdout: IO[bytes] | None) -> dict[str, Any]:
        """As for any adapter."""
        script, invocation = self._script(values), self.invocation
        # numba compiles constants in, and does not see those of another file change.
        edited = repr([self.sources.fingerprint, self._edited(values)])
        with compiled_code_in(digest(edited.encode())):
            if self._program or self._exit_note.exists():
                request = {"task": "script", "script": tuple(script), "seed": values["seed"]}
                request["imports_matplotlib"] = "matplotlib" in self.sources.imported
                found: dict[str, Any] = run_point(self._program or sys.executable, request, stdout)
            else:
                found = self._run_here(script, stdout)
        if not (found or invocation.outputs or invocation.keeps_files):
            raise PointError(
                "the script leaves no numbers or arrays in its variables; name its 'outputs', or "
                "its function as in 'model: file.py:function'"
            )
        return found

    @property
    def _exit_note(self) -> Path:
        """There is such a file once the script has been seen to end its process."""
        return scratch_dir() / "exits" / self.sources.fingerprint

    def _run_here(self, script: launcher.Script, stdout: IO[bytes] | None) -> dict[str, Any]:
        for module in self._paths.keys() - {_MAIN}:  # simlib may have imported its namesake.
            sys.modules.pop(module, None)
        atexit._clear()
        # The point is then tried again, and from now on gets a process that it is free to end.
        atexit.register(files.write, self._exit_note, b"")
        run, folder = launcher.ScriptRun(script), os.getcwd()
        with _printing_to(stdout):
            try:
                run.run()
                return run.results()
            except launcher.Failure as failure:
                raise PointError(str(failure)) from None
            except BaseException as error:
                if "numba" in sys.modules and import_module("simlib.jit").is_from_numbas_cache(
                    error
                ):
                    raise  # The engine mends that.
                raise PointError(launcher.report(error)) from None
            finally:
                atexit.unregister(files.write)
                launcher.close_files()
                os.chdir(folder)

    def _script(self, values: Mapping[str, Any]) -> launcher.Script:
        given = self._given(values)
        flags, positional, checks = list[str](), list[str](), []
        for name, (target, value) in given.items():
            if isinstance(target, Option):
                (flags if target.flag else positional).extend(target.words(value))
            else:
                checks.append(tuple(_check_of(name, target, value)))
        words = [fill(word, values) for word in self.invocation.words]
        code = self._edited(values).get(_MAIN, self._contents[_MAIN]) if self._is_notebook else None
        wants_all = self.invocation.stores_all
        return launcher.Script(
            *(self._path, code, [*words, *positional, *flags], [*positional, *flags], checks),
            self.expressions,
            [name for name in self.variables if name not in given] if wants_all else [],
        )

    def _given(self, values: Mapping[str, Any]) -> dict[str, tuple[Constant | Option, Any]]:
        """Return what a point sets, in the script's order. It sets the seed if the sweep does."""
        names = (n for n in self.targets if n in values)
        own_seed = values[SEEDED_ON_IMPORT] and not self._needs_seed
        return {n: (self.targets[n], values[n]) for n in names if not (n == "seed" and own_seed)}

    def _edited(self, values: Mapping[str, Any]) -> dict[str, bytes]:
        """Return the modules in which a point sets constants, with its values written in."""
        edits = [pair for pair in self._given(values).values() if isinstance(pair[0], Constant)]
        edited: dict[str, bytes] = {}
        for target, value in sorted(edits, key=lambda pair: -pair[0].start):  # type: ignore[union-attr]
            assert isinstance(target, Constant)
            code = edited.get(target.module, self._contents[target.module])
            lines = "\n" * code.count(b"\n", target.start, target.end)  # Line numbers stay.
            new = f"({_code(value)}{lines})" if lines else _code(value)
            new = new.join(target.around)
            edited[target.module] = code[: target.start] + new.encode() + code[target.end :]
        return edited

    def with_defaults(self, values: Mapping[str, Any], omit: Any = ()) -> dict[str, Any]:
        """As for any signature. Refuses a dict together with one of its entries."""
        names = [self.settable[name].name for name in (*values, *omit) if self.accepts(name)]
        spans = {n: t for n in names if isinstance(t := self.targets.get(n), Constant)}
        for name, one in spans.items():
            for inner, other in spans.items():
                is_inside = one.start <= other.start < one.end and other.end <= one.end
                if one.module == other.module and inner != name and is_inside:
                    raise StudyError(f"{inner!r} is a part of {name!r}; set only one of them")
        return super().with_defaults(values, omit)

    def _parse(self, path: Path, code: bytes) -> list[Source]:
        """Return the script, and those of its modules that each point has a copy of."""
        parsed, self._paths = [Source(_MAIN, path.name, code)], {_MAIN: self._path}
        for module, file in list(self.sources.modules.items())[1:]:
            name = os.path.relpath(file.path, self.folder)
            if name in self.own_files and file.path != path:
                with suppress(StudyError):  # Perhaps it is never imported.
                    parsed.append(Source(module, name, file.content))
                    self._paths[module] = name
        return parsed

    def _offer_all(self, parsed: list[Source], stem: str) -> None:
        """Give each constant and option its full name, and a short one where that is clear."""
        read = set(re.findall(r"\w+", " ".join(self.expressions.values())))
        constants, refusals = find_constants(parsed, read)
        candidates: dict[str, list[tuple[int, str, Constant | Option | str]]] = {}

        def add(owner: str, route: Any, rank: int, what: Constant | Option | str) -> None:
            short = ".".join(map(str, route))
            candidates.setdefault(short, []).append((rank, f"{owner}.{short}", what))

        # A short name means what the script itself sets, or else what one of its modules does.
        for option in find_options(parsed):
            add("args", [option.name], 0, option.refusal or option)
        for each in constants:
            rank = (each.module != _MAIN) + 2 * (each.default is UNSET)
            file = self._paths[each.module]
            is_template = file in self.invocation.templates
            reason = f"{file} is written from a template; put a field there"
            owner = stem if each.module == _MAIN else each.module
            add(owner, each.route, rank, reason if is_template else each)
            refusals.pop((each.module, each.route), None)
        for (module, route), reason in refusals.items():
            is_own = module == _MAIN and reason.startswith("it is set ")
            add(stem if module == _MAIN else module, route, 0 if is_own else 4, reason)
        for short, found in candidates.items():
            best = [each for each in found if each[0] == min(rank for rank, _, _ in found)]
            for _, full, what in found:
                is_meant = what is best[0][2] and (len(best) == 1 or isinstance(what, str))
                is_free = short not in RESERVED[:3] and short not in self.fields
                self._offer(what, [short] * (is_meant and is_free) + [full])
            if short not in self.targets and len(best) > 1:
                meanings = " or ".join(repr(full) for _, full, _ in best)
                self.refusals.setdefault(short, f"it may mean {meanings}; write one of those")
        seed = self.targets.get("seed")
        self.takes_seed |= seed is not None
        self._needs_seed = isinstance(seed, Option) and seed.default is REQUIRED
        if not re.search("^it is set |may mean", self.refusals.get("seed", "")):
            self.refusals.pop("seed", None)

    def _offer(self, what: Constant | Option | str, names: list[str]) -> None:
        if isinstance(what, str):
            self.refusals |= dict.fromkeys(names, what)
        elif names[0] == "seed":
            self.targets["seed"] = what
        else:
            self.targets[names[0]] = what
            listed = isinstance(what, Option) or what.default is not UNSET
            self.offer(_parameter(names[0], what), *names[1:], listed=listed)

    def _told_by_the_clock(self) -> frozenset[str]:
        """Return the outputs that are computed from the time, such as how long the run took."""
        codes = {name: code for name, code in self.variables.items() if _CLOCK.search(code)}
        while more := {
            name: code
            for name, code in (*self.variables.items(), *self.expressions.items())
            if name not in codes and not codes.keys().isdisjoint(re.findall(r"\w+", code))
        }:
            codes |= more
        return frozenset(codes)


def load_script(
    reference: str,
    path: Path,
    interpreter: Interpreter | None,
    folder: Path,
    invocation: Invocation,
) -> Model:
    """Return the model that runs a script in `folder`, or a notebook in its own."""
    script = Script(path, interpreter, folder, invocation)
    return script.as_model(reference, FILE_PREFIX + path.stem, path.stem, script.sources)


def _check_of(name: str, target: Constant, value: Any) -> launcher.Check:
    check = launcher.Check(name, target.module, target.route[0])
    if not target.check:
        return check
    left, before, after = target.check
    right = f"({before}{_code(value)}{after})"
    return check._replace(left=left, right=right, only_in_dict=target.only_in_dict)


def _is_plain_constant(target: Constant | Option) -> bool:
    """Say whether a variable of the script ends with the number that it was given."""
    return (
        isinstance(target, Constant)
        and (target.module, len(target.route)) == (_MAIN, 1)
        and bool(target.check)
        and target.default is not UNSET
        and not isinstance(target.default, list)
    )


def _parameter(name: str, target: Constant | Option) -> Parameter:
    if isinstance(target, Option):
        kind, info = target.type, Param("", target.help, target.place)
    else:
        is_number = target.unit and (
            target.default is UNSET or type(target.default) in (int, float)
        )
        kind, info = float if is_number else Any, Param(target.unit, "", target.place)
    default = REQUIRED if target.default is UNSET else target.default
    parameter = replace(
        parameter_for(name, None if kind is Any else kind, default, None), info=info
    )
    parameter = replace(parameter, default=UNSET) if target.default is UNSET else parameter
    has_text = any(type(item) is str for item in leaves(target.default))
    is_open = isinstance(target, Constant) and kind is Any and not has_text
    return _WithoutUnit(**vars(parameter)) if is_open else parameter


class _WithoutUnit(Parameter):
    """A constant that holds no text, and in whose place no quantity can be written."""

    def convert(self, value: Any, folder: Path = Path()) -> Any:
        """As for any parameter. Refuses "10 ms", which the script would get as text."""
        converted = super().convert(value, folder)
        for item in leaves(converted):
            words = _NUMBER_AND_WORD.fullmatch(item) if isinstance(item, str) else None
            if isinstance(item, Measured) or (words and parse_unit(words[1])):
                raise StudyError(
                    f"{brief(item)} has a unit, and simlib knows of none for the value at "
                    f"{self.info.source}; give a plain number, or {PLAIN_UNIT}"
                )
        return converted


def _code(value: Any) -> str:
    """Return a value as it would be typed."""
    if isinstance(value, Path):
        return repr(str(value))
    if hasattr(value, "tolist"):
        return f"__import__('numpy').array({value.tolist()!r}, {value.dtype.str!r})"
    return repr(value)


@contextmanager
def _printing_to(file: IO[bytes] | None) -> Iterator[None]:
    usual = os.dup(1)
    os.dup2(file.fileno() if file else 1, 1)
    try:
        yield
    finally:
        os.dup2(usual, 1)
        os.close(usual)
