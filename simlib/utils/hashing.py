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


def size_and_time(key: StatKey) -> StatKey:
    """Return the part of a key that a copy of the file shares."""
    return key[2::2]


def same_content(one: StatKey, other: StatKey) -> bool:
    """Say whether two keys differ at most by a change of permissions, owner or links."""
    return one[:3] + one[4:] == other[:3] + other[4:]


def may_be_newer(key: StatKey, time_s: float) -> bool:
    """Say whether a file may have been changed after a time, however coarse its own times are."""
    return bool(key) and key[3] / 1e9 >= time_s - clock_lag_s(key)


def clock_lag_s(key: StatKey) -> float:
    """Return how far a file's times may lag behind the clock; far if they are whole seconds."""
    return 0.02 if key[3] % 10**9 else _SETTLED_NS / 1e9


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


def status_of(path: str) -> str:
    """Return a text that changes with a file: its hash, or its size and date if it is large."""
    if not (key := stat_key(path)):
        return "folder" if os.path.isdir(path) else MISSING
    if key[2] > _LARGE_BYTES:
        return f"{key[2]}-{key[4] // 10**9}"
    try:
        return digest_file(Path(path))
    except OSError:
        return "unreadable"
