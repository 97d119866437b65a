"""Candidate swaps for one round of search, from the policy or uniformly. C is their number."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.graph import Graph
from resinet_jax.metrics.attack import degree_ranks
from resinet_jax.metrics.ties import Ties
from resinet_jax.model.agent import Policy, draw
from resinet_jax.model.features import observe
from resinet_jax.model.layers import MASKED
from resinet_jax.model.policy_file import Weights
from resinet_jax.search.problem import Limits, allowed_seconds
from resinet_jax.settings import ModelSettings
from resinet_jax.swaps import Swap, swap_of


class Mix(NamedTuple):
    """How a round's F first arcs are drawn. Each gets several partners, as scoring all of them is the costly part."""

    sharpness: Float[Array, ""]  # The policy's inverse temperature.
    uniform: Bool[Array, " F"]  # These ignore the policy, so that no swap is out of reach.
    variant: Bool[Array, " F"]  # These keep one link of the swap under review.
    chaining: Bool[Array, ""]  # Whether a swap may remove a link that another has added.


class Candidates(NamedTuple):
    swaps: Int[Array, "C 4"]
    legal: Bool[Array, " C"]


def propose(
    model: ModelSettings | None,
    count: int,
    weights: Weights,
    mix: Mix,
    graph: Graph,
    limits: Limits,
    ties: Ties,
    reviewed: Swap,
    keys: PRNGKeyArray,
) -> Candidates:
    """`reviewed` is negative where no swap is under review. With no model, all draws are uniform."""
    firsts = len(mix.uniform)
    first_logits = jnp.where(limits.removable, 0.0, MASKED)
    first = draw(keys[0], first_logits, firsts)
    if model is not None:
        policy, seen = Policy(model).bind(weights), observe(model, graph, degree_ranks(graph, ties))
        embedding = policy.embed(seen)
        first_logits = policy.first_logits(seen, embedding, limits.removable)
        # One key serves both draws, as each candidate uses only one of them.
        first = jnp.where(mix.uniform, first, draw(keys[0], mix.sharpness * first_logits, firsts))
    first = jnp.where(mix.variant & (reviewed[0] >= 0), jnp.resize(reviewed, (firsts,)), first)

    mask, scores = allowed_seconds(graph, limits, first), jnp.float32(0)
    if model is not None:
        scores = policy.second_logits(seen, embedding, first, mask) * (mix.sharpness * ~mix.uniform)
    second, column = draw(keys[1], jnp.where(mask, scores, MASKED), count), jnp.arange(count) % firsts
    return Candidates(swap_of(graph, first[column], second), mask[second, column])


def distinct(swaps: Int[Array, "C 4"], legal: Bool[Array, " C"]) -> Bool[Array, " C"]:
    """The legal swaps, less nearly all repeats: a hash table finds them in linear time."""
    a, c, b, d = swaps.astype(jnp.uint32).T * jnp.uint32(2654435761)
    # The same for all four ways to write a swap, and another for the other pairing of its links.
    key = (a ^ (a >> 15)) * (b ^ (b >> 15)) + (c ^ (c >> 15)) * (d ^ (d >> 15))
    count, place = len(legal), (key >> 8) % (8 * len(legal))
    earliest = jnp.full(8 * count, count).at[place].min(jnp.where(legal, jnp.arange(count), count))[place]
    return legal & ((earliest == jnp.arange(count)) | (key[earliest] != key))
