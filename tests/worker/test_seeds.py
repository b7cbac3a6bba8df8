"""A point's random numbers are those of a direct call, and the user hears of seeds that are not."""

import random

import numpy as np
import pytest

import simlib
from simlib.cli import main

SEEDED = """
import random
import numpy as np
from simlib import Result, Run, model
np.random.seed(42)
{other}

def f(k: int = 0):
    return {{"y": np.random.random(), "z": random.random()}}

@model(inputs=lambda: {{"first": Run(f)}})
def staged(first: Result):
    return {{"y": first["y"]}}
"""
# A stand-in with the parts of PyTorch that simlib uses, and its habit of a seed by chance.
TORCH = """
import random
uint8 = None
class Bytes(list):
    tolist = list.copy
def manual_seed(number):
    global first, generator
    first, generator = number, random.Random(number)
def seed():
    manual_seed(random.SystemRandom().getrandbits(53) + 2**53)
def initial_seed():
    return first
def get_rng_state():
    return Bytes(repr(generator.getstate()).encode())
def frombuffer(buffer, dtype):
    return buffer
def set_rng_state(state):
    generator.setstate(eval(state.decode()))
def rand():
    return generator.random()
seed()
"""


@pytest.mark.slow
@pytest.mark.parametrize(("other", "seed"), [("random.seed(7)", 7), ("random.random()", 0)])
def test_a_seed_at_the_top_of_the_file_holds_unless_the_sweep_has_seeds(
    folder, capsys, other, seed
):
    (folder / "m.py").write_text(SEEDED.format(other=other))
    own, zero = np.random.RandomState(42).random(), np.random.RandomState(0).random()
    found = simlib.run_sweep("m.py:f", grid={"k": [1, 2]})
    assert found.y.values.tolist() == [own, own]
    assert found.z.values.tolist() == [random.Random(seed).random()] * 2
    assert simlib.run_sweep("m.py:f", fixed={"k": 1}, seeds=[0]).y == zero
    assert simlib.run_sweep("m.py:staged").y == own
    assert [simlib.evaluate("m.py:f")["y"], simlib.evaluate("m.py:f", seed=0)["y"]] == [own, zero]
    (folder / "study.yaml").write_text("sweeps: {s: {model: 'm.py:f', grid: {k: [1, 2]}}}")
    assert main(["verify", "study.yaml"]) == 0
    assert "checked 2 of 2 points, none wrong" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("top", ["", "torch.manual_seed(5)"])
def test_pytorchs_generator(folder, monkeypatch, top):
    (packages := folder.with_name("site-packages")).mkdir()
    (packages / "torch.py").write_text(TORCH)
    monkeypatch.syspath_prepend(packages)
    (folder / "m.py").write_text(f"import torch\n{top}\ndef f(): return torch.rand()")
    found = simlib.run_sweep("m.py:f", seeds=4).value.values.tolist()
    assert found == [random.Random(seed).random() for seed in range(4)]
    assert simlib.run_sweep("m.py:f").value == random.Random(5 if top else 0).random()


@pytest.mark.slow
@pytest.mark.parametrize(("generator", "is_told"), [("RNG", True), ("np.random", False)])
def test_equal_replicates_get_a_notice(folder, capfd, generator, is_told):
    top = "import numpy as np\nRNG = np.random.default_rng(1)"
    (folder / "m.py").write_text(f"{top}\ndef f(k=0): return k * {generator}.random()")
    simlib.run_sweep("m.py:f", grid={"k": [0, 1]}, seeds=2)
    assert ("every seed gave the same results" in capfd.readouterr().err) == is_told


@pytest.mark.slow
def test_a_default_seed_that_is_not_used_is_told_once(folder, capfd):
    (folder / "m.py").write_text("def f(k=0, seed: int = 12345): return seed")
    for _ in range(2):
        assert simlib.run_sweep("m.py:f", grid={"k": [0, 1]}).value.values.tolist() == [0, 0]
    assert simlib.run_sweep("m.py:f", seeds=[12345]).value == 12345
    assert capfd.readouterr().err.count("write 'seeds: [12345]'") == 1
