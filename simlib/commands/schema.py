"""`simlib schema`."""

import argparse
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

from simlib.models.catalog import built_in_models
from simlib.source.inspector import load_model
from simlib.study.study import load_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = (
        "Print a JSON Schema of the study file, with which an editor completes and checks keys.\n"
        "Editors with the YAML language server find it by this first line of a study file:\n"
        "  # yaml-language-server: $schema=study.schema.json"
    )
    parser.epilog = """examples:
  simlib schema > study.schema.json
  simlib schema study.yaml > study.schema.json    with the parameters of your own models
"""
    parser.add_argument("study", nargs="?", type=Path, metavar="STUDY", help="a valid study file")


def run(args: argparse.Namespace) -> int:
    """Print the schema."""
    from simlib.study.schema import study_schema

    built_in = built_in_models()
    models = [load_model(name, Path(), built_in) for name in built_in]
    if args.study:
        with redirect_stdout(sys.stderr):  # A model may print as it is imported.
            models += [sweep.model for sweep in load_study(args.study, built_in).sweeps.values()]
    print(json.dumps(study_schema(models), indent=1))
    return 0
