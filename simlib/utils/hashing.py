"""Hashes of bytes and of files."""

import hashlib
import os
import stat
import time
from contextlib import suppress
from pathlib import Path

from simlib.utils import files
from simlib.utils.scratch import scratch_dir

MISSING = "missing"
# The hash of a file this large is kept on disk, as each fresh process would need it again.
_LARGE_BYTES = 4_000_000
# File times are coarse, so a file this young could be changed again without a trace in them.
_SETTLED_NS = 2 * 10**9

StatKey = tuple[int, ...]
_known: dict[StatKey, str] = {}


def digest(content: bytes) -> str:
    """Return a 128-bit hash in hexadecimal."""
    return hashlib.blake2b(content, digest_size=16).hexdigest()


def digest_as_file(content: bytes) -> str:
    """Return what `digest_file` gives for a file with this content."""
    return hashlib.blake2b(content).hexdigest()[:32]


def stat_key(path: str | Path) -> StatKey:
    """Return numbers that change with a regular file; none if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    if not stat.S_ISREG(status.st_mode):
        return ()
    return status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns


def digest_file(path: Path) -> str:
    """Return the hash of a file of any size."""
    before = stat_key(path)
    if before in _known:
        return _known[before]
    settled = bool(before) and time.time_ns() - before[3] > _SETTLED_NS
    note = None
    if settled and before[2] > _LARGE_BYTES:
        note = scratch_dir() / "digests" / "-".join(map(str, before))
        with suppress(OSError, ValueError):
            if len(found := note.read_text()) == 32:
                return _known.setdefault(before, found)
    with path.open("rb") as file:
        found = hashlib.file_digest(file, "blake2b").hexdigest()[:32]
    if settled and stat_key(path) == before:
        _known[before] = found
        if note:
            with suppress(OSError):
                files.write(note, found.encode())
    return found
