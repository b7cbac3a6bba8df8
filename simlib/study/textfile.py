"""Decode the text files that people save, for study files and tables alike."""

import codecs
import os
import re
import sys
from pathlib import Path

from simlib.errors import StudyError
from simlib.utils.files import format_bytes
from simlib.utils.messages import warn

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


def read_text(path: Path, limit_bytes: int, *, is_table: bool = False) -> str:
    """Return a file's text with plain line ends, whichever Unicode encoding it is in.

    A table may also be in Windows-1252, which is what Excel's plain "CSV" is in the West.
    """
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
        text = _western(raw) if is_table and encoding == "utf-8" else ""
        if not text:
            raise StudyError(
                f"line {line}: byte {raw[error.start]:#x} is not {encoding.upper()}, and the file "
                "does not say which code page it is in; save it as UTF-8"
            ) from None
        word = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[max(0, error.start - 20) :][:60])[0]
        warn(
            f"{path.name} is not UTF-8, and was read as Windows-1252. If {word!r} in line {line} "
            "is not what you wrote, save the file as UTF-8"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _western(raw: bytes) -> str:
    """Return text as Windows-1252, or "" if it is partly UTF-8 or looks like another alphabet."""
    text = raw.decode("cp1252", errors="replace")
    foreign = re.search(r"\ufffd|[^\x00-\x7f\xa0]{4}", text)
    return "" if foreign or re.search(rb"[\xc2\xc3][\xa1-\xbf]|\xef\xbb\xbf", raw) else text


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > len(raw[:200]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
