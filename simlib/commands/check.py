"""`simlib check`."""

import argparse
from collections.abc import Iterator, Mapping
from typing import Any

from simlib.commands.common import add_study_arguments, print_table, study_of
from simlib.parameters.canonical import Measured, show
from simlib.report.contents import own_sections
from simlib.study.sampling import Span
from simlib.study.sweep import Sweep, describe_point
from simlib.study.targets import Target
from simlib.utils.messages import count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = "Validate a study and count its points. Nothing is run or written."
    parser.epilog = """examples:
  simlib check study.yaml
  simlib check study.yaml --points    see how a range or a table was read
"""
    add_study_arguments(parser)
    parser.add_argument("--points", action="store_true", help="also list every point")


def run(args: argparse.Namespace) -> int:
    """Print the sweeps of a valid study."""
    study = study_of(args)
    own_sections(study)
    sweeps = study.sweeps.values()
    print_table(
        ("sweep", "model", "points", "dimensions"),
        [(s.name, s.model.name, s.size - s.left_out, _dimensions(s)) for s in sweeps],
    )
    for sweep in sweeps if args.points else ():
        if steered := sweep.steered:
            print(f"{sweep.name}: {_ranges(steered.ranges)}")
            continue
        for point in sweep.varied():
            known = {
                k: v
                for k, v in point.items()
                if k not in sweep.open or k not in {*sweep.derived, *sweep.axes.get("draw", ())}
            }
            print(f"{sweep.name}: {describe_point(known)}")
    for sweep in sweeps:
        for note in _stored_units(sweep):
            print(f"{sweep.name}: {note}")
    total = sum(sweep.size - sweep.left_out for sweep in sweeps)
    bound = "at most " * any(sweep.refine for sweep in sweeps)
    print(f"Valid: {bound}{count(total, 'point')} in {count(len(sweeps), 'sweep')}.")
    return 0


def _stored_units(sweep: Sweep) -> Iterator[str]:
    """Say in which unit each varied quantity is stored, since selecting needs that number."""
    varied = {name: values for axis in sweep.axes.values() for name, values in axis.items()}
    varied |= {name: derived.values for name, derived in sweep.derived.items()}
    for name, values in varied.items():
        if not all(isinstance(value, Measured) for value in values):
            continue
        if len({value.unit for value in values}) > 1:
            yield f"{name} is stored as text, since its units differ"
        elif sweep.steered:
            yield f"{name} is stored in {values[0].unit}"
        else:
            first = ", ".join(f"{value:.15g}" for value in values[:3]) + ", ..." * (len(values) > 3)
            yield f"{name} is stored in {values[0].unit}, as {first}"


def _dimensions(sweep: Sweep) -> str:
    parts = [" × ".join(f"{dim} ({size})" for dim, size in sweep.sizes.items())]
    if search := sweep.search:
        goals = " and ".join(f"{goal} {name}" for name, goal in search.objectives.items())
        parts.append(f"a search to {goals or f'meet targets for {_targets(search.targets)}'}")
    if sweep.infer:
        parts.append(f"a posterior given {_targets(sweep.infer.targets)}")
    if sweep.refine:
        parts.append(f"at most, to refine where {sweep.refine.output} changes")
    if sweep.left_out:
        parts.append(f"less {sweep.left_out:,} excluded")
    if sweep.upstream:
        parts.append(
            f"with {'draws' if sweep.draws else 'the best point'} of {sweep.upstream.name}"
        )
    return ", ".join(filter(None, parts))


def _targets(targets: Mapping[str, Target]) -> str:
    """Name the targets, and say how each file was read."""
    parts = []
    for name, target in targets.items():
        if read := target.recording:
            times = read.times and f"from {read.times[0]:g} to {read.times[-1]:g} {read.time_unit}"
            rows = f"{count(len(read.values), 'value')} of {read.column!r} in {target.file}"
            name += f" ({rows}, {(times or 'without times').rstrip()})"
        parts.append(name)
    return ", ".join(parts)


def _ranges(ranges: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} from {span.low:g} to {span.high:g}"
        + " (logarithmic)" * span.log
        + " (whole numbers)" * span.whole
        if isinstance(span, Span)
        else f"{name} among {' | '.join(map(show, span.choices))}"
        for name, span in ranges.items()
    )
