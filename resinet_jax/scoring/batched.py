"""The public functions of what `to_batch` makes. `jit` and `vmap` work on them, and they change no setting of JAX."""

import functools
import math
from collections.abc import Callable
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, PRNGKeyArray
from jraph import GraphsTuple

from resinet_jax.errors import InputError, expecting
from resinet_jax.graph import Graph, arc_count, arc_mask, arc_slots, degrees, from_links, node_count, node_slots, rows
from resinet_jax.loops import choose, indices
from resinet_jax.measures import global_efficiency as efficiency
from resinet_jax.metrics.ties import draw_ties
from resinet_jax.runtime.startup import usual_promotion
from resinet_jax.scoring.scorer import Scorer

_CONVERT = "Pass to_batch([graph]), which takes networkx and jraph graphs."


def resilience(
    batch: Graph, *, ties: str = "first", key: PRNGKeyArray | None = None, orders: int = 32
) -> Float[Array, "*B"]:
    """R of each graph under the degree attack.

    Args:
        batch: What `to_batch` gave, or one row of it.
        ties: Which of equals the attack takes: the "first" in natural order, or one at "random".
        key: Draws the random tie orders.
        orders: How many of them R is the mean over.
    """
    if ties not in ("first", "random") or not isinstance(orders, int | np.integer) or orders < 1:
        raise InputError(f"Got ties={ties!r} and orders={orders}. Use 'first' or 'random', and at least one order.")
    return _call(_resilience, batch, ties, orders, None if key is None else checked_key(key))


def global_efficiency(batch: Graph) -> Float[Array, "*B"]:
    """The mean of 1 / distance over all pairs of nodes, for each graph.

    Args:
        batch: What `to_batch` gave, or one row of it.
    """
    return _call(_global_efficiency, batch)


def to_jraph(batch: Graph) -> GraphsTuple:
    """The graphs in jraph's own batching, followed by one padding graph. The shapes depend only on the batch's.

    Each link is two edges, in the order of its arcs. A node's one feature is its degree, and an edge's is 1.

    Args:
        batch: What `to_batch` gave, or one row of it.
    """
    return _call(_to_jraph, batch)


def checked_key(key: Any) -> PRNGKeyArray:
    fix = "Pass jax.random.key(seed), and use jax.vmap for many."
    if not isinstance(key, Array | np.ndarray):
        raise InputError(f"Expected a random key, got {type(key).__name__}. {fix}")
    with expecting("one random key", fix):
        if jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
            chex.assert_rank(key, 0)
        else:
            chex.assert_rank(key, 1)
            chex.assert_type(key, jnp.uint32)
    return key  # type: ignore[return-value]


def _call(program: Callable[..., tuple[Any, Array]], batch: Graph, *options: Any) -> Any:
    """`program` also returns whether the values were laid out as ours. While the host traces, that is not known."""
    graphs = _checked_shapes(batch)
    with usual_promotion():
        result, ours = program(graphs, *options)
    if not isinstance(ours, jax.core.Tracer) and not ours:
        raise InputError(f"Expected a batch from to_batch, but this jraph graph is laid out otherwise. {_CONVERT}")
    return result


def _checked_shapes(batch: Graph) -> Graph:
    if not isinstance(batch, GraphsTuple):
        raise InputError(f"Expected a batch from to_batch, got a {type(batch).__name__}. {_CONVERT}")
    arrays = [batch.nodes, batch.edges, batch.senders, batch.receivers, batch.n_node, batch.n_edge]
    if not all(isinstance(array, Array | np.ndarray) and array.ndim for array in arrays):
        raise InputError(f"Expected a batch from to_batch, got another jraph graph. {_CONVERT}")
    leading = batch.senders.shape[:-1]
    with expecting("a batch from to_batch", _CONVERT):
        chex.assert_shape(arrays[:4], (*leading, None))
        chex.assert_equal_shape(arrays[1:4])
        chex.assert_shape(arrays[4:], (*leading, 2))
        chex.assert_type(arrays, int)
        chex.assert_axis_dimension_gt(batch.senders, -1, 1)
        chex.assert_axis_dimension_gt(batch.nodes, -1, 1)
    return jax.tree.map(lambda array: array.astype(np.int32), batch._replace(globals=None))


def _is_ours(graph: Graph) -> Bool[Array, ""]:
    """A padded jraph graph with whole numbers as features has the shapes and types of ours, but not the values."""
    arc, spare = indices(arc_slots(graph)), node_slots(graph) - 1
    sender, reverse = graph.senders.clip(0, spare - 1), graph.edges.clip(0, arc_slots(graph) - 1)
    in_place = (sender == graph.senders) & (rows(graph.nodes, sender) <= arc) & (arc < rows(graph.nodes, sender + 1))
    paired = (reverse == graph.edges) & (rows(graph.senders, reverse) == graph.receivers)
    arcs_fit = paired & jnp.where(arc_mask(graph), in_place & (sender < node_count(graph)), graph.senders == spare)
    counts_fit = (graph.n_node.sum() == node_slots(graph)) & (graph.n_edge.sum() == arc_slots(graph))
    nodes_fit = (graph.nodes[0] == 0) & (degrees(graph) >= 0).all() & (graph.nodes[-1] == arc_count(graph))
    return arcs_fit.all() & counts_fit & nodes_fit


def _over_batch(measure: Callable[[Graph], Array], batch: Graph) -> tuple[Float[Array, "*B"], Bool[Array, ""]]:
    """NaN for a graph that is not laid out as ours. The kernels trust their indices, so they never see it."""
    lone_node = from_links(np.zeros((0, 2), np.int32), 1, node_slots=node_slots(batch), arc_slots=arc_slots(batch))

    def guarded(graph: Graph) -> tuple[Array, Array]:
        ours = _is_ours(graph)
        return jnp.where(ours, measure(choose(ours, graph, lone_node)), jnp.nan), ours

    for _ in batch.senders.shape[:-1]:
        guarded = jax.vmap(guarded)
    values, ours = guarded(batch)
    return values, ours.all()


@functools.partial(jax.jit, static_argnums=(1, 2))
def _resilience(batch: Graph, ties: str, orders: int, key: PRNGKeyArray | None) -> tuple[Array, Array]:
    key = jax.random.key(0) if key is None else key
    return _over_batch(lambda graph: Scorer().score(graph, draw_ties(graph, ties, key, orders)).value, batch)


_global_efficiency = jax.jit(functools.partial(_over_batch, efficiency.global_efficiency))


@jax.jit
def _to_jraph(batch: Graph) -> tuple[GraphsTuple, Bool[Array, ""]]:
    count = math.prod(batch.senders.shape[:-1])
    batch = jax.tree.map(lambda array: array.reshape(count, -1), batch)
    nodes, arcs = batch.n_node[:, 0], batch.n_edge[:, 0]
    # One arc to spare: a padding graph without edges could be taken for a real graph.
    all_nodes, all_arcs = batch.nodes.size, batch.senders.size + 1

    def packed(values: Array, counts: Array, size: int, padding: Array | float) -> Array:
        """The first `counts` of each row, end to end."""
        column = jnp.arange(values.shape[1])
        place = jnp.where(column < counts[:, None], (counts.cumsum() - counts)[:, None] + column, size)
        return jnp.full(size, padding, values.dtype).at[place].set(values, mode="drop")

    first_node, ours = (nodes.cumsum() - nodes)[:, None], jax.vmap(_is_ours)(batch)
    features = jnp.where(ours[:, None], jax.vmap(degrees)(batch), jnp.nan).astype(jnp.float32)
    graphs = GraphsTuple(
        nodes=packed(features, nodes, all_nodes, 0)[:, None],
        edges=(jnp.arange(all_arcs) < arcs.sum()).astype(jnp.float32)[:, None],
        senders=packed(batch.senders + first_node, arcs, all_arcs, nodes.sum()),
        receivers=packed(batch.receivers + first_node, arcs, all_arcs, nodes.sum()),
        globals=None,
        n_node=jnp.append(nodes, all_nodes - nodes.sum()),
        n_edge=jnp.append(arcs, all_arcs - arcs.sum()),
    )
    return graphs, ours.all()
