"""Building blocks for kernels that have two forms: a loop over single numbers for CPUs, and whole arrays for GPUs.

XLA's CPU back end turns a `while_loop` into one native loop when an iteration touches little memory.
`get` and `put` keep it so: ordinary indexing adds bounds logic that can cost a copy of the array.
"""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

Result = TypeVar("Result")

_FORCING = "RESINET_WIDE"
_RESULTS_HELD = 16


def get(array: Array, index: ArrayLike) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)  # type: ignore[arg-type]


def put(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    value = jnp.asarray(value, array.dtype)
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)  # type: ignore[arg-type]


def put_each(array: Array, places: Array, values: Array) -> Array:
    """`array.at[places].set(values)` for a few places. A CPU can keep it within a native loop."""

    def in_turn(array: Array) -> Array:
        return functools.reduce(lambda array, pair: put(array, *pair), zip(places, values, strict=True), array)

    return either(in_turn, lambda array: array.at[places].set(values), jnp.asarray(array))


def indices(count: int) -> Array:
    """`arange`, in 32 bits even under `jax_enable_x64`."""
    return lax.iota(jnp.int32, count)


def gpu_forms_forced() -> bool:
    """Whether a CPU is to run what an accelerator would: `RESINET_WIDE=1`, or within `gpu_forms`."""
    return os.environ.get(_FORCING) == "1"


@contextlib.contextmanager
def gpu_forms() -> Iterator[None]:
    """Force the GPU forms. JAX's caches are cleared on the way in and out, since their traces hold one form."""
    before = os.environ.get(_FORCING)
    os.environ[_FORCING] = "1"
    jax.clear_caches()
    try:
        yield
    finally:
        del os.environ[_FORCING]
        os.environ.update({} if before is None else {_FORCING: before})
        jax.clear_caches()


def either(cpu: Callable[..., Result], gpu: Callable[..., Result], *arguments: Any) -> Result:
    """The result of the form for the platform that the program runs on."""
    if gpu_forms_forced():
        return gpu(*arguments)
    if jax.default_backend() == "cpu":
        return cpu(*arguments)
    # Beside an accelerator a program may still be sent to the CPU, which is known only when it is lowered.
    return lax.platform_dependent(*arguments, cpu=cpu, default=gpu)


def by_platform(*, cpu: Callable[..., Result], gpu: Callable[..., Result]) -> Callable[..., Result]:
    """One kernel from two forms that give the same results. A machine with only CPUs traces only the CPU's.

    Under `vmap` the CPU form runs once per element, which is 4x faster than a batched loop.
    """
    one_by_one = jax.custom_batching.sequential_vmap(cpu)

    @jax.jit  # So that every caller shares one trace.
    def kernel(*arguments: Any) -> Result:
        return either(one_by_one, gpu, *arguments)

    return kernel


def repeat(count: ArrayLike, most: int, step: Callable[[Array, Result], Result], start: Result) -> Result:
    """`fori_loop(0, count, ...)`, where `count` is at most `most`.

    An accelerator asks the host about each test of a computed count. So it takes all `most` steps, and discards
    the results of the surplus ones: `step` must be safe to run on those.
    """

    def masked(start: Result) -> Result:
        return lax.scan(lambda x, i: (choose(i < count, step(i, x), x), None), start, indices(most))[0]

    return either(lambda start: lax.fori_loop(jnp.int32(0), jnp.int32(count), step, start), masked, start)


def settle(unsettled: Callable[[Result], Array], step: Callable[[Result], Result], start: Result, batch: int) -> Result:
    """`while_loop`, for a `step` that does no harm once all is settled.

    An accelerator asks the host about each test. So it takes `batch` steps before the first and between any two.
    A batch that is usually enough costs one test, and the result never depends on it.
    """

    def steps(state: Result) -> Result:
        return lax.scan(once, state, length=batch)[0]

    def once(state: Result, _: None) -> tuple[Result, None]:
        return step(state), None

    def in_batches(start: Result) -> Result:
        return lax.while_loop(unsettled, steps, steps(start))

    return either(functools.partial(lax.while_loop, unsettled, step), in_batches, start)


def each(function: Callable[..., Result], gpu: bool) -> Callable[..., Result]:
    """`vmap` where there is width to fill. One graph fills a CPU core, where a loop is faster and compiles sooner."""
    return jax.vmap(function) if gpu else lambda *arguments: lax.map(lambda row: function(*row), arguments)


def mean_of_each(function: Callable[[Any], Result], stacked: Any, zeros: Result) -> Result:
    """Row by row, for a CPU. Many large results would not fit its cache, and go into a running sum from `zeros`."""
    if (count := len(jax.tree.leaves(stacked)[0])) <= _RESULTS_HELD:
        return jax.tree.map(lambda x: x.mean(0), lax.map(function, stacked))
    total, _ = lax.scan(lambda sums, row: (jax.tree.map(jnp.add, sums, function(row)), None), zeros, stacked)
    return jax.tree.map(lambda x: x / count, total)


def choose(condition: Array, chosen: Result, other: Result) -> Result:
    """`jnp.where` for whole trees."""
    return jax.tree.map(functools.partial(jnp.where, condition), chosen, other)
