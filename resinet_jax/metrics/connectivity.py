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
    felled = fell(graph, ties)

    # parent[v] is minus the component's size where v is a root.
    def find(parent: Array, node: Array) -> tuple[Array, Array]:
        # Few nodes lie deeper than this, so the branch of the loop below is easy to predict.
        for _ in range(2):
            node = jnp.where((above := get(parent, node)) < 0, node, above.astype(jnp.uint32))

        # Both results leave the loop as scalars. Reading the size from `parent` afterwards makes XLA copy
        # the array on every link.
        def climb(at: tuple[Array, Array]) -> tuple[Array, Array]:
            above = at[1].astype(jnp.uint32)
            return above, get(parent, above)

        return lax.while_loop(lambda at: at[1] >= 0, climb, (node, get(parent, node)))

    def join(link: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        parent, root, entry = carry
        other, other_entry = find(parent, get(felled.bereaved, link))
        other_entry = jnp.where(other == root, 0, other_entry)
        bigger = jnp.where(other_entry < entry, other, root)
        parent = put(put(parent, other + root - bigger, bigger.astype(jnp.int32)), bigger, entry + other_entry)
        return parent, bigger, entry + other_entry

    def restore(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        parent, curve, largest, removed, end = carry
        slot = get(felled.slots, removed - 1)
        begin = end - get(ties.slot_degree, slot).astype(jnp.uint32)
        parent, _, entry = lax.fori_loop(begin, end, join, (parent, get(ties.slot_node, slot), jnp.int32(-1)))
        largest = jnp.maximum(largest, -entry)
        return parent, put(curve, removed - 1, largest), largest, removed - 1, begin

    apart = jnp.full(node_slots(graph), -1), node_mask(graph).astype(jnp.int32), jnp.int32(1)
    start: tuple[Array, ...] = *apart, felled.victims, felled.links
    parent, curve, *_ = lax.while_loop(lambda carry: carry[3] > 0, restore, start)
    return Collapse(curve, (parent < 0).sum() - (node_slots(graph) - node_count(graph)))


def degree_collapse_wide(graph: Graph, ties: Ties) -> Collapse:
    return collapse_by_rank(graph, degree_ranks_wide(graph, ties))


# (graph, ties) -> Collapse under the degree attack.
degree_collapse = by_platform(scalar=degree_collapse_scalar, wide=degree_collapse_wide)


def area(graph: Graph, curve: Int[Array, " N"]) -> Float[Array, ""]:
    """R: the sum of the largest component's size after 1..N removals, over N squared."""
    # Integers sum exactly, and fastest, for as long as they cannot overflow.
    total = curve[1:].sum(dtype=jnp.int32 if len(curve) <= 2**16 else jnp.float32)
    return total / jnp.square(node_count(graph).astype(jnp.float32))
