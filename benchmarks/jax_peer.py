"""Poisson's ratio at small strain and its gradient in JAX-MD, as a peer for elastic.py."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax_md import elasticity, space

import gmds

jax.config.update("jax_enable_x64", True)


def compiled(network: gmds.Network) -> Callable[[], tuple[float, np.ndarray, np.ndarray]]:
    """Compiling is left out of the time."""
    box, (start, end) = jnp.array(network.box.numpy()), network.bonds.numpy().T
    pair = space.periodic(box)[0]

    def lengths(x: jax.Array, **strain: jax.Array) -> jax.Array:
        return space.distance(space.map_bond(lambda a, b: pair(a, b, **strain))(x[start], x[end]))

    def ratio(x: jax.Array, k: jax.Array) -> jax.Array:
        rest = lengths(x)

        def energy(moved: jax.Array, **strain: jax.Array) -> jax.Array:
            return (k * (lengths(moved, **strain) - rest) ** 2).sum()

        tensor = elasticity.athermal_moduli(energy)(x, box)
        return tensor[0, 0, 1, 1] / tensor[1, 1, 1, 1]

    inputs = network.positions.numpy(), network.stiffness.numpy()
    both = jax.jit(jax.value_and_grad(ratio, (0, 1))).lower(*inputs).compile()

    def job() -> tuple[float, np.ndarray, np.ndarray]:
        value, gradients = both(*inputs)
        return float(value), *map(np.asarray, gradients)

    return job
