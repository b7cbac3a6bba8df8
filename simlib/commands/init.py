"""`simlib init`."""

import argparse
import shlex
from pathlib import Path

from simlib.bundle import BUNDLE
from simlib.errors import StudyError

_CONFIG = BUNDLE / "config"
# The study file in config/ of each example that is not a folder of config/examples/.
_STUDIES = {"quick": "quick.yaml", "full": "config.yaml", "calibration": "calibration.yaml"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.description = "Write a study to start from. No file is ever overwritten."
    parser.epilog = """examples:
  simlib init                         study.yaml, my_model.py and report.py, here
  simlib init --from network.py       study.yaml for a script or a notebook of yours
  simlib init papers --example full   the study of the four papers, in papers/
"""
    folders = sorted(path.parent.name for path in _CONFIG.glob("examples/*/study.yaml"))
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="FOLDER")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--from", dest="script", type=Path, metavar="FILE", help="a script to sweep"
    )
    source.add_argument(
        "--example", choices=["starter", *folders, *_STUDIES], default="starter", help="which study"
    )


def run(args: argparse.Namespace) -> int:
    """Copy an example, or write a study for a script."""
    copies: dict[Path, Path | str]
    if args.script:
        from simlib.commands.starter import study_for

        copies = {args.folder / "study.yaml": study_for(args.script, args.folder)}
    else:
        copies = {args.folder / name: source for name, source in _files(args.example).items()}
    for path in copies:
        if path.exists() or path.is_symlink():
            raise StudyError(f"{path} is there already; name another folder, or move it")
    for path, source in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(source, str):
            path.write_text(source, encoding="utf-8")
            print(source)
        else:
            path.write_bytes(source.read_bytes())
            path.chmod(path.stat().st_mode | source.stat().st_mode & 0o111)
        print(f"Wrote {path}")
    if (args.folder / "README.md") in copies:
        print(f"First read {args.folder / 'README.md'}")
    print(f"Next: simlib run {shlex.quote(str(args.folder / 'study.yaml'))}")
    return 0


def _files(example: str) -> dict[Path, Path]:
    """Return the files to write, and those that they come from."""
    if example in _STUDIES:
        study = _CONFIG / _STUDIES[example]
        text = study.read_text(encoding="utf-8")
        # The tables and the files of values that the study names come along.
        others = (path.relative_to(_CONFIG) for path in sorted(_CONFIG.rglob("*.*")))
        named = [
            path
            for path in others
            if path.as_posix() in text
            and path.name not in _STUDIES.values()
            and path.parts[0] != "examples"
        ]
        return {Path("study.yaml"): study} | {path: _CONFIG / path for path in named}
    folder = _CONFIG / "examples"
    found = folder.iterdir() if example == "starter" else (folder := folder / example).rglob("*")
    return {
        path.relative_to(folder): path
        for path in sorted(found)
        if path.is_file() and path.suffix != ".pyc"
    }
