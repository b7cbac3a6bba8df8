"""`simlib view`."""

import argparse
from contextlib import suppress

from simlib.commands.common import add_study_arguments
from simlib.errors import StudyError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = "Explore a study's results in a browser, during a run too."
    parser.epilog = """examples:
  simlib view study.yaml
  simlib view study.yaml --port 8765    on a server, after: ssh -L 8765:127.0.0.1:8765 SERVER
"""
    add_study_arguments(parser)
    parser.add_argument("--port", type=int, default=0, help="on 127.0.0.1; default: any free one")


def run(args: argparse.Namespace) -> int:
    """Serve the explorer until Ctrl-C."""
    import asyncio

    from simlib.viewer.server import Viewer, serve

    def ready(address: str) -> None:
        print(f"Open {address}\nCtrl-C stops the viewer.", flush=True)

    if not 0 <= args.port <= 65535:
        raise StudyError(f"--port: {args.port} is not allowed (0 to 65535)")
    viewer = Viewer(args.study, {"results_dir": args.results_dir} if args.results_dir else {})
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(viewer, args.port, ready))
    return 0
