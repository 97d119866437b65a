"""The mean worst loss, as far as a pool of cuts shows it. `search.adversary` fills the pool.

A cut is a side of the network that some losses leave short. It strands its shortfall, less what its remaining circuits
carry in, so a plan is judged by a few sums over the links that it changes. Q cuts form each of G groups, of which the
worst counts, for each of K numbers of losses. Amounts are shares of the network's total.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Int8, UInt32

from resinet_jax.graph import Graph, arc_mask, arc_slots, degrees, find_arcs, place_at_sender, rows
from resinet_jax.loops import get, indices
from resinet_jax.measures.measure import Measure

INSIDE, DEAD = 1, 2  # And 0 for a node outside. A link feeds the side where its ends' marks add up to INSIDE.
_SLOPE = 0.05  # The worst case is flat in most moves, so the others count a little.


class Discs(NamedTuple):
    """Each group's losses take the new links that pass within the radius of its centre."""

    points: Float[Array, "N 3"]
    centres: Float[Array, "G 3"]
    radius: Float[Array, ""]


class Pool(NamedTuple):
    base: Graph  # The network as it was given.
    sides: Int8[Array, "N G Q"]
    shortfall: Float[Array, "K G Q"]  # 0 where the cut takes more losses, or the place is empty.
    feeding: Float[Array, "G Q"]  # What the base's circuits can carry into the side.
    largest: Float[Array, "K G Q"]  # The largest of those circuits, in order.
    takes_links: Bool[Array, " G"]  # Whether the losses go to the largest circuits, old or new.
    weight: Float[Array, " G"]  # Over the mean loss of the base.
    # What a new link can carry: by one of its ends, unless its `link_key` is among the sorted `keys`.
    usual_capacity: Float[Array, " N"]
    keys: UInt32[Array, " L"]
    own_capacity: Float[Array, " L"]
    by_arc: Float[Array, "E G Q"] | None  # Each link's part of `feeding`, where moves remove links.
    discs: Discs | None


def link_key(low: Array, high: Array) -> Array:
    """It takes host arrays too."""
    return low.astype("uint32") * 65_599 + high.astype("uint32")


def _listed(chosen: Bool[Array, " E"]) -> tuple[Int[Array, " E"], Int[Array, ""]]:
    """The chosen arcs first, and their number."""
    place = jnp.where(chosen, jnp.cumsum(chosen) - 1, len(chosen))
    return jnp.zeros(len(chosen), jnp.int32).at[place].set(indices(len(chosen)), mode="drop"), chosen.sum()


def _carried_in(pool: Pool, low: Array, high: Array) -> Float[Array, "G Q"]:
    """By a new link."""
    at = jnp.searchsorted(pool.keys, key := link_key(low, high), method="scan_unrolled")
    capacity = jnp.where(get(pool.keys, at) == key, get(pool.own_capacity, at), get(pool.usual_capacity, low))
    feeds = get(pool.sides, low) + get(pool.sides, high) == INSIDE
    if pool.discs is not None:
        start, end = (get(pool.discs.points, node) for node in (low, high))
        along, offset = end - start, pool.discs.centres - start
        share = jnp.nan_to_num((offset * along).sum(1) / jnp.square(along).sum()).clip(0, 1)
        feeds &= ~(jnp.square(offset - share[:, None] * along).sum(1) <= pool.discs.radius**2)[:, None]
    return feeds * capacity


def _value(graph: Graph, pool: Pool) -> Float[Array, ""]:
    """1 for the base, and 2 for a plan that strands nothing, so that its gain is the fall in the mean loss."""
    base, feeding, real = pool.base, pool.feeding, arc_mask(graph) & (graph.senders < graph.receivers)
    if pool.by_arc is None:  # An addition puts each arc after its sender's old ones.
        new = real & (place_at_sender(graph) >= rows(degrees(base), graph.senders))
    else:
        original, by_arc = find_arcs(base, graph.senders, graph.receivers), pool.by_arc
        new, standing = real & (original < 0), jnp.where(real & (original >= 0), original, arc_slots(base))
        gone, count = _listed((base.senders < base.receivers).at[standing].set(False, mode="drop"))
        feeding = lax.fori_loop(0, count, lambda i, left: left - get(by_arc, get(gone, i)), feeding)
    arcs, count = _listed(new)

    def add(turn: Array, carry: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        feeding, largest = carry
        more = _carried_in(pool, *(get(ends, get(arcs, turn)) for ends in (graph.senders, graph.receivers)))
        above = [jnp.inf, *largest]
        return feeding + more, [jnp.maximum(own, jnp.minimum(above[i], more)) for i, own in enumerate(largest)]

    feeding, largest = lax.fori_loop(0, count, add, (feeding, list(pool.largest)))
    total = jnp.float32(0)
    for shortfall, lost in zip(pool.shortfall, largest, strict=True):
        feeding -= lost * pool.takes_links[:, None]
        stranded = jnp.maximum(shortfall - jnp.maximum(feeding, 0), 0)
        total += (pool.weight * (stranded.max(1) + _SLOPE * jnp.sqrt(jnp.square(stranded).sum(1)))).sum()
    return 2 - total


POOLED_CUTS = Measure("pooled_cuts", intact=_value, microseconds=lambda nodes, arcs: 25 + 0.02 * arcs)
