"""`simlib explain`."""

import argparse
import json
import textwrap

from simlib.errors import StudyError
from simlib.models.saccade.entries.saccade import saccade
from simlib.models.saccade.measures.explanation import (
    DEFAULT_WINDOW,
    as_text,
    explain,
    find_unit,
    trace,
)
from simlib.parameters.signature import Signature
from simlib.study.yamlfile import parse_assignments

_EXAMPLES = """\
examples:
  simlib explain PRF                           list the broadcasts of PRF
  simlib explain PRF 401 --depth 2             their causes, two links back
  simlib explain PRF 2380 --necessity          find what it needs, disinhibition included
  simlib explain PRF 2380 --without CD@2236    test one earlier broadcast
  simlib explain SC --set theta_snr=3 --set 'cut_edges=[VC->SC]' --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command and its arguments."""
    parser.description = "Tell why a unit of the saccade circuit broadcast at a given step."
    parser.epilog = _EXAMPLES
    add = parser.add_argument
    add("unit", help="VC, LIP, FEF, SEF, CD, SNr, SC, PRF, or a unit that you added")
    add("step", nargs="?", type=int, help="step of the broadcast; leave it out to list them")
    add("--depth", type=int, default=1, metavar="N", help="links of causes to follow (default: 1)")
    add(
        "--without",
        type=_event,
        action="append",
        default=[],
        metavar="UNIT@STEP",
        help="rerun with this broadcast undelivered; repeat to test several, one at a time",
    )
    add("--necessity", action="store_true", help="do that for every earlier broadcast")
    add(
        "--window",
        type=int,
        default=DEFAULT_WINDOW,
        metavar="STEPS",
        help="how far back --necessity looks (default: %(default)s)",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a parameter of the model; `simlib models saccade` lists them",
    )
    add("--json", action="store_true", help="print data in place of sentences")


def run(args: argparse.Namespace) -> int:
    """Print the explanation, or the unit's broadcasts if no step is given."""
    if args.step is None and (args.without or args.necessity):
        raise StudyError(
            f"the necessity test needs a step; `simlib explain {args.unit}` lists the broadcasts"
        )
    ledger = trace(Signature(saccade).arguments(parse_assignments(args.set))["circuit"])
    if args.step is None:
        unit = find_unit(ledger, args.unit)
        steps = ledger.steps_of(unit)
        data = {"unit": unit, "steps": steps}
        listing = f", at: {' '.join(map(str, steps))}" if steps else "."
        text = textwrap.fill(
            f"{unit} broadcasts on {len(steps)} of {ledger.steps} steps{listing}", 100
        )
    else:
        data = explain(
            ledger,
            args.unit,
            args.step,
            depth=args.depth,
            without=args.without,
            necessity=args.necessity,
            window=args.window,
        )
        text = as_text(data)
    print(json.dumps(data, indent=2) if args.json else text)
    return 0


def _event(text: str) -> tuple[str, int]:
    unit, _, step = text.partition("@")
    if not step.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not UNIT@STEP, such as CD@2236")
    return unit, int(step)
