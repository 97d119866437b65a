"""DE-GNN (Li et al., 2020): a GIN on the intact graph, with distance encoding.

It sees the paper's node features of the intact graph: degree, landing probabilities and the place in the attack order.
It sees no subgraph of the filtration and no component, so the policy has no component bonus either.

The original runs its GNN once for each target, which an action over all links cannot afford. Here one pass serves
all targets, and distances enter as each target's own encoding and as the weights with which it pools the others.
"""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph, degrees, node_mask, node_slots, rows
from resinet_jax.model.features import Observation
from resinet_jax.model.firegnn import GIN, Embedding
from resinet_jax.model.layers import masked_mean, neighbour_sum, selu
from resinet_jax.settings import ModelSettings

_STEPS = 3
_MOST_SLOTS = 2048  # Memory grows with the square.


def landing_odds(graph: Graph) -> list[Float[Array, "N N"]]:
    """For k = 0..3, the probability that a random walk from the row's node stands on the column's after k steps."""
    probability = [jnp.diag(node_mask(graph).astype(jnp.float32))]
    for _ in range(_STEPS):
        probability.append(neighbour_sum(graph, probability[-1]) / jnp.maximum(degrees(graph), 1)[:, None])
    return probability


class DEGNN(nn.Module):
    settings: ModelSettings

    @nn.compact
    def __call__(self, seen: Observation) -> Embedding:
        graph, width, real = seen.graph, self.settings.width, seen.alive[:, :1]
        if node_slots(graph) > _MOST_SLOTS:
            raise InputError(f"degnn takes fewer than {_MOST_SLOTS:,} nodes. Use firegnn, or a smaller network.")
        probability = landing_odds(graph)
        returns = [jnp.diagonal(step) for step in probability[2:]]
        encoded = jnp.concatenate([seen.nodes[:, :1], jnp.stack(returns, -1)[:, None]], -1)
        own = GIN(self.settings)(seen._replace(nodes=encoded, alive=real))[:, 0]

        # Each node pools those at each shortest-path distance apart, and learns how many they are.
        parts, nearer = [own], probability[0] > 0
        for step in probability[1:]:
            shell = ((step > 0) & ~nearer).astype(jnp.float32)
            size = shell.sum(1, keepdims=True)
            parts += [shell @ own / jnp.maximum(size, 1), jnp.log1p(size)]
            nearer |= step > 0
        nodes = selu(nn.Dense(width)(jnp.concatenate(parts, -1)))

        between = jnp.stack([step[graph.senders, graph.receivers] for step in probability[1:]], -1)
        ends = rows(nodes, graph.senders), rows(nodes, graph.receivers)
        arcs = selu(nn.Dense(width)(jnp.concatenate([*ends, between, rows(between, graph.edges)], -1)))
        return Embedding(nodes, arcs, masked_mean(nodes[:, None], real)[0])
