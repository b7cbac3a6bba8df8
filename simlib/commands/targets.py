"""The words after the study in `simlib run`: sweeps, files, and options for Snakemake."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from simlib.errors import StudyError, unknown
from simlib.workflow.arguments import Arguments
from simlib.workflow.plan import SweepFiles

# Snakemake's options for which simlib has words of its own.
_SWITCHES = ("-f", "--force", "-F", "--forceall", "-k", "--keep-going")
_CONFIG, _FORCERUN = ("-C", "--config"), ("-R", "--forcerun")
_RULES, _RULE_PREFIXES = ("all", "claims", "report"), ("sweep_", "figure_", "share_")


class Words(NamedTuple):
    """What was asked for, and how Snakemake is to be told."""

    targets: list[str]
    for_snakemake: list[str]
    # There are options that only Snakemake can answer, such as --summary.
    foreign: bool


def read_words(words: Sequence[str], study: Arguments) -> Words:
    """Turn the names and stores of sweeps into those of their rules."""
    options: list[str] = []
    targets, forced = [], []
    option, foreign = "", False
    for word in words:
        if word.startswith("-"):
            option = "" if word in _SWITCHES else word.partition("=")[0]
            foreign |= option not in ("", *_CONFIG, *_FORCERUN)
        elif not option or (option in _CONFIG and "=" not in word and "=" in options[-1]):
            targets.append(word)
            continue
        elif option in _FORCERUN:
            forced.append(len(options))
        options.append(word)
    if not (targets or forced):
        return Words([], options, foreign)
    try:
        spec = study.read()
    except StudyError:
        if not foreign:
            raise
        return Words(targets, list(words), foreign)  # It may be found after --directory.
    folder = spec.settings.results_path
    stores = {SweepFiles.named(name, folder).store.resolve(): name for name in spec.sweeps}
    moved = foreign or any("results_dir=" in word for word in options)

    def rule_for(word: str) -> str:
        path = Path(word)
        if word in _RULES or (word.startswith("sweep_") and word[6:] in spec.sweeps):
            return word
        if word in spec.sweeps:
            return f"sweep_{word}"
        if path.suffix == ".zarr" and not moved:
            if name := stores.get(path.resolve()):
                return f"sweep_{name}"
            raise unknown("store", word, [str(folder / store.name) for store in stores])
        if foreign or "/" in word or path.suffix or word.startswith(_RULE_PREFIXES):
            return word
        raise unknown("sweep", word, spec.sweeps)

    for place in forced:
        options[place] = rule_for(options[place])
    # Targets go first, or an option would take them for its values.
    return Words(targets, [*map(rule_for, targets), *options], foreign)
