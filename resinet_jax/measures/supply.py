"""Supply: the share of all demand that still reaches a living source, in the course of an attack.

Its data is each node's load: twice its demand in whole units, plus 1 for a source. So a component's load fits one
integer.
"""

from collections.abc import Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from resinet_jax.graph import Graph, node_slots, rows
from resinet_jax.loops import by_platform, get, put
from resinet_jax.measures.measure import UNITS, Measure, in_units
from resinet_jax.metrics.attack import attack_by_degree, degree_ranks_gpu
from resinet_jax.metrics.filtration import components_of, filtration_microseconds, filtration_of
from resinet_jax.metrics.losses import Losses
from resinet_jax.metrics.restoring import restore
from resinet_jax.metrics.ties import Ties, inverse
from resinet_jax.networks.equipment import supply_of
from resinet_jax.networks.simple import DEMAND, SOURCE

_ROOT = np.int32(-(2**31))  # The bit that marks a load as a root's entry.

Supply = tuple[Float[Array, " T"], Int[Array, ""]]  # The share after 0, 1, 2, ... steps, and the components before any.


def _loads(network: nx.Graph, nodes: list[Hashable]) -> Int[np.ndarray, " nodes"]:
    source, demand = supply_of(network, nodes)
    return 2 * in_units(demand) + source


def _served(load: Array) -> Array:
    return ((load & ~_ROOT) >> 1) * (load & 1)


class _Loads(NamedTuple):
    """A root's entry is its component's load, and the figure is the demand served."""

    entries: Int[Array, " N"]

    def alone(self, node: Array, served: Array) -> tuple[Array, Array]:
        return get(self.entries, node), served + _served(get(self.entries, node))

    def join(self, entry: Array, other: Array, served: Array) -> tuple[Array, Array]:
        both = entry + other - (entry & other & 1) | _ROOT
        return both, served + (_served(both) - _served(entry) - _served(other))

    def close(self, entry: Array, served: Array) -> Array:
        return served

    def yields(self, root: Array, entry: Array, other_root: Array, other: Array) -> Array:
        # Where there is no demand to go by, a hash keeps the trees shallow.
        spread = np.uint32(2654435761)
        return jnp.where(other == entry, other_root * spread < root * spread, other > entry)


def degree_supply_cpu(graph: Graph, load: Int[Array, " N"], ties: Ties) -> Supply:
    removals, priority = attack_by_degree(graph, ties), inverse(ties.place)
    last = jnp.uint32(node_slots(graph) - 1)

    # The survivors are isolated and fall in tie order. Until then, a source serves itself.
    def revive_survivor(step: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        curve, served, removed = carry
        node = get(priority, last - step).astype(jnp.uint32)
        survives = get(removals.degree, node) >= 0
        served += survives * _served(get(load, node))
        return put(curve, removed, served), served, removed - survives

    curve = lax.fori_loop(jnp.uint32(0), last + 1, revive_survivor, (jnp.zeros_like(load), jnp.int32(0), last))[0]
    served, components = restore(graph, ties, removals, load | _ROOT, curve, _Loads(load | _ROOT))
    return served.astype(jnp.float32) / UNITS, components


def _supply(graph: Graph, load: Int[Array, " N"], losses: Losses) -> Supply:
    both = jax.vmap(lambda weight: filtration_of(graph, losses, weight))(jnp.stack([load >> 1, load & 1]))
    (demand, sources), tree, nodes = both.size, jax.tree.map(lambda x: x[0], both), node_slots(graph)
    served, (one, other) = jnp.where(sources > 0, demand, 0), tree.sides
    won = jnp.where(one != other, served[nodes:] - rows(served, one) - rows(served, other), 0)
    lost = jnp.zeros(losses.length, jnp.int32).at[losses.node_step].add(served[:nodes]).at[tree.lost_at].add(won)
    return lax.cumsum(lost, reverse=True).astype(jnp.float32) / UNITS, components_of(graph, tree)


def degree_supply_gpu(graph: Graph, load: Int[Array, " N"], ties: Ties) -> Supply:
    return _supply(graph, load, Losses(degree_ranks_gpu(graph, ties)))


SUPPLY = Measure(
    "supply",
    lambda graph, load, losses: _supply(graph, load, losses)[0],
    _loads,
    label="Share of demand served",
    microseconds=filtration_microseconds,
    attributes=(SOURCE, DEMAND),
    under_degree_attack=by_platform(cpu=degree_supply_cpu, gpu=degree_supply_gpu),
)
