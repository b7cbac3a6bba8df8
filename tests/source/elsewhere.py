"""Run a model's `Code` in a new Python process, as a model process does, and watch it there."""

import pickle
import subprocess
import sys

PROGRAM = """
import pickle, sys
from simlib.source.code import activated
from simlib.tracing.observer import Observer

code, calls = pickle.load(sys.stdin.buffer)
observer = Observer(code, str)
with activated(code):
    function = code.load()
    for arguments in calls:
        observer.check_arguments(arguments)
        result = function(**arguments)
        dependencies = observer.dependencies()
pickle.dump((result, dependencies), sys.stdout.buffer)
"""


def call(code, *calls, **options):
    """Return the last call's result, and what the process was seen to depend on."""
    sent = pickle.dumps((code, calls or [{}]))
    command = [sys.executable, "-P", "-c", PROGRAM]
    done = subprocess.run(command, input=sent, capture_output=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout)
