"""Rosenbrock's function in five dimensions, as it is and made to take 100 ms."""

import itertools
import time

NAMES = ("a", "b", "c", "d", "e")
LOW, HIGH = -2.0, 2.0


def trivial(a: float, b: float, c: float, d: float, e: float) -> dict[str, float]:
    """Return the value, and the squared distance from the origin as a second objective."""
    pairs = itertools.pairwise((a, b, c, d, e))
    loss = sum(100 * (y - x**2) ** 2 + (1 - x) ** 2 for x, y in pairs)
    return {"loss": loss, "size": a * a + b * b + c * c + d * d + e * e}


def candidate(a: float, b: float, c: float, d: float, e: float) -> dict[str, float]:
    """Return those, and when the work began and ended."""
    began = time.time()
    outputs = trivial(a, b, c, d, e)
    while time.time() < began + 0.1:
        pass
    return outputs | {"began": began, "ended": time.time()}
