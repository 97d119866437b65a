"""What a threat does to a graph: which nodes and links are lost at which step."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int, Real

from resinet_jax.graph import Graph, arc_mask, arc_slots, node_mask, node_slots, rows
from resinet_jax.metrics.ties import Ties, inverse


class Losses(NamedTuple):
    """When each node and each link is lost. A lost node takes its links with it.

    A threat may give any numbers: lower ones go first, equal ones go in one step, and infinity never goes.
    A measure gets them as 0, 1, 2, ..., so that what has the number k or more still stands after k steps.

    Args:
        node_step: A number for each node of the padded graph. With None, no node is lost.
        link_step: A number for each arc, of which a link takes the lower. With None, links go only with their ends.
    """

    node_step: Real[Array, " N"] = None  # type: ignore[assignment]
    link_step: Real[Array, " E"] | None = None

    @property
    def length(self) -> int:
        """T, the length of a measure's curve. What is never lost has the step T - 1."""
        return self.node_step.shape[-1] + (0 if self.link_step is None else self.link_step.shape[-1] // 2)

    def of_arcs(self, graph: Graph) -> Int[Array, " E"]:
        """The step at which each arc goes, by itself or with an end."""
        with_an_end = jnp.minimum(rows(self.node_step, graph.senders), rows(self.node_step, graph.receivers))
        return with_an_end if self.link_step is None else jnp.minimum(with_an_end, self.link_step)


def count_steps(graph: Graph, losses: Losses) -> Int[Array, ""]:
    """Those that lose something, and at least one."""

    def last(step: Int[Array, " K"], real: Bool[Array, " K"]) -> Array:
        return jnp.where(real & (step < losses.length - 1), step, 0).max()

    of_links = 0 if losses.link_step is None else last(losses.link_step, arc_mask(graph))
    return 1 + jnp.maximum(last(losses.node_step, node_mask(graph)), of_links)


def numbered(graph: Graph, losses: Losses) -> Losses:
    """Any threat's numbers as steps from 0. Padding is never lost."""
    nodes = jnp.full(node_slots(graph), jnp.inf, jnp.float32) if losses.node_step is None else losses.node_step
    parts = [(nodes, node_mask(graph))]
    if losses.link_step is not None:
        parts.append((jnp.minimum(losses.link_step, rows(losses.link_step, graph.edges)), arc_mask(graph)))
    # Whole numbers stay whole where they are alone, as floats would merge the large ones.
    values = jnp.concatenate([part for part, _ in parts[losses.node_step is None :]])
    lost = jnp.concatenate([real & (part < jnp.inf) for part, real in parts[losses.node_step is None :]])
    order = jnp.lexsort((values, ~lost))
    rises = jnp.pad(values[order[1:]] != values[order[:-1]], (1, 0))
    never = node_slots(graph) + (len(parts) - 1) * (arc_slots(graph) // 2) - 1
    step = jnp.where(lost, jnp.cumsum(rises, dtype=jnp.int32)[inverse(order)], never)
    step = jnp.pad(step, (node_slots(graph) * (losses.node_step is None), 0), constant_values=never)
    return Losses(step[: node_slots(graph)], None if losses.link_step is None else step[node_slots(graph) :])


def nodes_by(graph: Graph, ties: Ties, values: Real[Array, " N"]) -> Losses:
    """Every node, one at a time: the lowest value first, equals in tie order, and padding last."""
    return Losses(inverse(jnp.lexsort((ties.place, values, ~node_mask(graph)))))


def links_by(graph: Graph, ties: Ties, values: Real[Array, " E"]) -> Losses:
    """Every link, one at a time: the lowest value first, and equals in the tie order of their ends.

    Both arcs of a link must have one value.
    """
    ends = rows(ties.place, graph.senders), rows(ties.place, graph.receivers)
    place = inverse(jnp.lexsort((jnp.maximum(*ends), jnp.minimum(*ends), values, ~arc_mask(graph))))
    never = node_slots(graph) + arc_slots(graph) // 2 - 1
    return Losses(jnp.full(node_slots(graph), never, jnp.int32), place // 2)
