"""Lines for the user, the debug log, and the words for counts and times in them."""

import logging
import os
import sys

# The engine's decisions. SIMLIB_DEBUG=1 prints them.
log = logging.getLogger("simlib")
if os.environ.get("SIMLIB_DEBUG", "0") not in ("", "0"):
    _handler = logging.StreamHandler()
    _handler.setFormatter(logging.Formatter("debug %(relativeCreated)7.0f ms  %(message)s"))
    log.addHandler(_handler)
    log.setLevel(logging.DEBUG)
    log.propagate = False


def say(message: str) -> None:
    """Print a line for the user, over any progress line."""
    print(("\r\x1b[K" if sys.stderr.isatty() else "") + message, file=sys.stderr, flush=True)


def count(number: int, noun: str) -> str:
    """Return "1 point" or "2,000 points"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def format_duration(seconds: float) -> str:
    """Return a duration such as "3 min 20 s"."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
