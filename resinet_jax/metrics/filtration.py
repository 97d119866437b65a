"""The nested subgraphs that an attack leaves, held as one tree of merges.

Run backwards, an attack restores links one by one. Tree nodes 0..N-1 are the graph's nodes, and tree node
N + i is the component that holds link i just after it is restored. M is half the number of arc slots.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph, arc_slots, node_count, node_mask, node_slots, rows, sum_by_sender
from resinet_jax.loops import by_platform, choose, get, indices, put, settle
from resinet_jax.metrics.losses import Losses
from resinet_jax.metrics.ties import inverse

_ROUNDS = 4  # Of the search for components. So many nearly always finish a halving.


class Filtration(NamedTuple):
    arc: Int[Array, " M"]  # Links in the order of restoring, as one arc each.
    lost_at: Int[Array, " M"]  # The step at which each is lost; -1 for padding.
    sides: Int[Array, "2 M"]  # The tree nodes that each link joins; equal where it closes a cycle.
    size: Int[Array, " N+M"]


class _Climb(NamedTuple):
    node: Int[Array, ""]
    entry: Int[Array, ""]


def merge_cpu(ends: Int[Array, "2 M"], size: Int[Array, " N+M"]) -> tuple[Array, Array]:
    """Union-find. A root's entry holds the complement of its component's tree node."""
    tails, heads = ends
    nodes = len(size) - len(tails)

    def find(parent: Array, node: Array) -> tuple[Array, Array]:
        return lax.while_loop(
            lambda at: at.entry >= 0, lambda at: _Climb(at.entry, get(parent, at.entry)), _Climb(node, node)
        )

    def restore(link: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        parent, left, right = carry
        (tail, tail_entry), (head, head_entry) = find(parent, get(tails, link)), find(parent, get(heads, link))
        # Linking by a hash keeps trees shallow. Linking by size would read an array that XLA then copies.
        root = jnp.where(tail * -1640531535 < head * -1640531535, tail, head)
        parent = put(put(parent, tail + head - root, root), root, ~(nodes + link))
        return parent, put(left, link, ~tail_entry), put(right, link, ~head_entry)

    _, left, right = lax.fori_loop(np.int32(0), np.int32(len(tails)), restore, (~indices(nodes), tails, heads))

    def add_up(link: Array, size: Array) -> Array:
        one, other = get(left, link), get(right, link)
        return put(size, nodes + link, get(size, one) + jnp.where(one == other, 0, get(size, other)))

    return jnp.stack([left, right]), lax.fori_loop(0, len(tails), add_up, size)


def _gather_labels(label: Int[Array, " K"], groups: Int[Array, "G M"]) -> Int[Array, " K"]:
    """A round of the search for components, in which labels rise towards their component's highest member."""
    held = rows(label, groups)
    label = label.at[held].max(jnp.broadcast_to(held.max(0), held.shape), mode="promise_in_bounds")
    for _ in range(3):
        label = rows(label, label)
    return label


def _apart(label: Int[Array, " K"], groups: Int[Array, "G M"]) -> Bool[Array, ""]:
    """Whether the members of some column still differ in their labels."""
    return (rows(label, groups[1:]) != rows(label, groups[0])).any()


def count_components_gpu(graph: Graph) -> Int[Array, ""]:
    links, nodes = jnp.stack([graph.senders, graph.receivers]), indices(node_slots(graph))
    apart, gather = (functools.partial(function, groups=links) for function in (_apart, _gather_labels))
    return (node_mask(graph) & (settle(apart, gather, nodes, len(nodes).bit_length()) == nodes)).sum(dtype=jnp.int32)


class _Halving(NamedTuple):
    halvings_left: Int[Array, ""]
    ends: Int[Array, "2 M"]
    size: Int[Array, " N+M"]
    newest: Int[Array, " N+M"]


def merge_gpu(ends: Int[Array, "2 M"], size: Int[Array, " N+M"]) -> tuple[Array, Array]:
    """Halve time log M times: within each span, the first half's components rename the second half's ends.

    A tree node is an end in only one span, so all spans share one search for components. A step takes a few
    rounds of it, and moves on to the next halving only if they were enough.
    """
    links, count = ends.shape[1], len(size)
    link, depth = count - links + indices(links), (links - 1).bit_length()

    def halve(at: _Halving) -> _Halving:
        halvings_left, ends, size, newest = at
        shift = jnp.maximum(halvings_left - 1, 0)
        half = indices(links) >> shift
        early = half & 1 == 0
        # Each tree node's label ends as the tree node of the last early link in its component, or itself.
        groups = jnp.concatenate([link[None], jnp.where(early, ends, link)])
        newest = lax.fori_loop(0, _ROUNDS, lambda _, label: _gather_labels(label, groups), newest)
        # A link's tree node may be an end in a later span, which joins the two searches. Only the later one's
        # ends count then: that node's size already holds the earlier one's.
        spans = jnp.broadcast_to(jnp.where(early, half, -1), ends.shape)
        end_in = jnp.full(count, -1, jnp.int32).at[ends].max(spans)
        counted = end_in == (newest - (count - links)) >> shift
        total = jnp.zeros_like(size).at[newest].add(jnp.where(counted & (end_in >= 0), size, 0))
        halved = _Halving(shift, jnp.where(early, ends, rows(newest, ends)), jnp.maximum(size, total), indices(count))
        return choose((halvings_left > 0) & ~_apart(newest, groups), halved, at._replace(newest=newest))

    start = _Halving(jnp.int32(depth), ends, size, indices(count))
    _, sides, size, _ = settle(lambda at: at.halvings_left > 0, halve, start, depth + depth // 4 + 1)
    return sides, size.at[count - links :].set(size[sides[0]] + jnp.where(sides[0] == sides[1], 0, size[sides[1]]))


_merge = by_platform(cpu=merge_cpu, gpu=merge_gpu)


def restoring_order_cpu(graph: Graph, rank: Int[Array, " N"]) -> Int[Array, " M"]:
    """A counting sort: visit the ends that fall last, and hand each link to the end that falls first."""
    links, latest_first = (arc_slots(graph) + 1) // 2, inverse(rank)[::-1]
    falls_first = rows(rank, graph.senders) < rows(rank, graph.receivers)
    counts = rows(sum_by_sender(graph, falls_first.astype(jnp.int32)), latest_first)
    cursor = rows(jnp.cumsum(counts, dtype=jnp.int32) - counts - 1, len(rank) - 1 - rank)

    def hand_over(arc: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        cursor, order = carry
        owner, reverse = get(graph.receivers, arc), get(graph.edges, arc)
        cursor = put(cursor, owner, get(cursor, owner) + get(falls_first, reverse))
        return cursor, put(order, jnp.where(get(falls_first, reverse), get(cursor, owner), links), reverse)

    def visit(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        node = get(latest_first, i)
        return lax.fori_loop(get(graph.nodes, node), get(graph.nodes, node + 1), hand_over, carry)

    return lax.fori_loop(0, len(rank), visit, (cursor, jnp.full(links + 1, -1, jnp.int32)))[1][:links]


def restoring_order_gpu(graph: Graph, rank: Int[Array, " N"]) -> Int[Array, " M"]:
    sender_rank, receiver_rank = rows(rank, graph.senders), rows(rank, graph.receivers)
    order = jnp.lexsort((-receiver_rank, -sender_rank, sender_rank >= receiver_rank))[: (arc_slots(graph) + 1) // 2]
    return jnp.where((sender_rank < receiver_rank)[order], order.astype(jnp.int32), -1)


# Links by the falling rank of both ends, which does not depend on how nodes are numbered; -1 for padding.
_restoring_order = by_platform(cpu=restoring_order_cpu, gpu=restoring_order_gpu)


def _merged(graph: Graph, arc: Int[Array, " M"], step: Int[Array, " E"], weight: Int[Array, " N"] | None) -> Filtration:
    real, arc = arc >= 0, jnp.maximum(arc, 0)
    ends = jnp.where(real, jnp.stack([rows(graph.senders, arc), rows(graph.receivers, arc)]), node_slots(graph) - 1)
    size = jnp.pad(node_mask(graph).astype(jnp.int32) if weight is None else weight, (0, len(arc)))
    return Filtration(arc, jnp.where(real, rows(step, arc), -1), *_merge(ends, size))


def filtration(graph: Graph, rank: Int[Array, " N"]) -> Filtration:
    """As a policy sees it: nodes go in order of `rank`, and each link is the arc from the end that falls first."""
    return _merged(graph, _restoring_order(graph, rank), rows(rank, graph.senders), None)


def filtration_of(graph: Graph, losses: Losses, weight: Int[Array, " N"] | None = None) -> Filtration:
    """Under any threat. A size is a sum of `weight`, or a count."""
    step = jnp.where(graph.senders < graph.receivers, losses.of_arcs(graph), -1)
    arc = jnp.argsort(-step)[: (arc_slots(graph) + 1) // 2].astype(jnp.int32)
    return _merged(graph, jnp.where(rows(step, arc) >= 0, arc, -1), step, weight)


def filtration_microseconds(nodes: int, arcs: int) -> float:
    """Of `filtration_of` and a curve, roughly."""
    return 20 + 0.1 * nodes + 0.25 * arcs


def heaviest_components(losses: Losses, tree: Filtration) -> Int[Array, " T"]:
    """The greatest size of a component after 0, 1, 2, ... steps."""
    lost_at = jnp.concatenate([losses.node_step, tree.lost_at])
    return lax.cummax(jnp.zeros(losses.length, jnp.int32).at[lost_at].max(tree.size), reverse=True)


def components_of(graph: Graph, tree: Filtration) -> Int[Array, ""]:
    """Their number, before any loss."""
    return node_count(graph) - (tree.sides[0] != tree.sides[1]).sum(dtype=jnp.int32)


def collapse_point(graph: Graph, tree: Filtration) -> Int[Array, ""]:
    """How many removals leave no component above the square root of N."""
    large = tree.size[node_slots(graph) :] > jnp.sqrt(node_count(graph).astype(jnp.float32))
    return 1 + jnp.where(large, tree.lost_at, 0).max(initial=0)


def _tops_cpu(parent: Int[Array, " T"], held: Int[Array, " T"], removals: Int[Array, " K"]) -> Int[Array, "T K"]:
    def hand_down(i: Array, top: Array) -> Array:
        node = len(parent) - 1 - i
        return put(top, node, jnp.where(get(held, node) >= removals, get(top, get(parent, node)), node))

    return lax.fori_loop(
        np.int32(0), np.int32(len(parent)), hand_down, jnp.zeros((len(parent), len(removals)), jnp.int32)
    )


def _tops_gpu(parent: Int[Array, " T"], held: Int[Array, " T"], removals: Int[Array, " K"]) -> Int[Array, "T K"]:
    top = jnp.where(held[:, None] >= removals, parent[:, None], indices(len(parent))[:, None])
    return lax.fori_loop(0, len(parent).bit_length(), lambda _, top: jnp.take_along_axis(top, top, 0), top)


# The highest tree node above each, where the way to a parent is `held` through so many removals.
_tops = by_platform(cpu=_tops_cpu, gpu=_tops_gpu)


def components_after(tree: Filtration, removals: Int[Array, " K"]) -> Int[Array, "N K"]:
    """The tree node of each node's component after each number of removals. Fallen nodes stand alone."""
    count, nodes = len(tree.size), len(tree.size) - len(tree.arc)
    parent = indices(count).at[tree.sides].set(nodes + indices(len(tree.arc)), mode="promise_in_bounds")
    held = jnp.where(parent > indices(count), rows(jnp.pad(tree.lost_at, (nodes, 0)), parent), -1)
    return _tops(parent, held, removals)[:nodes]
