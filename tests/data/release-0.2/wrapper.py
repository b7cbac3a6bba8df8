"""A model that runs another program."""

import subprocess
from pathlib import Path


def simulate(k: int = 1):
    Path("in.txt").write_text(str(k))
    subprocess.run(["sh", "solver.sh"], check=True)
    return {"y": int(Path("out.txt").read_text())}
