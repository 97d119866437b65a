"""FireGNN: one GIN run on every level of the filtration, with attention over the levels."""

from typing import NamedTuple

import flax.linen as nn
from jax import Array
from jaxtyping import Float

from resinet_jax.graph import rows
from resinet_jax.model.features import Observation
from resinet_jax.model.layers import MLP, GraphNorm, LevelAttention, masked_mean, neighbour_sum, selu
from resinet_jax.settings import ModelSettings


class Embedding(NamedTuple):
    nodes: Float[Array, "N H"]
    arcs: Float[Array, "E H"]
    graph: Float[Array, " H"]


class GIN(nn.Module):
    """GIN with GraphNorm, SELU and jumping knowledge. All levels share one adjacency: the dead send zeros."""

    settings: ModelSettings

    @nn.compact
    def __call__(self, seen: Observation) -> Float[Array, "N K H"]:
        width, alive = self.settings.width, seen.alive[..., None]
        x, outputs = seen.nodes * alive, []
        for layer in range(self.settings.layers):
            epsilon = self.param(f"epsilon_{layer}", nn.initializers.zeros, x.shape[-1:])
            x = MLP([width] * self.settings.mlp_depth)((1 + epsilon) * x + neighbour_sum(seen.graph, x))
            x = selu(GraphNorm()(x, seen.alive)) * alive
            outputs.append(x)
        return sum((nn.Dense(width, use_bias=False)(x) for x in outputs[:-1]), nn.Dense(width)(outputs[-1]))


class FireGNN(nn.Module):
    settings: ModelSettings

    @nn.compact
    def __call__(self, seen: Observation) -> Embedding:
        graph, width = seen.graph, self.settings.width
        levels = GIN(self.settings)(seen)
        nodes = LevelAttention()(levels, seen.linked)
        if seen.component is not None:
            # Attention drops fallen and isolated nodes, which are just what a swap can rescue.
            nodes = selu(nodes + nn.Dense(width)(seen.nodes.reshape(len(nodes), -1)))
        whole = LevelAttention()(masked_mean(levels, seen.linked), seen.linked.any(0))

        # The first layer of the arc MLP is applied to nodes, which are fewer, and then gathered.
        ends = levels if self.settings.arcs_per_level else nodes
        arcs = rows(nn.Dense(width)(ends), graph.senders) + rows(nn.Dense(width, use_bias=False)(ends), graph.receivers)
        if seen.arcs is not None:
            own = nn.Dense(width, use_bias=False)(seen.arcs)
            arcs += own[:, None] if self.settings.arcs_per_level else own
        arcs = selu(arcs)
        if self.settings.arcs_per_level:
            standing = rows(seen.alive, graph.senders) & rows(seen.alive, graph.receivers)
            arcs = LevelAttention()(nn.Dense(width)(arcs), standing)
        return Embedding(nodes, arcs, whole)
