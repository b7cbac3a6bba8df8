"""`simlib models`."""

import argparse
import enum
from pathlib import Path
from typing import Any, Literal

from simlib.commands.common import print_table
from simlib.models.catalog import built_in_models
from simlib.parameters.annotations import SEQUENCES, options, split_type
from simlib.parameters.canonical import show
from simlib.parameters.parameter import Parameter
from simlib.parameters.records import REQUIRED
from simlib.study.model_keys import parse_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = "Print models' parameters with their units and sources, and their outputs."
    parser.epilog = """examples:
  simlib models                         every built-in model
  simlib models --brief                 just their names
  simlib models granular_layer
  simlib models my_model.py:simulate
"""
    parser.add_argument(
        "names", nargs="*", metavar="MODEL", help="a name, a script, or file.py:function"
    )
    parser.add_argument("--brief", action="store_true", help="one line per model")


def run(args: argparse.Namespace) -> int:
    """Print the models."""
    built_in = built_in_models()
    models = [parse_model({"model": name}, Path(), built_in) for name in args.names or built_in]
    if args.brief:
        print_table(("model", "what it is"), [(m.name, m.signature.summary) for m in models])
        return 0
    for model in models:
        print(f"{model.name}: {model.signature.summary}".removesuffix(": "), end="\n\n")
        print_table(
            ("parameter", "default", "unit", "source", "meaning (allowed)"),
            [
                (
                    p.name,
                    "(none)" if p.default is REQUIRED else show(p.default),
                    _unit(p),
                    p.info.source,
                    f"{p.info.description} ({p.allowed})".strip(),
                )
                for p in model.signature.parameters.values()
            ],
        )
        if outputs := model.signature.declaration.outputs:
            print()
            print_table(
                ("output", "unit", "dimensions", "meaning"),
                [(name, o.unit, ", ".join(o.dims), o.long_name) for name, o in outputs.items()],
            )
        print()
    return 0


def _unit(parameter: Parameter) -> str:
    """Return "1" only for a number without a unit; text, choices and files have none."""
    if parameter.unit != "1":
        return parameter.unit
    return "" if all(map(_is_no_number, options(parameter.type))) else "1"


def _is_no_number(annotation: Any) -> bool:
    origin, arguments = split_type(annotation)
    if origin is Literal:
        return all(isinstance(choice, str | bool | None) for choice in arguments)
    if origin in SEQUENCES:
        return bool(arguments) and all(_is_no_number(a) for a in arguments if a is not ...)
    return origin in (str, bool, Path) or isinstance(origin, enum.EnumType)
