"""The nested subgraphs that an attack leaves, held as one tree of merges.

Run backwards, an attack restores links one by one. Tree nodes 0..N-1 are the graph's nodes, and tree node
N + i is the component that holds link i just after it is restored. M is half the number of arc slots.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph, arc_mask, arc_slots, node_mask, node_slots, rows
from resinet_jax.loops import by_platform, get, put


class Filtration(NamedTuple):
    arc: Int[Array, " M"]  # Links in the order of restoring, as arcs from the end that falls first.
    lost_at: Int[Array, " M"]  # The rank of that end; -1 for padding.
    sides: Int[Array, "2 M"]  # The tree nodes that each link joins; equal where it closes a cycle.
    size: Int[Array, " N+M"]


def merge_scalar(ends: Int[Array, "2 M"], size: Int[Array, " N+M"]) -> tuple[Array, Array]:
    """Union-find. A root's entry holds the complement of its component's tree node."""
    tails, heads = ends
    nodes = len(size) - len(tails)

    def find(parent: Array, node: Array) -> tuple[Array, Array]:
        return lax.while_loop(lambda at: at[1] >= 0, lambda at: (at[1], get(parent, at[1])), (node, node))

    def restore(link: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        parent, left, right = carry
        (tail, tail_entry), (head, head_entry) = find(parent, get(tails, link)), find(parent, get(heads, link))
        # Linking by a hash keeps trees shallow. Linking by size would read an array that XLA then copies.
        root = jnp.where(tail * -1640531535 < head * -1640531535, tail, head)
        parent = put(put(parent, tail + head - root, root), root, ~(nodes + link))
        return parent, put(left, link, ~tail_entry), put(right, link, ~head_entry)

    _, left, right = lax.fori_loop(0, len(tails), restore, (~jnp.arange(nodes), tails, heads))

    def add_up(link: Array, size: Array) -> Array:
        one, other = get(left, link), get(right, link)
        return put(size, nodes + link, get(size, one) + jnp.where(one == other, 0, get(size, other)))

    return jnp.stack([left, right]), lax.fori_loop(0, len(tails), add_up, size)


def _newest_in_component(ends: Int[Array, "2 M"], active: Bool[Array, " M"], count: int) -> Int[Array, " N+M"]:
    """For each tree node, the tree node of the last active link in its component, or itself."""
    link = count - len(active) + jnp.arange(len(active))
    tails, heads = jnp.where(active, ends, link).reshape(-1), jnp.tile(link, 2)

    def hook(label: Array) -> Array:
        one, other = label[tails], label[heads]
        label = label.at[jnp.minimum(one, other)].max(jnp.maximum(one, other))
        return lax.while_loop(lambda label: (label != label[label]).any(), lambda label: label[label], label)

    return lax.while_loop(lambda label: (label[tails] != label[heads]).any(), hook, jnp.arange(count))


def merge_wide(ends: Int[Array, "2 M"], size: Int[Array, " N+M"]) -> tuple[Array, Array]:
    """Halve time log M times: within each span, the first half's components rename the second half's ends.

    A tree node is an end in only one span, so all spans share one search for components.
    """
    links, count = ends.shape[1], len(size)
    depth = (links - 1).bit_length()

    def halve(level: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        ends, size = carry
        early = (jnp.arange(links) >> (depth - 1 - level)) & 1 == 0
        newest = _newest_in_component(ends, early, count)
        touched = jnp.zeros(count, bool).at[ends].max(jnp.broadcast_to(early, ends.shape))
        total = jnp.zeros_like(size).at[newest].add(jnp.where(touched, size, 0))
        return jnp.where(early, ends, newest[ends]), jnp.maximum(size, total)

    sides, size = lax.fori_loop(0, depth, halve, (ends, size))
    return sides, size.at[count - links :].set(size[sides[0]] + jnp.where(sides[0] == sides[1], 0, size[sides[1]]))


_merge = by_platform(scalar=merge_scalar, wide=merge_wide)


def filtration(graph: Graph, rank: Int[Array, " N"]) -> Filtration:
    """The filtration of an attack that removes nodes in order of `rank`."""
    links = (arc_slots(graph) + 1) // 2
    sender_rank, receiver_rank = rows(rank, graph.senders), rows(rank, graph.receivers)
    lost_at = jnp.where(arc_mask(graph) & (sender_rank < receiver_rank), sender_rank, -1)
    # The second key makes the tree independent of how nodes are numbered.
    arc = jnp.lexsort((-receiver_rank, -lost_at))[:links]
    ends = jnp.stack([rows(graph.senders, arc), rows(graph.receivers, arc)])
    ends = jnp.where(lost_at[arc] >= 0, ends, node_slots(graph) - 1)
    return Filtration(arc, lost_at[arc], *_merge(ends, jnp.pad(node_mask(graph).astype(jnp.int32), (0, links))))


def largest_components(graph: Graph, tree: Filtration) -> Int[Array, " N"]:
    """The size of the largest component after 0, 1, 2, ... removals."""
    nodes = node_slots(graph)
    at_loss = node_mask(graph).astype(jnp.int32).at[tree.lost_at].max(tree.size[nodes:])
    return lax.cummax(at_loss, reverse=True)


def components_after(tree: Filtration, removals: Int[Array, " K"]) -> Int[Array, "N K"]:
    """The tree node of each node's component after each number of removals. Fallen nodes stand alone."""
    count, links, levels = len(tree.size), len(tree.arc), len(removals)
    merged = jnp.broadcast_to(count - links + jnp.arange(links), tree.sides.shape)
    parent = jnp.arange(count).at[tree.sides].set(merged)
    parent_lost_at = jnp.full(count, -1).at[tree.sides].set(jnp.broadcast_to(tree.lost_at, tree.sides.shape))
    offset = count * jnp.arange(levels)[:, None]
    top = (jnp.where(parent_lost_at >= removals[:, None], parent, jnp.arange(count)) + offset).reshape(-1)
    top = lax.fori_loop(0, links.bit_length(), lambda _, top: rows(top, top), top)
    return (top.reshape(levels, count) - offset)[:, : count - links].T
