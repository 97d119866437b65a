"""Random keys for the long programs. On a CPU, JAX's own generator is a loop of small kernels at each use.

This one hashes a counter twice with the key, in a few integer operations that fuse into whatever uses them.
"""

import math

import jax
import jax.extend.random
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PRNGKeyArray, UInt32

# Keep bits, split keys and folded keys apart.
_BITS, _SPLIT, _FOLD = 0, 0x9E3779B9, 0x7F4A7C15


def mix(x: Array) -> Array:
    """A bijection in which each input bit flips each output bit half the time (MurmurHash3's constants)."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        x = (x ^ (x >> shift)) * np.uint32(factor)
    return x ^ (x >> 16)


def _hash(key: UInt32[Array, " 2"], purpose: int, counter: UInt32[Array, "*X"]) -> UInt32[Array, "*X"]:
    return mix(mix(counter + key[0]) ^ (key[1] + np.uint32(purpose)))


def _counters(shape: tuple[int, ...]) -> Array:
    return jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)


def _bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
    assert width == 32
    return _hash(key, _BITS, _counters(shape))


def _fold_in(key: Array, number: Array) -> Array:
    return _hash(key, _FOLD, 2 * jnp.uint32(number) + _counters((2,)))


_GENERATOR = jax.extend.random.define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: mix(jnp.uint32(seed) + np.array([_SPLIT, _FOLD], np.uint32)),
    split=lambda key, shape: _hash(key, _SPLIT, _counters((*shape, 2))),
    random_bits=_bits,  # type: ignore[arg-type]
    fold_in=_fold_in,  # type: ignore[arg-type]
    name="resinet_hash",
    tag="rsn",
)


def quick_key(seed: UInt32[Array, ""]) -> PRNGKeyArray:
    return jax.random.key(seed, impl=_GENERATOR)  # type: ignore[arg-type]
