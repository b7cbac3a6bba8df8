"""What the kernel and the audit hook report to the tracer."""

import os
from enum import Enum, auto
from typing import NamedTuple


class Op(Enum):
    """What a process is about to do."""

    # Ask whether a file exists, or for its size or date.
    STAT = auto()
    READ = auto()
    # Start a program from this file.
    RUN = auto()
    # Open a file for writing, with `Access.flags`.
    WRITE = auto()
    # Delete a name, or put another file under it.
    REPLACE = auto()
    MKDIR = auto()
    # Open a folder in order to delete all that is in it.
    EMPTY = auto()
    # List the names that match a glob pattern.
    LIST = auto()
    # Open an SQLite database for reading and writing.
    DATABASE = auto()
    # Read an environment variable; `path` is its name.
    VARIABLE = auto()
    # Start another process, in the folder `path`.
    START = auto()
    # Use compiled code whose accesses are not reported.
    UNSEEN = auto()


class Access(NamedTuple):
    """One thing that a point is about to do. `path` is absolute, and as the point spelled it."""

    op: Op
    path: str = ""
    flags: int = 0
    # It comes from a program that the model started, and not from the model's own process.
    by_program: bool = False
    # The user's code asked for it, and not a library for its own needs.
    by_user: bool = False
    # For `START`, if Python starts a program: the words of the command.
    command: tuple[str, ...] = ()


def op_of_open(flags: int) -> Op:
    """Return what `open` does with these flags."""
    return Op.WRITE if flags & (os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC) else Op.READ


class CannotTrace(Exception):
    """The kernel's reports cannot be used for this model. The message says why."""


class RetryChunk(Exception):
    """The running points must start again, for the reason given, which has now been removed."""


def without_dots(path: str) -> str:
    """Return an absolute path with no "." or "..". After a link, ".." leads above its target."""
    above, parent, rest = path.rpartition("/../")
    path = os.path.join(os.path.realpath(above + parent), rest) if parent else path
    return os.path.normpath(os.sep + path.lstrip(os.sep))
