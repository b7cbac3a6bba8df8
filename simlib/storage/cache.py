"""The point cache: one folder per version of a model's source, holding block files.

A file is added in one step and never changed, so any number of processes may share the cache.
"""

import functools
import os
import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simlib.compat.old_blocks import OldBlocks
from simlib.model import Result
from simlib.outputs.kept import KEPT
from simlib.source.code import Code
from simlib.storage.block import (
    FILE_NAME,
    OBSERVED_FROM,
    Block,
    ColumnReader,
    DamagedBlock,
    encode,
    file_name,
)
from simlib.storage.index import Index
from simlib.study.points import Keys, Positions
from simlib.tracing.dependencies import INDIRECT, DependencyChecker, suits
from simlib.utils import files
from simlib.utils.messages import log, say

_READER_BYTES = 64_000_000
_COLUMN_OVERHEAD_BYTES = 1000


def cache_folder(results_dir: Path, code: Code) -> Path:
    """Return the folder for the points of one version of a model."""
    name = re.sub(r"\W", "_", code.function, flags=re.ASCII)[:60]
    return results_dir / "cache" / f"{name}-{code.fingerprint}"


def add_block(folder: Path, content: bytes) -> Path:
    """Save a block in a model's folder, and return its path."""
    path = folder / file_name(content)
    files.write(path, content)
    return path


@dataclass(frozen=True)
class Located:
    """Where each point lies in the cache: its block's number in `blocks` (or -1) and row."""

    blocks: list[Block]
    block: Positions
    row: Positions

    def groups(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[Block, Positions]]:
        """Yield each block with the positions, from `start` to `stop`, of the points in it."""
        order = np.argsort(self.block[start:stop], kind="stable") + start
        numbers, firsts = np.unique(self.block[order], return_index=True)
        for number, positions in zip(numbers, np.split(order, firsts[1:]), strict=False):
            if number >= 0:
                yield self.blocks[number], positions

    def dependencies(self) -> dict[str, str]:
        """Return all that these points depended on besides their code and their parameters."""
        union: dict[str, str] = {}
        for number in np.flatnonzero(np.bincount(self.block + 1)[1:]):
            union |= self.blocks[number].dependencies()
        return dict(sorted(union.items()))


class PointCache:
    """The cached points of one version of a model. Threads may share it.

    It finds only those that suit a sweep with this `isolate`, which is None for "auto".
    """

    def __init__(self, results_dir: Path, code: Code, isolate: bool | None = None) -> None:
        self._results_dir, self._isolate = results_dir, isolate
        self.folder = cache_folder(results_dir, code)
        stem = str(self.folder).removesuffix(code.fingerprint)
        self._folders = [stem + fingerprint for fingerprint in code.fingerprints]
        self._code, self._lock = code, threading.RLock()
        self._files: dict[tuple[str, str], tuple[Block, Keys] | None] = {}
        self._old = OldBlocks(code, self.folder)
        # The files that were there at the first look, and so are not of this run.
        self._earlier: set[Path] | None = None
        self.recheck()

    def add(self, content: bytes) -> Path:
        """Save a block, and return its path."""
        return add_block(self.folder, content)

    def recheck(self) -> None:
        """Look anew at the files and packages that blocks depend on."""
        with self._lock:
            self._checker = DependencyChecker(self._code, self._results_dir)
            self._sort_all()

    def locate(self, keys: Keys) -> Located:
        """Find points among the files that are there now, but for those that are out of date."""
        with self._lock:
            self._refresh()
            return Located(list(self._blocks), *self._index.find(keys))

    def changes(self, keys: Keys) -> list[str]:
        """Name what has changed since some of these points were cached."""
        with self._lock:
            self._refresh()
            index = Index()
            for _, block_keys in self._outdated:
                index.add(block_keys)
            numbers = np.unique(index.find(keys)[0])
            blocks = [self._outdated[number][0] for number in numbers if number >= 0]
            return sorted({name for b in blocks for name in self._changes(b)})

    def outdated_times_s(self, keys: Keys) -> np.ndarray:
        """Return when each point's last result that is out of date was saved; 0 if it has none."""
        with self._lock:
            self._refresh()
            times_s = np.zeros(len(keys))
            for block, block_keys in self._outdated if len(keys) else ():
                with suppress(OSError):
                    saved_s = np.isin(keys, block_keys) * block.path.stat().st_mtime
                    times_s = np.maximum(times_s, saved_s)
            return times_s

    def drop(self, keys: Keys) -> None:
        """Remove points, so that they are computed again."""
        with self._lock:
            self._refresh()
            for block, block_keys in filter(None, self._files.values()):
                kept = np.flatnonzero(~np.isin(block_keys, keys))
                if len(kept) == len(block_keys) or self._changes(block):
                    continue
                with suppress(DamagedBlock):
                    if len(kept):
                        columns = {label: block.column(label) for label in block.specs}
                        rows = [
                            {k: column[row] for k, column in columns.items()}
                            for row in kept.tolist()
                        ]
                        # It stays as doubtful, or as sure, as the format that it came in.
                        number = max(block.format, 2)
                        content = encode(block_keys[kept], rows, block.dependencies(), number)
                        files.write(self.folder / file_name(content, number), content)
                    block.path.unlink(missing_ok=True)

    def _refresh(self) -> None:
        present = {(folder, name) for folder in self._folders for name in _listing(folder)}
        if self._earlier is None:
            self._earlier = {Path(*place) for place in present}
        gone = [self._files.pop(place) for place in self._files.keys() - present]
        if any(gone):
            self._sort_all()
        for place in sorted(present - self._files.keys()):
            if not FILE_NAME.fullmatch(place[1]):
                self._files[place] = None
                continue
            block = Block(Path(*place))
            if block.format == 1:
                block.assumed = self._old.assumed
            try:
                keys, _ = block.keys(), self._changes(block)
            except DamagedBlock:
                say(f"Dropped the damaged cache file {block.path}.")
                if block.path.exists():
                    self._files[place] = None
            else:
                self._files[place] = block, keys
                self._sort(block, keys)

    def _changes(self, block: Block) -> list[str]:
        """Name what keeps a block from being used."""
        dependencies = block.dependencies()
        if block.format < OBSERVED_FROM and (doubt := self._old.doubt(block.format, block.specs)):
            return [doubt]
        if not suits(dependencies, self._isolate) or (
            self._isolate
            and block.format < OBSERVED_FROM
            and self._old.may_have_shared_a_process(block.format, self._old_points)
        ):
            return ["the key 'isolate'"]
        if self._earlier is not None and block.path not in self._earlier:
            dependencies = {k: v for k, v in dependencies.items() if not k.startswith(INDIRECT)}
        return self._checker.changed(dependencies)

    @functools.cached_property
    def _old_points(self) -> int:
        paths = (path for path in self._earlier or () if FILE_NAME.fullmatch(path.name))
        return sum(len(block.keys()) for block in map(Block, paths) if block.format < OBSERVED_FROM)

    def _sort_all(self) -> None:
        self._blocks: list[Block] = []
        self._outdated: list[tuple[Block, Keys]] = []
        self._index = Index()
        for block, keys in filter(None, self._files.values()):
            self._sort(block, keys)

    def _sort(self, block: Block, keys: Keys) -> None:
        if changes := ", ".join(self._changes(block)):
            log.debug("not using the %d points of %s: %s changed", len(keys), block.path, changes)
            self._outdated.append((block, keys))
        else:
            self._blocks.append(block)
            self._index.add(keys)

    def clear_unfinished(self) -> None:
        """Delete the files that killed processes left half-written."""
        with suppress(OSError):
            files.clear_unfinished(self.folder)


def _listing(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []


class Reader:
    """Read single points, keeping in memory what was last read of other points with them."""

    def __init__(self) -> None:
        self._recent: dict[Block, dict[str, ColumnReader]] = {}
        self._bytes: dict[Block, int] = {}
        self._total_bytes = 0

    def result(self, located: Located, position: int) -> Result:
        """Return a copy of one point's outputs."""
        if located.block[position] < 0:
            raise DamagedBlock("a file that was deleted during the run")
        block, row = located.blocks[located.block[position]], int(located.row[position])
        self._total_bytes -= self._bytes.pop(block, 0)
        columns = self._recent.pop(block, None)
        while self._total_bytes > _READER_BYTES:
            del self._recent[oldest := next(iter(self._recent))]
            self._total_bytes -= self._bytes.pop(oldest)
        columns = columns or {s.name: ColumnReader(block, s) for s in block.specs if s != KEPT}
        result = Result({name: column.row(row).copy() for name, column in columns.items()})
        self._recent[block] = columns
        self._bytes[block] = sum(c.nbytes + _COLUMN_OVERHEAD_BYTES for c in columns.values())
        self._total_bytes += self._bytes[block]
        return result
