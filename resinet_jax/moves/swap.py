"""A swap: remove AC and BD, add AB and CD, where none of AB, CD, AD, BC is a link.

A swap is named by its four arcs (A→C, C→A, B→D, D→B). An arc's sender never changes, so
`graph.senders[swap]` gives the nodes A, C, B, D in any state of the graph.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph, arc_count, arc_mask, degrees, rows, sum_by_sender
from resinet_jax.loops import get, indices, put_each, settle
from resinet_jax.moves.kind import LINKS, MoveKind
from resinet_jax.moves.nearness import touches

Swap = Int[Array, "4"]

_WITNESSES, _CROWDED = 16, 2**31 - 1


def swap_of(graph: Graph, first: Int[Array, "*C"], second: Int[Array, "*C"]) -> Int[Array, "*C 4"]:
    """The swap of arc `first` (A→C) with arc `second` (B→D)."""
    return jnp.stack([first, rows(graph.edges, first), second, rows(graph.edges, second)], -1, dtype=jnp.int32)


def apply_swap(graph: Graph, swap: Swap, enabled: Bool[Array, ""] | bool = True) -> Graph:
    """The graph after a legal swap, or the same graph where `enabled` is false."""
    reverses = jnp.where(enabled, swap[jnp.array([2, 3, 0, 1])], rows(graph.edges, swap))
    return graph._replace(
        edges=put_each(graph.edges, swap, reverses),
        receivers=put_each(graph.receivers, swap, rows(graph.senders, reverses)),
    )


def is_legal(graph: Graph, swap: Swap) -> Bool[Array, ""]:
    """Whether both links still stand and the rule allows the swap."""
    a, c, b, d = rows(graph.senders, swap)
    standing = (rows(graph.edges, swap[::2]) == swap[1::2]).all() & (swap < arc_count(graph)).all()
    # A and C are neighbours, so this also rules out a node that both links share.
    return standing & ~touches(graph, a, b, d) & ~touches(graph, c, b, d)


def second_mask(graph: Graph, first: Int[Array, " C"]) -> Bool[Array, "E C"]:
    """For each first arc, the arcs that it may be swapped with: those with no end next to A or C."""
    a, c = rows(graph.senders, first), rows(graph.receivers, first)
    ends = graph.receivers[:, None]
    near = sum_by_sender(graph, ((ends == a) | (ends == c)).astype(jnp.int32)) > 0
    real = arc_mask(graph)[:, None] & (first < arc_count(graph))
    return real & ~rows(near, graph.senders) & ~rows(near, graph.receivers)


class _Doubts(NamedTuple):
    allowed: Bool[Array, " E"]
    doubtful: Bool[Array, " E"]


def _vouched_for(graph: Graph, crowding: Int[Array, " E"]) -> Bool[Array, " E"]:
    """The partners of some secluded arcs. Each has two bits of a word, which count its ends beside a node."""
    columns = jnp.pad(crowding, (0, -len(crowding) % _WITNESSES), constant_values=_CROWDED).reshape(-1, _WITNESSES)
    witnesses = lax.argmin(columns, 0, jnp.int32) * _WITNESSES + indices(_WITNESSES)
    bits = jnp.where(witnesses < arc_count(graph), 1 << 2 * indices(_WITNESSES), 0)
    ends = jnp.stack([jnp.take(x, witnesses, mode="clip") for x in (graph.senders, graph.receivers)])
    beside = sum_by_sender(graph, rows(jnp.zeros_like(graph.nodes).at[ends].add(bits), graph.receivers))
    near = rows(beside, graph.senders) | rows(beside, graph.receivers)
    return arc_mask(graph) & (~(near | near >> 1) & bits.sum(dtype=jnp.int32) != 0)


def first_mask(graph: Graph) -> Bool[Array, " E"]:
    """The arcs that have at least one partner. Exact, and linear unless nearly all links are near each other."""
    own = rows(degrees(graph), graph.senders)
    crowding = jnp.where(arc_mask(graph), own + rows(own, graph.edges), _CROWDED)
    certain = _vouched_for(graph, crowding)

    def resolve(at: _Doubts) -> _Doubts:
        allowed, doubtful = at
        arc = lax.argmax(doubtful, 0, jnp.int32)
        partners = second_mask(graph, arc[None])[:, 0]
        # Partnership is mutual, so the most secluded partner vouches for many doubtful arcs at once.
        witness = jnp.argmin(jnp.where(partners, crowding, _CROWDED))
        allowed |= partners | (partners.any() & second_mask(graph, witness[None])[:, 0])
        return _Doubts(allowed, (doubtful & ~allowed).at[jnp.stack([arc, get(graph.edges, arc)])].set(False))

    return settle(lambda at: at.doubtful.any(), resolve, _Doubts(certain, arc_mask(graph) & ~certain), 2).allowed


SWAP = MoveKind(
    name="swap",
    noun="swap",
    meaning="A swap removes two links and adds two between the same four nodes, so each node keeps its number of "
    "neighbours.",
    removes=((0, 1), (2, 3)),
    adds=((0, 2), (1, 3)),
    also_apart=((0, 3), (1, 2)),
    first=LINKS,
    second=LINKS,
    first_mask=first_mask,
    second_mask=second_mask,
    move_of=swap_of,
    choices_of=lambda _, swap: swap[::2],
    nodes_of=lambda graph, swaps: graph.senders[swaps],
    is_legal=is_legal,
    apply=apply_swap,
    inverse=lambda swap: swap[jnp.array([0, 2, 1, 3])],  # Swapping AB with CD brings back AC and BD.
)
