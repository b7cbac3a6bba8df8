"""Import large libraries quickly, and never by half."""

import gc
import importlib
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def import_whole(*modules: str) -> None:
    """Import those of some modules that are not imported yet."""
    for module in modules:
        if module not in sys.modules:
            with importing():
                importlib.import_module(module)


@contextmanager
def importing() -> Iterator[None]:
    """Put the imports of large libraries in this block."""
    with _holding_back_ctrl_c(), _collecting_no_garbage():
        yield


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """Half an import of pandas breaks a session for good. A second Ctrl-C is not held back."""
    usual, pressed = signal.getsignal(signal.SIGINT), []
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def note(*_: object) -> None:
        pressed.append(True)
        if len(pressed) > 1:
            usual(signal.SIGINT, None)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is note:
            signal.signal(signal.SIGINT, usual)
        if len(pressed) == 1:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def _collecting_no_garbage() -> Iterator[None]:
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
