"""Models that give a cluster trouble. Files in the folder `marks` steer them and trace them."""

import ctypes
import os
import subprocess
import time
from pathlib import Path

import psutil


def _begin(marks, k):
    with open(f"{marks}/calls", "a") as log:
        print(k, os.getpid(), file=log)


def plain(marks: str, k: int = 0, seconds: float = 0.0):
    _begin(marks, k)
    time.sleep(seconds)
    return {"y": 2 * k}


def holds_the_gil(marks: str, k: int = 0, seconds: float = 0.0):
    _begin(marks, k)
    ctypes.PyDLL(None).usleep(int(seconds * 1e6))
    return {"y": 2 * k}


def crashes(marks: str, k: int = 0):
    if k == 1:
        ctypes.string_at(0)
    return {"y": 2 * k}


def kills_its_supervisor(marks: str, k: int = 0):
    """As the system might, when the point has used up all memory."""
    if k == 1:
        psutil.Process().parent().parent().kill()
        time.sleep(60)
    return {"y": 2 * k}


def waits(marks: str, k: int = 0, at: int = 0):
    """Point `at` waits for the file `go`, beside a program that it has started."""
    _begin(marks, k)
    if k == at:
        program = subprocess.Popen(["sleep", "300"])
        with open(f"{marks}/waiting", "a") as log:
            print(os.getpid(), program.pid, file=log)
        while not Path(marks, "go").exists():
            time.sleep(0.02)
        program.kill()
    return {"y": 2 * k}
