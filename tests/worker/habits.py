"""Models with the habits of real ones. Called directly in a fresh process, each returns y = k."""

import ctypes
import decimal
import functools
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from simlib import Result, Run, model

TOTALS = {"charge": 0}
TRACE = np.zeros(100_000)
CALLS = 0


class Cell:
    made = 0


def changes_nothing(k: int = 0):
    return {"y": k}


def changes_a_dict(k: int = 0):
    TOTALS["charge"] += k
    return {"y": TOTALS["charge"]}


def changes_a_large_array(k: int = 0):
    TRACE[-1] += k
    return {"y": TRACE[-1]}


def rebinds_a_global(k: int = 0):
    global CALLS
    CALLS += 1
    return {"y": k * CALLS}


def counts_in_a_class(k: int = 0):
    Cell.made += 1
    return {"y": k * Cell.made}


def leaves_a_trace_once(k: int = 0):
    TOTALS["charge"] += k == 7
    return {"y": k + TOTALS["charge"] * (k != 7)}


def sets_the_environment(k: int = 0):
    os.environ["CHARGE"] = str(int(os.environ.get("CHARGE", 0)) + k)
    return {"y": int(os.environ["CHARGE"])}


def keeps_state_in_c(k: int = 0):
    """The C library's generator stands for a simulator's state, which Python cannot see."""
    first_draw = 1804289383
    return {"y": k + (ctypes.CDLL(None).random() != first_draw)}


def leaves_a_late_trace_in_a_library(k: int = 0):
    y = k + getattr(random, "trace", 0)
    if k == 100:
        random.trace = 1
    return {"y": y}


@functools.cache
def built_once():
    time.sleep(0.1)
    return {"celsius": 0}


def warms_a_remembered_cell_for_one_point(k: int = 0):
    cell = built_once()
    y, cell["celsius"] = k + cell["celsius"], int(k % 7 == 4)
    return {"y": y}


def sets_a_librarys_option_for_one_point(k: int = 0):
    y = k + (decimal.getcontext().prec != 28)
    decimal.getcontext().prec = 5 if k % 3 == 1 else 28
    return {"y": y}


def names_its_file(k: int = 0):
    path = Path(f"{k}.txt").resolve()
    path.write_text("")
    return {"file": str(path), "folder": os.getcwd()}


def runs_a_program(k: int = 0):
    subprocess.run(f"echo {k} > out.txt; sleep 0.02", shell=True, check=True)
    return {"y": int(Path("out.txt").read_text())}


def writes_beside_its_file(k: int = 0):
    path = Path(__file__).with_name("scratch.txt")
    path.write_text(str(k))
    time.sleep(0.02)
    return {"y": int(path.read_text())}


def writes_by_absolute_path(k: int = 0):
    path = Path(os.environ["SHARED_FOLDER"], "out.txt")
    path.write_text(str(k))
    time.sleep(0.02)
    return {"y": int(path.read_text())}


def resumes_from_a_file(k: int = 0):
    if not os.path.exists("state.txt"):
        Path("state.txt").write_text(str(k))
    return {"y": int(Path("state.txt").read_text())}


def changes_folder(k: int = 0):
    os.mkdir("work")
    os.chdir("work")
    return {"y": k}


def sets_a_handler(k: int = 0):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    return {"y": k * (threading.current_thread() is threading.main_thread())}


def starts_a_pool(k: int = 0):
    with multiprocessing.Pool(1) as pool:
        return {"y": pool.apply(abs, (k,))}


def same(k):
    return k


def spawns_a_pool(k: int = 0):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return {"y": pool.submit(same, k).result()}


def is_random(k: int = 0):
    return {"y": k, "noise": random.SystemRandom().random()}


def saves_a_trace(k: int = 0):
    Path("traces").mkdir(exist_ok=True)
    np.save(f"traces/{k}.npy", [k])
    with open("calls.log", "a") as log:
        print(k, file=log)
    return {"y": k}


@model(inputs=lambda k: {"saved": Run(saves_a_trace, k=k)})
def analyses_a_trace(saved: Result, k: int = 0):
    return {"y": np.load(f"traces/{saved['y']}.npy")[0]}


def hangs_at_two(k: int = 0, how: str = "python"):
    if k == 2 and how == "program":
        program = subprocess.Popen(["sleep", "600"], start_new_session=True)
        Path(os.environ["SHARED_FOLDER"], "pid").write_text(str(program.pid))
        program.wait()
    elif k == 2:
        (ctypes.PyDLL(None).sleep if how == "compiled" else time.sleep)(600)
    return {"y": k}


def fails_twice(k: int = 0):
    tries = Path(os.environ["SHARED_FOLDER"], f"tries-{k}")
    os.system(f"echo >> '{tries}'")
    if k == 1 and tries.stat().st_size <= 2:
        raise OSError("no licence is free")
    return {"y": k}


def misbehaves(k: int = 0):
    print("starting", k)
    if k == 1:
        os.system("echo from a program >&2")
        raise ValueError("too hot")
    if k == 2:
        ctypes.string_at(0)
    if k == 3:
        sys.exit(3)
    if k == 4:
        print("x" * 5_000_000, "the end")
    return {"y": k}


def returns_a_function(k: int = 0):
    with open("calls.log", "a") as log:
        print(k, file=log)
    return {"y": len}
