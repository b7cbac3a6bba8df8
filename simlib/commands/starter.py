"""Write the text of a first study for a script or a notebook, for `simlib init --from`."""

import ast
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from simlib.adapters.base import Invocation
from simlib.adapters.constants import FACTOR, Source, last_name, literal
from simlib.adapters.notebook import code_of
from simlib.adapters.script import Script
from simlib.errors import StudyError
from simlib.parameters.canonical import UNSET, as_json
from simlib.parameters.parameter import Parameter
from simlib.parameters.records import REQUIRED
from simlib.source.loading import model_file
from simlib.study.model_keys import SCRIPT_SUFFIXES

# What the monitors of Brian2 hold besides their times.
_MONITORS = {"SpikeMonitor": ["i"], "PopulationRateMonitor": ["rate"], "StateMonitor": []}
# Calls that write the file of their first argument, with the suffix that they add if it has none.
_WRITERS = {"savefig": ".png", "savez": ".npz", "savez_compressed": ".npz", "savemat": ".mat"}
_WRITERS |= {"savetxt": "", "to_csv": "", "write_data": ""}


def study_for(file: Path, folder: Path) -> str:
    """Return a study in `folder` that runs a script once, with what could be swept as comments."""
    if file.suffix not in SCRIPT_SUFFIXES:
        raise StudyError(
            f"--from: {str(file)!r} is not allowed (allowed: a .py or an .ipynb file); any other "
            "program is swept as a 'command', as 'simlib init --example program' shows"
        )
    path = model_file(str(file), Path())
    script = Script(path, None, folder.resolve(), Invocation())
    name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)[:64]
    lines = [f"model: {_yaml(os.path.relpath(path, folder.resolve()))}"]
    code = code_of(path.read_bytes()) if path.suffix == ".ipynb" else path.read_bytes()
    nodes = Source("__main__", path.name, code).nodes
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    if any(last_name(call) == "get_simulator" for call in calls):
        lines += ["# PyNN takes the simulator from the command line: nest, neuron or brian2."]
        lines += ["arguments: [nest]"]
    elif "argv" in map(last_name, nodes):
        lines += ["# It reads sys.argv. Give the words after its name; a {{field}} is a parameter."]
        lines += ['# arguments: [word, "{{field}}"]']
    if script.parameters:
        lines += [
            "# Its parameters. To vary some, remove the # before grid and those, and add values."
        ]
        lines += ["# grid:", *(f"#   {_entry(each)}" for each in script.parameters.values())]
    else:
        lines += ["# It has no constant or option that can be set."]
    monitors = dict(_monitors(script.variables))
    if monitors:
        lines += ["# The variables to store. Remove the # before any others that you want."]
        lines += ["outputs:", *(f"  {key}: {value}" for key, value in monitors.items())]
    else:
        lines += ["# All variables that end as numbers or arrays are stored. To choose, list them."]
        lines += ["# outputs:"]
    for key in script.variables:
        lines += [f"{'  # ' if monitors else '#   '}{key}: {key}"] * (f"{key}_t" not in monitors)
    if written := dict.fromkeys(filter(None, map(_written_file, calls))):
        lines += ["# The files to keep for each point. All others that it writes are thrown away."]
        lines += [f"# keep: [{', '.join(map(_yaml, written))}]"]
    return "\n".join(["sweeps:", f"  {name}:", *(f"    {line}" for line in lines), ""])


def _written_file(call: ast.Call) -> str:
    """Return a pattern for the file that a call writes, or "" if it shows none."""
    name = last_name(call)
    modes = [*call.args[1:2], *(word.value for word in call.keywords if word.arg == "mode")]
    is_opened = name == "open" and any(re.match("[wax]", str(literal(mode))) for mode in modes)
    if not (call.args and (is_opened or name in _WRITERS)):
        return ""
    first = call.args[0]
    parts = [*map(literal, first.values if isinstance(first, ast.JoinedStr) else [first])]
    pattern = "".join(part if type(part) is str else "*" for part in parts)
    pattern += "" if os.path.splitext(pattern)[1] else _WRITERS.get(name, "")
    return "" if pattern == "*" or pattern.startswith(("/", "..", "~")) else pattern


def _entry(parameter: Parameter) -> str:
    default, unit = parameter.default, parameter.info.unit
    if default is REQUIRED or default is UNSET:
        value, note = "", "needs a value; " * (default is REQUIRED)
    else:
        value, note = _yaml(as_json(default)), ""
        value = f"{value} {unit}" if unit and type(default) is float else value
    if parameter.name.endswith(f".{FACTOR}"):
        note = f"the first factor of {parameter.name.rpartition('.')[0]}; "
    place = " ".join(parameter.info.source.split())
    return f"{_yaml(parameter.name)}: [{value}]   # {note}{place}"


def _yaml(value: object) -> str:
    is_word = isinstance(value, str) and re.fullmatch(r"[^\W\d][\w./-]*", value)
    is_plain = is_word and str(value).lower() not in ("true", "false", "null", "nan", "inf")
    return str(value) if is_plain else json.dumps(value)


def _monitors(variables: dict[str, str]) -> Iterator[tuple[str, str]]:
    for name, code in variables.items():
        call = ast.parse(code or "None", mode="eval").body
        if isinstance(call, ast.Call) and last_name(call) in _MONITORS:
            recorded = _MONITORS[last_name(call)]
            if not recorded and call.args[1:]:
                given = literal(call.args[1])
                recorded = [given] if type(given) is str else given
            for attribute in ["t", *recorded] if isinstance(recorded, list | tuple) else ["t"]:
                yield f"{name}_{attribute}", f"{name}.{attribute}"
