"""Run a model's `Code` in a new process, as a model process does."""

import pickle
import subprocess
import sys

PROGRAM = """
import pickle, sys
from simlib.source.code import activated

code, arguments = pickle.load(sys.stdin.buffer)
with activated(code):
    pickle.dump(code.load()(**arguments), sys.stdout.buffer)
"""


def call(code, **arguments):
    """Return what the model returns."""
    command, sent = [sys.executable, "-P", "-c", PROGRAM], pickle.dumps((code, arguments))
    done = subprocess.run(command, input=sent, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout)
