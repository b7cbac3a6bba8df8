"""Lines for the user, the debug log, and the words for counts and times in them."""

import functools
import logging
import os
import sys

_ERASE = "\r\x1b[K"
# The engine's decisions. SIMLIB_DEBUG=1 prints them.
log = logging.getLogger("simlib")
if os.environ.get("SIMLIB_DEBUG", "0") not in ("", "0"):
    _handler = logging.StreamHandler()
    _handler.setFormatter(logging.Formatter("debug %(relativeCreated)7.0f ms  %(message)s"))
    _handler.addFilter(lambda record: erase_bar())
    log.addHandler(_handler)
    log.setLevel(logging.DEBUG)
    log.propagate = False


def on_terminal() -> bool:
    """Say whether standard error is a terminal on which a line can be rewritten."""
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def say(message: str) -> None:
    """Print a line for the user, over any progress bar."""
    # In one piece, or the bar could be drawn between the message and its end.
    print(f"{_ERASE * on_terminal()}{message}\n", end="", file=sys.stderr, flush=True)


def erase_bar(record: logging.LogRecord | None = None) -> bool:
    """Clear the line for other output. As the filter of a logger, it lets every record pass."""
    if on_terminal():
        print(_ERASE, end="", file=sys.stderr, flush=True)
    return True


@functools.cache
def warn(message: str) -> None:
    """Print a warning, once however often its cause is met."""
    say(f"Warning: {message}.")


def count(number: int, noun: str) -> str:
    """Return "1 point" or "2,000 points"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def format_duration(seconds: float) -> str:
    """Return a duration such as "3 min 20 s"."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
