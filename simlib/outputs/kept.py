"""The files that a point keeps, which travel and are cached as one more of its outputs."""

import io
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simlib.errors import PointError
from simlib.outputs.labelling import Outputs, OutputSpec
from simlib.utils.files import format_bytes, written_since

# The bytes of a zip file. No model can give an output this name.
KEPT = OutputSpec("__files__", ("__byte__",), "1", "Kept files", "uint8")


def kept_files(folder: str, patterns: Sequence[str], started_ns: int, limit_mb: float) -> Outputs:
    """Return the files in `folder` that match and were written since the point began."""
    os.chdir(folder)
    paths: set[Path] = set()
    for pattern in patterns:
        if not (found := written_since(pattern, started_ns)):
            raise PointError(f"keep: the point wrote no file that matches {pattern!r}")
        paths.update(found)
    if (size := sum(path.stat().st_size for path in paths)) > limit_mb * 1e6:
        raise PointError(
            f"keep: the point's files take {format_bytes(size)}, more than the limit of "
            f"{limit_mb:g} MB; keep fewer, or raise 'max_keep_mb'"
        )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for path in sorted(paths):  # Without their dates, equal files give equal bytes.
            entry = zipfile.ZipInfo(path.as_posix())
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED, compresslevel=1)
    return {KEPT: np.frombuffer(buffer.getvalue(), np.uint8)}
