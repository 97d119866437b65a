"""Layers that encoders and heads share. H is the width."""

from collections.abc import Sequence

import flax.linen as nn
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from resinet_jax.graph import Graph, rows, sum_by_sender

# Stands in for minus infinity, so that a softmax over nothing stays finite.
MASKED = -1e9


def selu(x: Array) -> Array:
    """As `jax.nn.selu`, with `exp` for `expm1`, which costs several times more on a CPU."""
    return 1.0507009873554805 * jnp.where(x > 0, x, 1.6732632423543772 * (jnp.exp(jnp.minimum(x, 0)) - 1))


def neighbour_sum(graph: Graph, features: Float[Array, "N *rest"]) -> Float[Array, "N *rest"]:
    # Flattening the features first would keep XLA from vectorising the gather, at ten times the cost.
    return sum_by_sender(graph, rows(features, graph.receivers))


def masked_mean(features: Float[Array, "N K H"], mask: Bool[Array, "N K"]) -> Float[Array, "K H"]:
    return (features * mask[..., None]).sum(0) / jnp.maximum(mask.sum(0), 1)[:, None]


class MLP(nn.Module):
    widths: Sequence[int]

    @nn.compact
    def __call__(self, x: Array) -> Array:
        for width in self.widths[:-1]:
            x = selu(nn.Dense(width)(x))
        return nn.Dense(self.widths[-1])(x)


class GraphNorm(nn.Module):
    """Normalise over the living nodes of each level, with a learned share of the mean removed."""

    @nn.compact
    def __call__(self, x: Float[Array, "N K H"], alive: Bool[Array, "N K"]) -> Float[Array, "N K H"]:
        shift, scale = (self.param(name, nn.initializers.ones, x.shape[-1:]) for name in ("shift", "scale"))
        bias = self.param("bias", nn.initializers.zeros, x.shape[-1:])
        centred = x - shift * masked_mean(x, alive)
        return centred * (scale / jnp.sqrt(masked_mean(jnp.square(centred), alive) + 1e-3)) + bias


class LevelAttention(nn.Module):
    """A learned weighted mean over the levels at which something is present; zero where it is at none."""

    @nn.compact
    def __call__(self, x: Float[Array, "*X K H"], present: Bool[Array, "*X K"]) -> Float[Array, "*X H"]:
        preference = self.param("preference", nn.initializers.zeros, present.shape[-1:])
        scores = nn.Dense(1, use_bias=False)(x)[..., 0] + preference
        weights = nn.softmax(jnp.where(present, scores, MASKED)) * present
        return (weights[..., None] * x).sum(-2)
