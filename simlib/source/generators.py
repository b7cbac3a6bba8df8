"""The global random generators of Python, NumPy and PyTorch: seed them, or see who has."""

import random
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

# The Mersenne Twister renews its 624 words of state whenever it has used them up.
_WORDS, _MOST_RENEWALS = 624, 200


def seed_generators(seed: int, states: Mapping[str, Any]) -> None:
    """Seed each generator, or give it the state that `states` has for it."""
    if "random" in states:
        random.setstate(states["random"])
    else:
        random.seed(seed)
    if "numpy" in states:
        np.random.set_state(states["numpy"])
    else:
        np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
        if "torch" in states:
            torch.set_rng_state(torch.frombuffer(bytearray(states["torch"]), dtype=torch.uint8))


@contextmanager
def noting_seeds() -> Iterator[dict[str, Any]]:
    """Yield a dict that afterwards has the state of each generator that the block has seeded."""
    random.seed()
    np.random.seed()
    if torch := sys.modules.get("torch"):
        torch.seed()
    before, states = _states(), dict[str, Any]()
    yield states
    for name, state in _states().items():
        if not _is_later(_words(before[name]), _words(state)):
            states[name] = state
    # Left to itself, PyTorch takes a seed of 53 bits or more.
    if (torch := sys.modules.get("torch")) and torch.initial_seed() < 2**32:
        states["torch"] = bytes(torch.get_rng_state().tolist())


def _states() -> dict[str, Any]:
    return {"random": random.getstate(), "numpy": np.random.get_state(legacy=False)}


def _words(state: Any) -> Sequence[int]:
    is_numpy = isinstance(state, dict)
    return tuple(map(int, state["state"].get("key", ()) if is_numpy else state[1][:_WORDS]))


def _is_later(before: Sequence[int], after: Sequence[int]) -> bool:
    """Say whether drawing numbers, as a library may on import, leads from one state to another."""
    if before == after or len(before) != _WORDS:
        return before == after
    twister = random.Random()
    twister.setstate((3, (*before, _WORDS), None))
    for _ in range(_MOST_RENEWALS):
        twister.getrandbits(32 * _WORDS)
        if twister.getstate()[1][:_WORDS] == after:
            return True
    return False
