"""The keys of a sweep that say what its model is: a function, a script, a notebook or a command."""

import ast
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simlib.errors import StudyError, brief, within
from simlib.parameters.values import coerce
from simlib.source.inspector import load_model
from simlib.source.loading import Model, locate_model, model_file
from simlib.source.snapshot import SourceFile
from simlib.study.axes import field, mapping_of
from simlib.study.policy import relative_name
from simlib.study.textfile import path_of
from simlib.utils.hashing import digest

if TYPE_CHECKING:
    from simlib.adapters.base import Invocation
    from simlib.adapters.readers import FileOutput, PrintedOutput

MODEL_KEYS = ("model", "command", "python", "arguments", "templates", "outputs")
SCRIPT_SUFFIXES = (".py", ".ipynb")


def parse_model(spec: Mapping[str, Any], folder: Path, built_in: Mapping[str, str]) -> Model:
    """Load the model of a sweep. Its paths start from `folder`."""
    if spec.get("command") is not None:
        from simlib.adapters.command import load_command

        refuse_keys(spec, ("model", "python", "arguments"), "a 'command'")
        invocation = _invocation(spec, "command", folder)
        if not (invocation.outputs or invocation.keeps_files):
            raise StudyError("a 'command' needs 'outputs' or 'keep', or nothing would be stored")
        with within("command"):
            return load_command(invocation, folder.resolve())
    reference = field(spec, "model", str).strip()
    is_script = reference.endswith(SCRIPT_SUFFIXES)
    if not is_script:
        refuse_keys(spec, ("arguments", "templates", "outputs"), "a function as its model")
    if not is_script and spec.get("python") is None:
        with within("model"):
            return load_model(reference, folder, built_in)

    from simlib.adapters.interpreter import find_interpreter, load_other_function
    from simlib.adapters.script import load_script

    interpreter = None
    if spec.get("python") is not None:
        with within("python"):
            interpreter = find_interpreter(_text(spec["python"]), folder)
    invocation = _invocation(spec, "arguments", folder)
    with within("model"):
        if is_script:
            path = model_file(reference, folder)
            home = path.parent if path.suffix == ".ipynb" else folder.resolve()
            return load_script(reference, path, interpreter, home, invocation)
        if interpreter is None or not reference.rpartition(":")[0].endswith(".py"):
            raise StudyError("with 'python', it must be a script, a notebook or file.py:function")
        path = locate_model(reference, folder, {}).path
        return load_other_function(reference, path, interpreter, folder.resolve(), invocation)


def refuse_keys(spec: Mapping[str, Any], keys: tuple[str, ...], what: str) -> None:
    """Raise `StudyError` if a sweep has one of some keys."""
    for key in keys:
        if spec.get(key) is not None:
            raise StudyError(f"{key!r} does not go with {what}; leave it out")


def _invocation(spec: Mapping[str, Any], words_key: str, folder: Path) -> "Invocation":
    from simlib.adapters.base import Invocation

    with within(words_key):
        words = _words(spec.get(words_key), needed=words_key == "command")
    with within("templates"):
        entries = mapping_of(spec.get("templates") or {})
        templates = {_file_name(name): _template(path, folder) for name, path in entries.items()}
    with within("outputs"):
        outputs = _outputs(spec.get("outputs"), has_variables=words_key != "command")
    stores_all = words_key != "command" and spec.get("outputs") is None
    return Invocation(words, templates, outputs, bool(spec.get("keep")), stores_all)


def _words(spec: Any, *, needed: bool) -> tuple[str, ...]:
    if spec is None or (isinstance(spec, list | tuple) and (spec or not needed)):
        return tuple(map(_text, spec or ()))
    raise StudyError(
        f'{brief(spec)} is not a list of words, such as [./solver, --drive, "{{{{drive}}}}"]; '
        "no shell splits or expands them"
    )


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float | os.PathLike):
        hint = '; put a field in quotes, as in "{{drive}}"' * isinstance(value, Mapping)
        raise StudyError(f"{brief(value)} is not text{hint}")
    return str(value)


def _file_name(name: Any) -> str:
    if "{{" in (text := relative_name(_text(name))) or text == os.curdir:
        raise StudyError(f"{text!r} is not allowed as the name of a file to write")
    return text


def _template(written: Any, folder: Path) -> SourceFile:
    path = path_of(_text(written), folder)
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        raise StudyError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise StudyError(f"{path} is in UTF-16, in which no field is found; save it as UTF-8")
    return SourceFile(path, content, digest(content))


def _outputs(spec: Any, *, has_variables: bool) -> "dict[str, str | FileOutput | PrintedOutput]":
    if isinstance(spec, str | list | tuple):
        spec = {name: name for name in map(_text, [spec] if isinstance(spec, str) else spec)}
    outputs: dict[str, str | FileOutput | PrintedOutput] = {}
    for name, entry in mapping_of({} if spec is None else spec).items():
        with within(name := _text(name)):
            if isinstance(entry, Mapping):
                outputs[name] = _printed(entry) if "stdout" in entry else _in_file(entry)
            elif not has_variables:
                raise StudyError("a command's output is {file: NAME} or {stdout: PATTERN}")
            else:
                outputs[name] = _expression(_text(entry).strip())
    return outputs


def _expression(text: str) -> str:
    try:
        ast.parse(text, mode="eval")
    except (SyntaxError, ValueError):
        raise StudyError(f"{brief(text)} is not a variable or a Python expression") from None
    return text


def _printed(spec: Mapping[str, Any]) -> "PrintedOutput":
    from simlib.adapters.readers import PrintedOutput

    pattern = field(mapping_of(spec, ("stdout", "all")), "stdout", str)
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise StudyError(f"stdout: {pattern!r} is no regular expression: {error}") from None
    if groups != 1:
        raise StudyError(f"stdout: {pattern!r} has {groups} groups in parentheses (allowed: one)")
    return PrintedOutput(pattern, field(spec, "all", bool, False))


def _in_file(spec: Mapping[str, Any]) -> "FileOutput":
    from simlib.adapters.readers import FileOutput

    file = field(mapping_of(spec, ("file", "key", "column", "skip", "stdout")), "file", str)
    with within("column"):
        column = coerce(spec.get("column"), int | str | None)
    skip = field(spec, "skip", int, 0)
    for key, number in (("column", column), ("skip", skip)):
        if isinstance(number, int) and number < 0:
            raise StudyError(f"{key}: {number} is out of range (allowed: at least 0)")
    return FileOutput(file, _text(spec.get("key", "")), column, skip)
