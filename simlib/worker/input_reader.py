"""The results of other models that a batch's points take as inputs."""

import os
from pathlib import Path

import numpy as np

from simlib.model import Result
from simlib.storage.block import Block
from simlib.storage.cache import Located, Reader
from simlib.worker.messages import (
    BATCH_BYTES,
    Batch,
    CacheLocation,
)

_MOST_BLOCKS = 1000


class InputReader:
    """Reads results from the cache's files, or takes them from the batch that brought them."""

    def __init__(self) -> None:
        self._reader = Reader()
        self._blocks: dict[str, tuple[Block, dict[str, str]]] = {}
        self._attached: dict[CacheLocation, tuple[Result, dict[str, str]]] = {}

    def expect(self, batch: Batch, shared: bool) -> bool:
        """Get ready for a batch; say whether all its inputs are within reach."""
        self._attached = batch.attached
        links = {link for links in batch.inputs or () for link in links.values()}
        paths = {link.path for link in links - self._attached.keys()}
        return not paths or (shared and all(map(os.path.isfile, paths)))

    def read(self, points: list[dict[str, CacheLocation]]) -> list[dict[str, Result]]:
        """Return the inputs of as many of the points as fit in one message."""
        read: dict[CacheLocation, Result] = {}
        inputs, size = [], 0
        for links in points:
            for link in set(links.values()) - read.keys():
                read[link] = self.one(link)[0]
                size += sum(array.nbytes for array in read[link].values())
            inputs.append({name: read[link] for name, link in links.items()})
            if size > BATCH_BYTES:
                break
        return inputs

    def dependencies(self, links: dict[str, CacheLocation]) -> dict[str, str]:
        """Return all that a point's inputs depended on, which the point then does too."""
        dependencies: dict[str, str] = {}
        for link in links.values():
            dependencies |= (self._attached.get(link) or self._block(link.path))[1]
        return dependencies

    def one(self, link: CacheLocation) -> tuple[Result, dict[str, str]]:
        """Return a result, and what it depended on."""
        if link in self._attached:
            return self._attached[link]
        block, dependencies = self._block(link.path)
        located = Located([block], np.zeros(1, np.int64), np.array([link.row]))
        return self._reader.result(located, 0), dependencies

    def _block(self, path: str) -> tuple[Block, dict[str, str]]:
        if path not in self._blocks:
            if len(self._blocks) >= _MOST_BLOCKS:
                del self._blocks[next(iter(self._blocks))]
            block = Block(Path(path))
            self._blocks[path] = block, block.dependencies()
        return self._blocks[path]
