"""k-GNN (Morris et al., 2019) as the hierarchical 1-2-GNN: a GNN on nodes feeds one on pairs of nodes.

It sees the paper's node features of the intact graph: degree, landing probabilities and the place in the attack order.
It sees no subgraph of the filtration and no component, so the policy has no component bonus either.

Only linked pairs are embedded, as only they can be chosen and all pairs would cost N squared a layer. Two pairs
are neighbours if they share a node. Each also knows how many of its neighbours are local in Morris's sense, that
is, close a triangle with it, which a GNN on nodes cannot tell.
"""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph, arc_mask, arc_slots, node_slots, rows, sum_by_sender
from resinet_jax.metrics.dense import adjacency
from resinet_jax.model.features import Observation
from resinet_jax.model.firegnn import Embedding
from resinet_jax.model.layers import GraphNorm, masked_mean, neighbour_sum, selu
from resinet_jax.settings import ModelSettings

_MOST_CELLS = 2**25  # Of the table of arcs by nodes that finds triangles.


def overlapping_sum(graph: Graph, pairs: Float[Array, "E H"]) -> Float[Array, "E H"]:
    """The sum over the other links that share a node. Both arcs of a link hold its value."""
    at_node = sum_by_sender(graph, pairs)
    return rows(at_node, graph.senders) + rows(at_node, graph.receivers) - 2 * pairs


def triangles(graph: Graph) -> Float[Array, " E"]:
    linked = adjacency(graph)
    return (rows(linked, graph.senders) * rows(linked, graph.receivers)).sum(1)


class Convolution(nn.Module):
    """Morris's layer, with one weight for a set itself and one for its neighbours, normalised as FireGNN's is."""

    width: int

    @nn.compact
    def __call__(
        self, own: Float[Array, "X F"], around: Float[Array, "X F"], real: Bool[Array, "X 1"]
    ) -> Float[Array, "X H"]:
        mixed = nn.Dense(self.width)(jnp.concatenate([own, around], -1))
        return selu(GraphNorm()(mixed[:, None], real))[:, 0] * real


class KGNN(nn.Module):
    settings: ModelSettings

    @nn.compact
    def __call__(self, seen: Observation) -> Embedding:
        graph, width, real = seen.graph, self.settings.width, arc_mask(seen.graph)[:, None]
        if node_slots(graph) * arc_slots(graph) > _MOST_CELLS:
            raise InputError("This network is too large for kgnn. Use firegnn, or one of up to about 2,000 nodes.")
        nodes, alive = seen.nodes[:, 0], seen.alive[:, :1]
        for _ in range(self.settings.layers):
            nodes = Convolution(width)(nodes, neighbour_sum(graph, nodes), alive)

        tails, heads = rows(nodes, graph.senders), rows(nodes, graph.receivers)
        pairs = jnp.concatenate([tails + heads, jnp.log1p(triangles(graph))[:, None]], -1) * real
        for _ in range(self.settings.layers):
            pairs = Convolution(width)(pairs, overlapping_sum(graph, pairs), real)

        arcs = selu(nn.Dense(width)(jnp.concatenate([tails, heads, pairs], -1)))
        means = masked_mean(nodes[:, None], alive)[0], masked_mean(pairs[:, None], real)[0]
        return Embedding(nodes, arcs, nn.Dense(width)(jnp.concatenate(means)))
