"""What every threat says of itself, whether it is built in or a user's own."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array
from jaxtyping import Int, PRNGKeyArray

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph, arc_slots, node_slots
from resinet_jax.loops import indices
from resinet_jax.metrics.losses import Losses, nodes_by, numbered
from resinet_jax.metrics.ties import Ties
from resinet_jax.runtime.keys import mix


@dataclass(frozen=True)
class Threat:
    """Which nodes and links are lost at which step. Pass it as `attack` to `score`, `optimize`, `train` or `Env`.

    Args:
        name: By which plans and runs record it.
        lose: A JAX function from `(graph, data, ties, key)` to `Losses`. Among equals, the node with the lower
            `ties.place` should go first. Each tie order comes with a random key of its own.
        prepare: A function from a networkx graph and the list of its nodes to `data`: numbers, and arrays with a row
            for each node or a cell for each pair. It runs once, on the network as it was given.
        unit: What one step is called in a report, in the plural.
        microseconds: From the numbers of nodes and arcs, the rough time of `lose` on one CPU core. By default it is
            worked out from the function's operations.
        dense: Whether `lose` may work on tables of all pairs, which take memory and the compiler's full effort.
        one_at_a_time: Whether `lose` numbers all nodes, or all links, from 0 with the padding last. It spares a sort.
    """

    name: str
    lose: Callable[[Graph, Any, Ties, PRNGKeyArray], Losses]
    prepare: Callable[[nx.Graph, list[Hashable]], Any] | None = None
    unit: str = "steps"
    microseconds: Callable[[int, int], float] | None = None
    dense: bool = True
    one_at_a_time: bool = False

    @property
    def __name__(self) -> str:
        return self.name

    def losses(self, graph: Graph, data: Any, ties: Ties) -> Losses:
        """In steps from 0."""
        losses = self.lose(graph, data, ties, _key_of(ties))
        if not isinstance(losses, Losses) or not jax.tree.leaves(losses):
            raise InputError(f"The threat {self.name} must return rj.Losses with a node_step, a link_step or both.")
        for name, length in (("node_step", node_slots(graph)), ("link_step", arc_slots(graph))):
            if (step := getattr(losses, name)) is not None:
                _check_length(f"{name} of the threat {self.name}", step, length)
        return losses if self.one_at_a_time and losses.node_step is not None else numbered(graph, losses)

    def ranks(self, graph: Graph, data: Any, ties: Ties) -> Int[Array, " N"]:
        """The order in which nodes are lost or lose their last link, which is what a policy sees of an attack."""
        losses = self.losses(graph, data, ties)
        if losses.link_step is None:
            return (losses if self.one_at_a_time else nodes_by(graph, ties, losses.node_step)).node_step
        last_link = jnp.zeros_like(losses.node_step).at[graph.senders].max(losses.of_arcs(graph))
        return nodes_by(graph, ties, last_link).node_step


def ranking_threat(name: str, rank: Callable[[Graph, Ties], Array]) -> Threat:
    """The threat of a plain function from a graph and a tie order to each node's rank."""

    def lose(graph: Graph, _: None, ties: Ties, __: PRNGKeyArray) -> Losses:
        _check_length(f"result of the attack {name}", ranks := rank(graph, ties), node_slots(graph))
        return nodes_by(graph, ties, ranks)

    return Threat(name, lose, unit="nodes", one_at_a_time=True)


def lots(key: PRNGKeyArray, *nodes: Int[Array, " K"]) -> Array:
    """A random number for each node, or pair of nodes, that depends on neither padding nor other links."""
    lot = jax.random.bits(key, dtype=jnp.uint32)
    for node in nodes:
        lot = mix(lot ^ mix(node.astype(jnp.uint32) + 1))
    return lot


def _key_of(ties: Ties) -> PRNGKeyArray:
    """The same however the graph is padded: padding keeps its own place, and so adds nothing."""
    node, place = indices(len(ties.place)).astype(jnp.uint32), ties.place.astype(jnp.uint32)
    of_order = (mix(mix(node + 1) + place) - mix(mix(node + 1) + node)).sum(dtype=jnp.uint32)
    return jax.random.key(of_order + mix(ties.seed))


def _check_length(what: str, values: Any, length: int) -> None:
    if np.shape(values) != (length,):
        raise InputError(f"The {what} has the shape {np.shape(values)}. Give the padded graph's, which is ({length},).")
