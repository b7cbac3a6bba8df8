"""Decode the text files that people save, for study files and tables alike."""

import codecs
import os
import sys
from pathlib import Path

from simlib.errors import StudyError
from simlib.utils.files import format_bytes

# UTF-32 comes first, as its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_defining: set[str] = set()


def note_defining_file(path: Path) -> None:
    """Note a file that says what to run or to report, as a study file or a table does."""
    _defining.add(os.path.realpath(path))


def defining_files() -> frozenset[str]:
    """Return those files, the calling script, and the files that take this process's messages.

    Where a model's reads cannot be seen, they are still not taken for its inputs.
    """
    script = getattr(sys.modules.get("__main__"), "__file__", None) or os.devnull
    outputs = [os.fstat(number) for number in (1, 2) if os.path.exists(f"/dev/fd/{number}")]
    with os.scandir() as entries:
        files = [entry for entry in entries if entry.is_file(follow_symlinks=False)]
    logs = [f.path for f in files if any(f.inode() == output.st_ino for output in outputs)]
    return frozenset({*_defining, *map(os.path.realpath, (script, *logs))})


def path_of(written: str | Path, folder: Path) -> Path:
    """Return the path that a study in `folder` means, whichever slashes it is written with."""
    return folder / Path(str(written).replace("\\", "/")).expanduser()


def read_text(path: Path, limit_bytes: int) -> str:
    """Return a file's text with plain line ends, whichever Unicode encoding it is in."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit_bytes + 1)
    except (OSError, ValueError) as error:
        raise StudyError(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    note_defining_file(path)
    if len(raw) > limit_bytes:
        raise StudyError(f"the file is larger than the limit of {format_bytes(limit_bytes)}")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise StudyError("this is a workbook or an archive; save it as text, such as 'CSV UTF-8'")
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise StudyError(
            f"line {line}: byte {raw[error.start]:#x} is not {encoding.upper()}, and the file does "
            "not say which code page it is in; save it as UTF-8"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > len(raw[:200]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
