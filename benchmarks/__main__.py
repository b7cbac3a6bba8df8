"""Run the benchmarks that are named, or all. Nothing else should be running."""

import importlib
import sys

from benchmarks.peer_runner import print_figures

BENCHMARKS = (
    "granular_peers",
    "granular_size",
    "synfire_peers",
    "synfire_numpy",
    "engine_peers",
    "real_models",
    "start_up",
    "record",
    "fresh_process",
    "script",
    "engine",
    "workers",
    "cluster",
    "search",
    "viewer",
    "study",
    "estimate",
    "released",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {unknown.pop()!r} (allowed: {', '.join(BENCHMARKS)})")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        print_figures(importlib.import_module(f"benchmarks.{name}").measure())
