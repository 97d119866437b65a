"""The attack curve and R, the area under it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from resinet_jax.graph import Graph, node_count, node_mask, node_slots
from resinet_jax.loops import by_platform, get, put
from resinet_jax.metrics.attack import degree_ranks_wide, fell
from resinet_jax.metrics.filtration import filtration, largest_components
from resinet_jax.metrics.ties import Ties


class Collapse(NamedTuple):
    curve: Int[Array, " N"]  # The size of the largest component after 0, 1, 2, ... removals.
    components: Int[Array, ""]  # Before any removal.


def collapse_by_rank(graph: Graph, rank: Int[Array, " N"]) -> Collapse:
    """The outcome of any attack that removes nodes in order of `rank`."""
    tree = filtration(graph, rank)
    return Collapse(largest_components(graph, tree), node_count(graph) - (tree.sides[0] != tree.sides[1]).sum())


def degree_collapse_scalar(graph: Graph, ties: Ties) -> Collapse:
    """Attack, then restore the victims in reverse with union-find."""
    victims, count, degree = fell(graph, ties)
    neighbours, start = graph.receivers.astype(jnp.uint32), graph.nodes.astype(jnp.uint32)
    # parent[v] is `absent` until v is restored, and minus the component's size where v is a root.
    absent = node_slots(graph)

    def find(parent: Array, node: Array) -> tuple[Array, Array]:
        # Both results leave the loop as scalars. Reading the size from `parent` afterwards makes XLA copy
        # the array on every link.
        def climb(at: tuple[Array, Array]) -> tuple[Array, Array]:
            above = at[1].astype(jnp.uint32)
            return above, get(parent, above)

        return lax.while_loop(lambda at: at[1] >= 0, climb, (node, node.astype(jnp.int32)))

    def link(arc: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        parent, root, entry = carry
        neighbour = get(neighbours, arc)
        other, other_entry = find(parent, jnp.where(get(parent, neighbour) == absent, root, neighbour))
        other_entry = jnp.where(other == root, 0, other_entry)
        bigger = jnp.where(other_entry < entry, other, root)
        parent = put(put(parent, other + root - bigger, bigger.astype(jnp.int32)), bigger, entry + other_entry)
        return parent, bigger, entry + other_entry

    def restore(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        parent, curve, largest, removed = carry
        victim = get(victims, removed - 1)
        alone = put(parent, victim, -1), victim, jnp.int32(-1)
        parent, _, entry = lax.fori_loop(get(start, victim), get(start, victim + 1), link, alone)
        largest = jnp.maximum(largest, -entry)
        return parent, put(curve, removed - 1, largest), largest, removed - 1

    fallen = jnp.where(degree < 0, absent, -1), node_mask(graph).astype(jnp.int32), jnp.int32(1), count
    parent, curve, _, _ = lax.while_loop(lambda carry: carry[3] > 0, restore, fallen)
    return Collapse(curve, (parent < 0).sum() - (absent - node_count(graph)))


def degree_collapse_wide(graph: Graph, ties: Ties) -> Collapse:
    return collapse_by_rank(graph, degree_ranks_wide(graph, ties))


# (graph, ties) -> Collapse under the degree attack.
degree_collapse = by_platform(scalar=degree_collapse_scalar, wide=degree_collapse_wide)


def area(graph: Graph, curve: Int[Array, " N"]) -> Float[Array, ""]:
    """R: the sum of the largest component's size after 1..N removals, over N squared."""
    # Integers sum exactly, and fastest, for as long as they cannot overflow.
    total = curve[1:].sum(dtype=jnp.int32 if len(curve) <= 2**16 else jnp.float32)
    return total / jnp.square(node_count(graph).astype(jnp.float32))
