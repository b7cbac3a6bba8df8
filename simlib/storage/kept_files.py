"""Put the files that points have kept into a folder for each point, from the cache."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simlib.outputs.kept import KEPT
from simlib.storage.cache import Located
from simlib.study.points import Points, describe_position
from simlib.study.sweep import Sweep
from simlib.utils import files
from simlib.utils.hashing import digest

FOLDER = "files"
LONG_NAME = "Folder of the point's kept files"


def folder_stems(sweep: Sweep) -> list[str]:
    """Return each point's folder from `results_dir`, without the hash that ends its name."""
    points, stems = Points.of_sweep(sweep), []
    for position in range(points.count):
        values = describe_position(points, position) if points.columns else "point"
        label = re.sub(r"[^\w.,=+-]+", "_", re.sub("[' ]", "", values), flags=re.ASCII)[:80]
        stems.append(f"{FOLDER}/{sweep.name}/{label}")
    return stems


def restore(results_dir: Path, stems: list[str], located: Located) -> np.ndarray:
    """Write the files that are missing; return each point's folder from `results_dir`, or "".

    A folder's name ends in a hash of its files, so that no run replaces those of another.
    """
    folders = np.full(len(located.block), "", dtype=object)
    for position, content in _archives(located):
        folders[position] = f"{stems[position]}-{digest(content)[:8]}"
        archive = zipfile.ZipFile(io.BytesIO(content))
        for entry in archive.infolist():
            path = results_dir / folders[position] / entry.filename
            if path.is_file():
                same_size = path.stat().st_size == entry.file_size
                if same_size and zlib.crc32(path.read_bytes()) == entry.CRC:
                    continue
                _move_aside(path)
            files.write(path, archive.read(entry))
    return folders


def _archives(located: Located) -> Iterator[tuple[int, bytes]]:
    for block, positions in located.groups():
        column = block.column(KEPT)
        for position in positions.tolist():
            yield position, column[int(located.row[position])].tobytes()


def _move_aside(path: Path) -> None:
    """Someone has edited the file, and may want it."""
    aside = path
    while aside.exists():
        aside = aside.with_name(f"{aside.name}.edited")
    path.rename(aside)
