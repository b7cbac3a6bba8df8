"""Show progress: as a bar on a terminal or in a notebook, and as a line now and then in a log."""

import html
import os
import sys
import threading
from contextlib import suppress
from typing import Any

from simlib.utils.messages import erase_bar, on_terminal, say


class Bar:
    """Prints lines, at intervals that grow with the run. Its subclasses draw a bar instead."""

    # A run that is shorter than this shows nothing.
    delay_s = 5.0

    def interval_s(self, elapsed_s: float) -> float:
        """Return the time until it is to be drawn again."""
        return min(max(5.0, elapsed_s / 10), 120.0)

    def draw(self, done: int, total: int, text: str) -> None:
        """Show the state."""
        say(text)

    def hide(self) -> None:
        """Take it away, until it is drawn again."""


class TerminalBar(Bar):
    """A bar of tqdm's on the last line. `say` writes over it, and it is then drawn below."""

    delay_s = 1.0
    _bar: Any = None

    def interval_s(self, elapsed_s: float) -> float:
        return 0.2

    def draw(self, done: int, total: int, text: str) -> None:
        if self._bar is None:
            self._bar = _new_tqdm()
        bar, columns = self._bar, 80
        with suppress(OSError, ValueError):
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or columns
        bar.ncols = max(columns - 3, 1)  # The echo of Ctrl-C must fit on the line too.
        width = min(max(columns - 75, 8), 30)
        bar.bar_format = f"{{percentage:3.0f}}%|{{bar:{width}}}| {{desc}}"
        bar.n, bar.total, bar.desc = done, max(total, 1), " ".join(text.splitlines())
        bar.refresh()

    def hide(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
            erase_bar()


class NotebookBar(Bar):
    """One output that is updated. That of tqdm would need ipywidgets."""

    delay_s = 0.5
    _output: Any = None

    def interval_s(self, elapsed_s: float) -> float:
        return 0.5

    def draw(self, done: int, total: int, text: str) -> None:
        bar = f'<progress value="{done}" max="{total}"></progress> '
        shown = {"text/plain": text, "text/html": bar + html.escape(text)}
        if self._output:
            self._output.update(shown, raw=True)
        else:
            self._output = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)

    def hide(self) -> None:
        if self._output:
            self._output.update({"text/plain": "", "text/html": ""}, raw=True)


def new_bar() -> Bar:
    """Return the kind that suits standard error."""
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    if hasattr(shell, "kernel"):
        return NotebookBar()
    return TerminalBar() if on_terminal() else Bar()


def _new_tqdm() -> Any:
    from tqdm import tqdm

    class Plain(tqdm):
        # By default, tqdm starts a thread, and a process to look after a lock.
        monitor_interval = 0

    Plain.set_lock(threading.RLock())
    return Plain(file=sys.stderr, leave=False, position=0, nrows=20, bar_format=" ", disable=False)
