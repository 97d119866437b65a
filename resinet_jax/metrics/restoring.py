"""The degree attack run backwards, in scalar steps: union-find that keeps a figure, such as the largest size."""

from typing import Protocol

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, UInt32

from resinet_jax.graph import Graph, node_count, node_slots
from resinet_jax.loops import get, put
from resinet_jax.metrics.attack import Felled
from resinet_jax.metrics.ties import Ties


class Tally(Protocol):
    """What is kept of each component: one negative integer, the entry of its root. 0 stands for no component."""

    def alone(self, node: Array, figure: Array) -> tuple[Array, Array]:
        """The entry of a victim that is back and has no link yet, and the figure with it."""

    def join(self, entry: Array, other: Array, figure: Array) -> tuple[Array, Array]:
        """The entry of two components together, and the figure then."""

    def close(self, entry: Array, figure: Array) -> Array:
        """The figure once the victim has all its links."""

    def yields(self, root: Array, entry: Array, other_root: Array, other: Array) -> Array:
        """Whether the first root goes under the second. It changes only the speed."""


class Sizes:
    """A root's entry is minus its component's size, and the figure is the largest size."""

    def alone(self, node: Array, largest: Array) -> tuple[Array, Array]:
        return jnp.int32(-1), largest

    def join(self, entry: Array, other: Array, largest: Array) -> tuple[Array, Array]:
        return entry + other, largest

    def close(self, entry: Array, largest: Array) -> Array:
        return jnp.maximum(largest, -entry)

    def yields(self, root: Array, entry: Array, other_root: Array, other: Array) -> Array:
        return other < entry


def _above(parent: Int[Array, " N"], node: Array, steps: int) -> Array:
    """The node so many steps up, or the root if that comes first. It takes no branch."""
    for _ in range(steps):
        node = jnp.where((above := get(parent, node)) < 0, node, above.astype(jnp.uint32))
    return node


def find(parent: Int[Array, " N"], node: Array) -> tuple[Array, Array]:
    """A node's root, and the root's entry."""
    # Few nodes lie deeper than this, so the branch of the loop below is easy to predict.
    node = _above(parent, node, 2)

    # Both results leave the loop as scalars. Reading the entry from `parent` afterwards makes XLA copy
    # the array on every link.
    def climb(at: tuple[Array, Array]) -> tuple[Array, Array]:
        above = at[1].astype(jnp.uint32)
        return above, get(parent, above)

    return lax.while_loop(lambda at: at[1] >= 0, climb, (node, get(parent, node)))


def revive(
    tally: Tally,
    parent: Int[Array, " N"],
    figure: Array,
    victim: Array,
    later_neighbours: UInt32[Array, " K"],
    links: tuple[Array, Array],
    *,
    hub: bool = False,
) -> tuple[Int[Array, " N"], Array]:
    """Restore a victim, whose links are the range `links` of `later_neighbours`. `hub` changes only the speed."""
    begin, end = links

    def join(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        parent, root, entry, figure, link = carry
        other, other_entry = find(parent, get(later_neighbours, link))
        other_entry = jnp.where(other == root, 0, other_entry)
        bigger = jnp.where(tally.yields(root, entry, other, other_entry), other, root)
        entry, figure = tally.join(entry, other_entry, figure)
        parent = put(put(parent, other + root - bigger, bigger), bigger, entry)

        # Most of a hub's links close cycles. A loop that only reads passes them sooner.
        def closes_a_cycle(link: Array) -> Array:
            return (link < end) & (_above(parent, get(later_neighbours, link), 3) == bigger)

        link = lax.while_loop(closes_a_cycle, lambda link: link + 1, link + 1) if hub else link + 1
        return parent, bigger, entry, figure, link

    start: tuple[Array, ...] = parent, victim, *tally.alone(victim, figure), begin
    parent, _, entry, figure, _ = lax.while_loop(lambda carry: carry[4] < end, join, start)
    return parent, tally.close(entry, figure)


def count_roots(graph: Graph, parent: Int[Array, " N"]) -> Int[Array, ""]:
    return (parent < 0).sum(dtype=jnp.int32) - (node_slots(graph) - node_count(graph))


def restore(
    graph: Graph, ties: Ties, felled: Felled, alone: Int[Array, " N"], curve: Int[Array, " N"], tally: Tally
) -> tuple[Int[Array, " N"], Int[Array, ""]]:
    """The figure after 0, 1, 2, ... removals, and the number of components before any.

    `alone` holds each node's own entry, and `curve` the figures from the last victim's fall onwards.
    """

    def step_back(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        parent, curve, figure, removed, end = carry
        slot = get(felled.slots, removed - 1)
        begin = end - get(ties.slot_degree, slot).astype(jnp.uint32)
        parent, figure = revive(tally, parent, figure, get(ties.slot_node, slot), felled.later_neighbours, (begin, end))
        return parent, put(curve, removed - 1, figure), figure, removed - 1, begin

    start: tuple[Array, ...] = alone, curve, get(curve, felled.victims), felled.victims, felled.links
    parent, curve, *_ = lax.while_loop(lambda carry: carry[3] > 0, step_back, start)
    return curve, count_roots(graph, parent)
