"""An attack run backwards, in scalar steps: union-find that keeps a figure, such as the largest size."""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, UInt32

from resinet_jax.graph import Graph, node_count
from resinet_jax.loops import get, put
from resinet_jax.metrics.attack import Removals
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


class _Climb(NamedTuple):
    node: Array
    entry: Array


class _Joining(NamedTuple):
    parent: Int[Array, " N"]
    root: Array  # Of the victim's component so far.
    entry: Array
    figure: Array
    link: Array  # The next to be put back.


class _Rewinding(NamedTuple):
    parent: Int[Array, " N"]
    curve: Int[Array, " N"]
    figure: Array
    removed: Array  # How many victims are still out,
    links: Array  # and where the last of their links ends.


def find(parent: Int[Array, " N"], node: Array) -> tuple[Array, Array]:
    """A node's root, and the root's entry."""
    # Few nodes lie deeper than this, so the branch of the loop below is easy to predict.
    for _ in range(2):
        node = jnp.where((above := get(parent, node)) < 0, node, above.astype(jnp.uint32))

    # Both results leave the loop as scalars. Reading the entry from `parent` afterwards makes XLA copy
    # the array on every link.
    def climb(at: _Climb) -> _Climb:
        above = at.entry.astype(jnp.uint32)
        return _Climb(above, get(parent, above))

    return lax.while_loop(lambda at: at.entry >= 0, climb, _Climb(node, get(parent, node)))


def revive(
    tally: Tally,
    parent: Int[Array, " N"],
    figure: Array,
    victim: Array,
    later_neighbours: UInt32[Array, " K"],
    links: tuple[Array, Array],
    *,
    absent: int | None = None,
) -> tuple[Int[Array, " N"], Array]:
    """Restore a victim, whose links are the range `links` of `later_neighbours`.

    With `absent`, the range may hold all its neighbours: those that are not back yet lie under that root.
    """
    begin, end = links

    def join(state: _Joining) -> _Joining:
        parent, root, entry, figure, link = state
        other, other_entry = find(parent, get(later_neighbours, link))
        if absent is not None:
            other = jnp.where(other == absent, root, other)
        other_entry = jnp.where(other == root, 0, other_entry)
        bigger = jnp.where(tally.yields(root, entry, other, other_entry), other, root)
        entry, figure = tally.join(entry, other_entry, figure)
        parent = put(put(parent, other + root - bigger, bigger), bigger, entry)
        return _Joining(parent, bigger, entry, figure, link + 1)

    start = _Joining(parent, victim, *tally.alone(victim, figure), begin)
    joined = lax.while_loop(lambda state: state.link < end, join, start)
    return joined.parent, tally.close(joined.entry, joined.figure)


def restore(
    graph: Graph, ties: Ties, removals: Removals, alone: Int[Array, " N"], curve: Int[Array, " N"], tally: Tally
) -> tuple[Int[Array, " N"], Int[Array, ""]]:
    """The figure after 0, 1, 2, ... removals, and the number of components before any.

    `alone` holds each node's own entry, and `curve` the figures from the last victim's fall onwards.
    """

    def step_back(state: _Rewinding) -> _Rewinding:
        parent, curve, figure, removed, end = state
        slot = get(removals.slots, removed - 1)
        begin = end - get(ties.slot_degree, slot).astype(jnp.uint32)
        parent, figure = revive(
            tally, parent, figure, get(ties.slot_node, slot), removals.later_neighbours, (begin, end)
        )
        return _Rewinding(parent, put(curve, removed - 1, figure), figure, removed - 1, begin)

    start = _Rewinding(alone, curve, get(curve, removals.victims), removals.victims, removals.links)
    whole = lax.while_loop(lambda state: state.removed > 0, step_back, start)
    return whole.curve, node_count(graph) - (whole.parent >= 0).sum(dtype=jnp.int32)
