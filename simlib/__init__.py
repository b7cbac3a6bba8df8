"""Parameter studies of neural models.

`run_sweep`, `evaluate` and `read_sweep` run and read models. `model`, `Param`, `Output`, `Run` and
`Result` describe one. `figure` and `claim` add to a study's report. `SNAKEFILE` is the path of the
workflow, for a `module` in another Snakefile.
"""

import importlib
import sys
from typing import TYPE_CHECKING

from simlib.bundle import SNAKEFILE
from simlib.compat.renamed import OldNames
from simlib.errors import StudyError
from simlib.model import Output, Param, Result, Run, model
from simlib.paper import Finding, NotRun, Verdict, claim, figure
from simlib.utils.importing import import_whole
from simlib.version import VERSION

if TYPE_CHECKING:
    from simlib.api import evaluate, run_sweep
    from simlib.reading import read_sweep

__all__ = [
    "SNAKEFILE",
    "Finding",
    "NotRun",
    "Output",
    "Param",
    "Result",
    "Run",
    "StudyError",
    "Verdict",
    "claim",
    "evaluate",
    "figure",
    "model",
    "read_sweep",
    "run_sweep",
]
__version__ = VERSION

# These bring in the planning of studies, which every model process would import for nothing.
_LATE = {"evaluate": "simlib.api", "run_sweep": "simlib.api", "read_sweep": "simlib.reading"}

sys.meta_path.insert(0, OldNames())


def __getattr__(name: str) -> object:
    if name not in _LATE:
        raise AttributeError(f"module 'simlib' has no attribute {name!r}")
    import_whole(_LATE[name])
    return getattr(importlib.import_module(_LATE[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATE})
