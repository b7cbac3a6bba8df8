"""The fingerprint under which release 0.1 cached the points of a model that a script swept.

If importing the model imported `multiprocessing`, that release hashed the script with it.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

from simlib.source.code import SCRIPT, Code
from simlib.source.snapshot import collect
from simlib.utils.ownership import is_installed, is_simlib

_WITHOUT_MULTIPROCESSING = {"numpy", *sys.stdlib_module_names} - {"multiprocessing", "concurrent"}


def with_calling_script(code: Code) -> Code:
    """Return the code with that fingerprint among its `fingerprints`, if there can be one."""
    script, sources = getattr(sys.modules.get("__main__"), "__file__", None), code.sources
    if not (isinstance(script, str) and os.path.isfile(script)) or is_installed(script):
        return code
    if is_simlib(code.module) or sources.imported <= _WITHOUT_MULTIPROCESSING:
        return code
    own = {name: file.path for name, file in sources.modules.items() if not is_simlib(name)}
    starts = {code.module: own[code.module], **own, SCRIPT: Path(script).resolve()}
    data = [file.path for file in sources.data.values()]
    other = replace(code, sources=collect(starts, [*code.folders, *sys.path], data, code.function))
    return replace(code, with_script=(code.fingerprint, other.earlier_fingerprint))
