"""An estimate of what a new link would add to R, from the components that an attack leaves on its way.

K is the number of moments looked at, over all tie orders.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from resinet_jax.graph import Graph, node_mask, node_slots, rows, sum_by_sender
from resinet_jax.metrics.attack import degree_ranks
from resinet_jax.metrics.filtration import collapse_point, components_after, filtration
from resinet_jax.metrics.ties import Ties, laid_out
from resinet_jax.model.playing import Advice
from resinet_jax.moves import ADDITION

_MOMENTS = 8


class _Moments(NamedTuple):
    component: Int[Array, "K N"]
    # The component's size over the root of the largest's, times the odds that one more link would not doom the node.
    weight: Float[Array, "K N"]


def _survey(graph: Graph, views: Ties) -> _Moments:
    def under(ties: Ties) -> _Moments:
        rank = degree_ranks(graph, laid_out(graph, ties))
        tree = filtration(graph, rank)
        removals = collapse_point(graph, tree) * jnp.arange(1, _MOMENTS + 1) // _MOMENTS
        alive = (node_mask(graph)[:, None] & (rank[:, None] >= removals)).astype(jnp.float32)
        degree = alive * sum_by_sender(graph, rows(alive, graph.receivers))
        # The attack is at the highest degree. One more link would put a node past it, level with it, or under it.
        spared = lax.cummin(alive * jnp.minimum((degree.max(0) - degree) / 2, 1), axis=1)
        component = components_after(tree, removals)
        size = alive * rows(tree.size, component)
        return _Moments(component.T, (spared * size / jnp.sqrt(jnp.maximum(size.max(0), 1))).T)

    return jax.tree.map(lambda x: x.reshape(-1, node_slots(graph)), jax.vmap(under)(views))


def bridging(graph: Graph, views: Ties) -> Advice:
    """A link to the largest component gains the other's size. One between lesser ones counts for its promise."""
    component, weight = _survey(graph, views)

    def second(starts: Int[Array, " F"], among: Array | None) -> Float[Array, "N F"]:
        ends = slice(None) if among is None else among
        apart = component[:, ends, None] != component[:, None, starts]
        return jnp.log((apart * weight[:, ends, None] * weight[:, None, starts]).mean(0) + 0.01)

    return Advice(jnp.log(weight.mean(0) + 0.05), second)


# What advises the search where no policy does.
ESTIMATES = {ADDITION: bridging}
