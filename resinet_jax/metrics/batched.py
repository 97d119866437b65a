"""The public kernels, for what `to_batch` makes. `jit` and `vmap` work on them."""

import functools

import jax
from jax import Array
from jaxtyping import Float, PRNGKeyArray
from jraph import GraphsTuple

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph
from resinet_jax.metrics import efficiency
from resinet_jax.metrics.objective import Measure, Objective
from resinet_jax.metrics.ties import draw_ties


def _over_batch(measure: Measure, batch: Graph) -> Float[Array, "*B"]:
    for _ in batch.senders.shape[:-1]:
        measure = jax.vmap(measure)
    return measure(batch)


def _check(batch: Graph) -> None:
    if not isinstance(batch, GraphsTuple) or getattr(batch.edges, "shape", None) != getattr(batch.senders, "shape", ()):
        raise InputError(f"Expected a batch from to_batch, got a {type(batch).__name__}. Pass to_batch([graph]).")


@functools.partial(jax.jit, static_argnums=(1, 2))
def _resilience(batch: Graph, ties: str, orders: int, key: PRNGKeyArray) -> Float[Array, "*B"]:
    return _over_batch(lambda graph: Objective().judge(graph, draw_ties(graph, ties, key, orders)).value, batch)


_global_efficiency = jax.jit(functools.partial(_over_batch, efficiency.global_efficiency))


def resilience(
    batch: Graph, *, ties: str = "first", key: PRNGKeyArray | None = None, orders: int = 32
) -> Float[Array, "*B"]:
    """R of each graph under the degree attack. With `ties="random"`, the mean over `orders` drawn from `key`."""
    _check(batch)
    if ties not in ("first", "random") or orders < 1:
        raise InputError(f"Got ties={ties!r} and orders={orders}. Use 'first' or 'random', and at least one order.")
    return _resilience(batch, ties, orders, jax.random.key(0) if key is None else key)


def global_efficiency(batch: Graph) -> Float[Array, "*B"]:
    """The mean of 1 / distance over all pairs of nodes, for each graph."""
    _check(batch)
    return _global_efficiency(batch)
