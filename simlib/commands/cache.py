"""`simlib cache`."""

import argparse
import json
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from simlib.commands.common import add_study_arguments, print_table, study_of
from simlib.source.loading import Model
from simlib.utils import files
from simlib.workflow.lock import locked

if TYPE_CHECKING:
    from simlib.study.points import Points


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = (
        "Show the size of the point cache, by version of each model. Nothing is deleted unless\n"
        "you ask: --prune deletes the versions that no study named here and no store uses."
    )
    parser.epilog = """examples:
  simlib cache study.yaml
  simlib cache study.yaml other.yaml --prune    two studies that share a results_dir
"""
    add_study_arguments(parser)
    parser.add_argument("others", nargs="*", type=Path, metavar="OTHER", help="more study files")
    parser.add_argument("--prune", action="store_true", help="delete what is listed as unused")


def run(args: argparse.Namespace) -> int:
    """List the cache, and prune it if asked to."""
    from simlib.study.points import Points

    studies = [study_of(args, path) for path in (args.study, *args.others)]
    results_dir = studies[0].results_dir
    if not (results_dir / "cache").is_dir():
        print(f"There is no cache in {results_dir} yet: 0 B.")
        return 0
    with locked(results_dir) if args.prune else nullcontext():
        used = dict.fromkeys(_in_stores(results_dir), "used by a store")
        for sweep in (sweep for study in studies for sweep in study.sweeps.values()):
            used |= dict.fromkeys(_versions(sweep.model, Points.of_sweep(sweep)), "in use")
        rows, total, unused = [], 0, 0
        for folder in sorted((results_dir / "cache").glob("*-" + "[0-9a-f]" * 32)):
            sizes, state = files.sizes(folder), used.get(folder.name.rpartition("-")[2])
            size = sum(sizes.values())
            total, unused = total + size, unused + (0 if state else size)
            if args.prune and not state:
                files.remove(folder)
            state = state or ("deleted" if args.prune else "unused")
            rows.append((folder.name[:-24], len(sizes), files.format_bytes(size), state))
    print_table(("model and version", "files", "size", "state"), rows)
    verb = "freed" if args.prune else "unused"
    print(f"{files.format_bytes(total)} in all, {files.format_bytes(unused)} {verb}.")
    return 0


def _versions(model: Model, points: "Points") -> Iterator[str]:
    """Yield the fingerprints of a model and of all those that it takes inputs from."""
    import numpy as np

    from simlib.study.input_runs import find_input_runs

    yield from model.code.fingerprints
    for _, other, its_points in find_input_runs(model, points, np.arange(points.count)).by_model():
        yield from _versions(other, its_points)


def _in_stores(results_dir: Path) -> Iterator[str]:
    for path in results_dir.glob("*.zarr/.zattrs"):
        with suppress(OSError, ValueError, KeyError):
            yield json.loads(path.read_bytes())["source_hash"]
