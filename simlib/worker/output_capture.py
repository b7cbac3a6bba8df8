"""Catch what a point prints, within a size limit."""

import os
from pathlib import Path

LIMIT_BYTES = 64_000
_HALF = LIMIT_BYTES // 2


class OutputCapture:
    """A file for the standard output and error of model processes and their children."""

    def __init__(self, path: Path) -> None:
        self.descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
        path.unlink()
        self._head, self._tail, self._size = b"", b"", 0

    def drain(self) -> None:
        """Keep the start and the end of what is there, and free the disk."""
        size = os.fstat(self.descriptor).st_size
        if not size:
            return
        start = os.pread(self.descriptor, min(size, _HALF - len(self._head)), 0)
        first = max(len(start), size - _HALF)
        self._head += start
        self._tail = (self._tail + os.pread(self.descriptor, size - first, first))[-_HALF:]
        self._size += size
        os.ftruncate(self.descriptor, 0)

    def trim(self) -> None:
        """Drain a file that is past the limit anyway, as a line written meanwhile can be lost."""
        if os.fstat(self.descriptor).st_size > 16 * LIMIT_BYTES:
            self.drain()

    def take(self) -> str:
        """Return what was printed since the last call."""
        self.drain()
        cut = self._size - len(self._head) - len(self._tail)
        gap = f"\n[{cut:,} bytes left out]\n".encode() if cut else b""
        text = (self._head + gap + self._tail).decode(errors="replace")
        self._head, self._tail, self._size = b"", b"", 0
        return text

    def close(self) -> None:
        """Close the file."""
        os.close(self.descriptor)
