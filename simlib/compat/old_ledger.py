"""Read release 0.2's record of the files that points made, which its later points did not find."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def files_made(folder: Path) -> Iterator[tuple[str, str, int, int]]:
    """Yield the model, and each file's path, size (-1 for a folder) and time in nanoseconds."""
    for record in sorted(folder.glob("written/*")):
        with suppress(OSError), record.open() as lines:
            for line in lines:
                with suppress(ValueError):
                    path, size, modified_ns = json.loads(line)
                    yield record.name, path, size, modified_ns
