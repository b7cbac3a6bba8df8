"""`simlib show`."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from simlib.commands.common import print_table
from simlib.report.summary import failed_points, list_values
from simlib.study.findings import findings, warnings_of
from simlib.study.sweep import describe_point

if TYPE_CHECKING:
    import xarray as xr

_MOST_VALUES_READ = 20_000_000
_MOST_FAILURES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = "Summarise a store: its axes, outputs, failed points and provenance."
    parser.epilog = "example:\n  simlib show results/cs_strength.zarr\n"
    parser.add_argument("store", type=Path, metavar="STORE", help="a sweep's .zarr folder")


def run(args: argparse.Namespace) -> int:
    """Print the summary."""
    from simlib.storage.store import DONE, NOT_RUN, open_store

    dataset = open_store(args.store)
    attributes, status = dataset.attrs, dataset["status"].load()
    failed, failures = failed_points(dataset, _MOST_FAILURES)
    counts = f"{status.size} points, {failed} failed"
    if excluded := int((status == NOT_RUN).sum()):
        counts += f", {excluded} excluded"
    print(f"{args.store}: model {attributes['model']}, {counts}\n")
    axes = [
        (name, axis.attrs["units"], list_values(axis.values.ravel().tolist()))
        for name, axis in status.coords.items()
    ]
    print_table(("axis", "unit", "values"), axes)
    print()
    rows = [
        (
            name,
            variable.attrs["units"],
            " × ".join(f"{d} ({n})" for d, n in variable.sizes.items() if d not in status.dims),
            _range(variable, status == DONE),
        )
        for name, variable in dataset.data_vars.items()
        if name not in ("status", "error")
    ]
    print_table(("output", "unit", "own dimensions", "range"), rows)
    for place, message in failures:
        print(f"failed at {place}: {message}")
    if found := findings(attributes) + [f"warning: {line}" for line in warnings_of(attributes)]:
        print("", *found, sep="\n")
    print(f"\nfixed: {describe_point(attributes['parameters']) or 'nothing'}")
    print(f"source hash {attributes['source_hash']}; {describe_point(attributes['versions'])}")
    return 0


def _range(variable: "xr.DataArray", done: "xr.DataArray") -> str:
    if variable.dtype.kind not in "biuf" or not 0 < variable.size <= _MOST_VALUES_READ:
        return ""
    values = variable.where(done)
    low, high = float(values.min()), float(values.max())
    return "undefined" if math.isnan(low) else f"{low:.6g} to {high:.6g}"
