"""Import large libraries quickly."""

import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting_no_garbage() -> Iterator[None]:
    """Imports leave no garbage, and looking for it takes a tenth of their time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            # This moves all to the oldest generation, or the next two collections would scan it.
            if not gc.get_freeze_count():
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def import_quickly(*modules: str) -> None:
    """Import those of some modules that are not imported yet."""
    for module in modules:
        if module not in sys.modules:
            with collecting_no_garbage():
                importlib.import_module(module)
