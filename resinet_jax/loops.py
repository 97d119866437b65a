"""Building blocks for kernels that have a scalar form for CPUs and a wide form for accelerators.

XLA's CPU back end turns a `while_loop` into one native loop when an iteration touches little memory.
`get` and `put` keep it so: ordinary indexing adds bounds logic that can cost a copy of the array.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

Result = TypeVar("Result")


def get(array: Array, index: ArrayLike) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)  # type: ignore[arg-type]


def put(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)  # type: ignore[arg-type]


def by_platform(*, scalar: Callable[..., Result], wide: Callable[..., Result]) -> Callable[..., Result]:
    """One kernel from two forms that give the same results, chosen when the program is lowered.

    Under `vmap` the scalar form runs once per element, which is 4x faster than a batched loop.
    """
    one_by_one = jax.custom_batching.sequential_vmap(scalar)

    @jax.jit  # So that every caller shares one trace.
    def kernel(*arguments: Any) -> Result:
        return lax.platform_dependent(*arguments, cpu=one_by_one, default=wide)

    return kernel


def each(function: Callable[..., Result], wide: bool) -> Callable[..., Result]:
    """`vmap` where there is width to fill. One graph fills a CPU core, where a loop is faster and compiles sooner."""
    return jax.vmap(function) if wide else lambda *arguments: lax.map(lambda row: function(*row), arguments)


def choose(condition: Array, chosen: Result, other: Result) -> Result:
    """`jnp.where` for whole trees."""
    return jax.tree.map(functools.partial(jnp.where, condition), chosen, other)
