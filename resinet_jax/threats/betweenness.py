"""The betweenness attack: remove the node of highest current betweenness, again and again."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from resinet_jax.graph import Graph, node_mask, node_slots
from resinet_jax.loops import settle
from resinet_jax.metrics.dense import adjacency
from resinet_jax.metrics.losses import Losses
from resinet_jax.metrics.ties import Ties, inverse
from resinet_jax.threats.threat import Threat

# Values this close, relatively, are tied: rounding must not choose between symmetric nodes.
TOLERANCE = 1e-5


class _Outward(NamedTuple):
    frontier: Float[Array, "N N"]
    paths: Float[Array, "N N"]
    distance: Int[Array, "N N"]
    depth: Int[Array, ""]


class _Inward(NamedTuple):
    depth: Int[Array, ""]
    dependency: Float[Array, "N N"]


class _Removals(NamedTuple):
    links: Float[Array, "N N"]
    load: Float[Array, " N"]
    key: Int[Array, " N"]  # Sorts the nodes as they fall.
    fallen: Int[Array, ""]


def betweenness(links: Float[Array, "N N"]) -> Float[Array, " N"]:
    """Brandes's algorithm from every source at once; each pair counts in both directions."""

    def product(matrix: Array) -> Array:
        return jnp.matmul(matrix, links, precision="highest")

    def outward(at: _Outward) -> _Outward:
        frontier, paths, distance, depth = at
        frontier = jnp.where(paths == 0, product(frontier), 0)
        return _Outward(frontier, paths + frontier, jnp.where(frontier > 0, depth + 1, distance), depth + 1)

    itself = jnp.eye(len(links), dtype=jnp.float32)
    start = _Outward(itself, itself, jnp.zeros(links.shape, jnp.int32), jnp.int32(0))
    batch = len(links).bit_length()
    _, paths, distance, _ = settle(lambda at: at.frontier.any(), outward, start, batch)

    def inward(at: _Inward) -> _Inward:
        depth, dependency = at
        share = jnp.where(distance == depth, (1 + dependency) / jnp.maximum(paths, 1), 0)
        return _Inward(depth - 1, jnp.where((distance == depth - 1) & (depth > 1), paths * product(share), dependency))

    return settle(
        lambda at: at.depth > 1, inward, _Inward(distance.max(), jnp.zeros_like(links)), batch
    ).dependency.sum(0)


def betweenness_ranks(graph: Graph, ties: Ties) -> Int[Array, " N"]:
    """How many nodes fall before each. Padding comes last."""
    slots = node_slots(graph)

    def remove(at: _Removals) -> _Removals:
        links, load, key, count = at
        victim = jnp.argmin(jnp.where(node_mask(graph) & (load >= load.max() * (1 - TOLERANCE)), ties.place, slots))
        links = links.at[victim].set(0).at[:, victim].set(0)
        return _Removals(links, betweenness(links), key.at[victim].set(count), count + 1)

    # Once no node lies between two others only cliques are left, and the rest fall in tie order.
    links = adjacency(graph)
    start = _Removals(links, betweenness(links), slots + ties.place, jnp.int32(0))
    return inverse(jnp.argsort(lax.while_loop(lambda at: at.load.any(), remove, start).key))


BETWEENNESS = Threat(
    "betweenness",
    lambda graph, _, ties, __: Losses(betweenness_ranks(graph, ties)),
    unit="nodes",
    microseconds=lambda nodes, _: 150 + nodes**3 / 40 + nodes**4 / 1e3,
    one_at_a_time=True,
)
