"""Keep the modules that a release offered importable under their old names."""

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_IN_PAPERS = {
    "cerebellum.analysis": "cerebellum.entries.derived",
    "cerebellum.clamp": "cerebellum.entries.cell_clamp",
    "cerebellum.clock": "cerebellum.entries.clock_lag",
    "cerebellum.decoding": "cerebellum.entries.time_decoding",
    "cerebellum.eyeblink": "cerebellum.entries.eyeblink",
    "cerebellum.layer": "cerebellum.entries.granular_layer",
    "plasticity.competition": "plasticity.entries.plasticity",
    "plasticity.theory": "plasticity.measures.theory",
    "saccade.circuit": "saccade.entries.saccade",
    "saccade.explanation": "saccade.measures.explanation",
    "saccade.survey": "saccade.entries.saccade_wirings",
    "saccade.unit": "saccade.entries.saccade_unit",
    "synfire.chain": "synfire.entries.synfire_chain",
    "synfire.layer": "synfire.entries.synfire_layer",
    "synfire.matched": "synfire.entries.synfire_matched",
}
RENAMED = {
    **{f"simlib.models.{old}": f"simlib.models.{new}" for old, new in _IN_PAPERS.items()},
    "simlib.stats": "simlib.analysis.intervals",
    "simlib.sweep": "simlib.analysis",
    "simlib.sweep.sensitivity": "simlib.analysis.sensitivity",
}


def current_name(module: str) -> str:
    """Return the name that a module has today."""
    return RENAMED.get(module, module)


class OldNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Answers the import of an old name with the very module that has the new one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in RENAMED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(RENAMED[module.__name__])
