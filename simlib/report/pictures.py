"""Small copies of the figures for the page, which would be several times as large with the PNGs."""

import io
from pathlib import Path

from simlib.utils import files

_PAGE_DPI = 150


def save_small_copy(results_dir: Path, stem: str) -> None:
    """Save a figure's PNG again, at a screen's resolution and in 256 colours."""
    from PIL import Image, PngImagePlugin

    # Image.open would refuse a very large figure as an attack.
    with PngImagePlugin.PngImageFile(results_dir / "figures" / f"{stem}.png") as whole:
        factor = max(1, round(whole.info.get("dpi", [0])[0] / _PAGE_DPI))
        opaque = whole.getchannel("A").getextrema()[0] == 255
        small = (whole.convert("RGB") if opaque else whole).reduce(factor)
    small = small.quantize(method=Image.Quantize.FASTOCTREE)
    if opaque:  # White is averaged with the colours nearest to it, and would show against the page.
        small.putpalette([255 if level > 250 else level for level in small.getpalette() or ()])
    small.save(buffer := io.BytesIO(), "png")
    files.write(_path(results_dir, stem), buffer.getvalue())


def small_copy(results_dir: Path, stem: str) -> bytes:
    """Return the picture that the page shows for a figure."""
    if not _path(results_dir, stem).is_file():
        save_small_copy(results_dir, stem)
    return _path(results_dir, stem).read_bytes()


def _path(results_dir: Path, stem: str) -> Path:
    return results_dir / ".simlib" / "pictures" / f"{stem}.png"
