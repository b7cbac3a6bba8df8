"""A rate network in JAX, whose weights are made on import."""

import jax
import jax.numpy as jnp

N = 400
WEIGHTS = jax.random.normal(jax.random.key(1), (N, N)) / jnp.sqrt(N)


@jax.jit
def integrate(x, drive):
    """Return the state after 10,000 Euler steps."""

    def step(x, _):
        return x + 0.01 * (drive * WEIGHTS @ jnp.tanh(x) - x), None

    return jax.lax.scan(step, x, length=10_000)[0]


def simulate(drive=1.0):
    """Return the last state and its spread."""
    x = integrate(jax.random.normal(jax.random.key(2), (N,)), drive)
    return {"spread": float(x.std()), "x": jax.device_get(x)}
