"""The mean worst loss, as far as a pool of cuts shows it. `search.adversary` fills the pool.

A cut is a side of the network that some losses leave short. It strands its shortfall, less what its remaining circuits
carry in, so a plan is judged by a few sums over the links that it changes. Q cuts form each of G groups, of which the
worst counts, for each of K numbers of losses. Amounts are shares of the network's total.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, Int8, UInt32

from resinet_jax.graph import Graph, arc_mask, arc_slots, degrees, find_arcs, place_at_sender, rows
from resinet_jax.loops import get, put
from resinet_jax.measures.measure import Measure

INSIDE, DEAD = 1, 2  # And 0 for a node outside. A link feeds the side where its ends' marks add up to INSIDE.
_LINKS_AT_ONCE = 4


class Discs(NamedTuple):
    """Each group's losses take the new links that pass within the radius of its centre."""

    points: Float[Array, "N 3"]
    centres: Float[Array, "G 3"]
    radius: Float[Array, ""]


class Ratings(NamedTuple):
    """What a new link can carry: the usual at one of its ends, unless its `link_key` is among the sorted `keys`."""

    usual: Float[Array, " N"]
    keys: UInt32[Array, " L"]
    own: Float[Array, " L"]


class Pool(NamedTuple):
    base: Graph  # The network as it was given.
    sides: Int8[Array, "N G Q"]
    shortfall: Float[Array, "K G Q"]  # 0 where the cut takes more losses, or the place is empty.
    feeding: Float[Array, "G Q"]  # What the base's circuits can carry into the side.
    largest: Float[Array, "K G Q"]  # The largest of those circuits, in order.
    takes_links: Bool[Array, " G"]  # Whether the losses go to the largest circuits, old or new.
    weight: Float[Array, " G"]  # Over the mean loss of the base.
    slope: Float[Array, ""]  # The worst cut is flat in most moves, so for a search the others count a little.
    ratings: Ratings | None  # None where every new link can carry the total.
    by_arc: Float[Array, "E G Q"] | None  # Each link's part of `feeding`, where moves remove links.
    discs: Discs | None


def link_key(low: Array, high: Array) -> Array:
    """It takes host arrays too."""
    return low.astype("uint32") * 65_599 + high.astype("uint32")


class _Fed(NamedTuple):
    """As the fields of `Pool`, for any state. They may have an axis of candidates first."""

    feeding: Float[Array, "*C G Q"]
    largest: list[Float[Array, "*C G Q"]]

    def with_circuit(self, carried: Float[Array, "*C G Q"]) -> "_Fed":
        above = [jnp.float32(jnp.inf), *self.largest]
        largest = [jnp.maximum(own, jnp.minimum(above[i], carried)) for i, own in enumerate(self.largest)]
        return _Fed(self.feeding + carried, largest)


def _listed(chosen: Bool[Array, " E"]) -> tuple[Int[Array, " E"], Int[Array, ""]]:
    """The chosen arcs and then -1, and their number."""

    def note(arc: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        return put(carry[0], carry[1], jnp.where(get(chosen, arc), arc, -1)), carry[1] + get(chosen, arc)

    return lax.fori_loop(0, len(chosen), note, (jnp.full(len(chosen) + _LINKS_AT_ONCE, -1, jnp.int32), jnp.int32(0)))


def _carried_in(pool: Pool, low: Int[Array, " C"], high: Int[Array, " C"]) -> Float[Array, "C G Q"]:
    """By new links. A loop carries nothing."""
    feeds, capacity = rows(pool.sides, low) + rows(pool.sides, high) == INSIDE, jnp.ones(len(low))
    if pool.ratings is not None:
        usual, keys, own = pool.ratings
        at = jnp.searchsorted(keys, key := link_key(low, high))
        capacity = jnp.where(rows(keys, at) == key, rows(own, at), rows(usual, low))
    if pool.discs is not None:
        start, end = (rows(pool.discs.points, node)[:, None] for node in (low, high))
        along, offset = end - start, pool.discs.centres - start
        share = jnp.nan_to_num((offset * along).sum(2) / jnp.square(along).sum(2)).clip(0, 1)
        feeds &= ~(jnp.square(offset - share[..., None] * along).sum(2) <= pool.discs.radius**2)[..., None]
    return feeds * capacity[:, None, None]


def _fed(graph: Graph, pool: Pool) -> _Fed:
    base, feeding, real = pool.base, pool.feeding, arc_mask(graph) & (graph.senders < graph.receivers)
    if pool.by_arc is None:  # An addition puts each arc after its sender's old ones.
        new = real & (place_at_sender(graph) >= rows(degrees(base), graph.senders))
    else:
        original, by_arc = find_arcs(base, graph.senders, graph.receivers), pool.by_arc
        new, standing = real & (original < 0), jnp.where(real & (original >= 0), original, arc_slots(base))
        gone, count = _listed((base.senders < base.receivers).at[standing].set(False, mode="drop"))
        feeding = lax.fori_loop(0, count, lambda i, left: left - get(by_arc, get(gone, i)), feeding)
    arcs, count = _listed(new)

    def add(turn: Array, fed: _Fed) -> _Fed:
        some = lax.dynamic_slice_in_dim(arcs, turn * _LINKS_AT_ONCE, _LINKS_AT_ONCE)
        ends = (jnp.where(some < 0, 0, ends[some]) for ends in (graph.senders, graph.receivers))
        return functools.reduce(_Fed.with_circuit, _carried_in(pool, *ends), fed)

    return lax.fori_loop(0, -(-count // _LINKS_AT_ONCE), add, _Fed(feeding, list(pool.largest)))


def _stranded(pool: Pool, fed: _Fed) -> Iterator[Float[Array, "*C G Q"]]:
    """After 1, 2, ... K losses."""
    feeding = fed.feeding
    for shortfall, lost in zip(pool.shortfall, fed.largest, strict=True):
        feeding -= lost * pool.takes_links[:, None]
        yield jnp.maximum(shortfall - jnp.maximum(feeding, 0), 0)


def _value(pool: Pool, fed: _Fed) -> Float[Array, "*C"]:
    """1 for the base, and 2 for a plan that strands nothing, so that its gain is the fall in the mean loss."""
    losses = (each.max(-1) + pool.slope * jnp.sqrt(jnp.square(each).sum(-1)) for each in _stranded(pool, fed))
    return 2 - (pool.weight * sum(losses)).sum(-1)


def values_with_each(graph: Graph, pool: Pool, links: Int[Array, "C 2"]) -> Float[Array, " C"]:
    """The measure of the graph with any one of these new links."""
    return _value(pool, _fed(graph, pool).with_circuit(_carried_in(pool, links.min(1), links.max(1))))


def promise(graph: Graph, pool: Pool) -> tuple[Float[Array, "N P"], Float[Array, "N P"]]:
    """For each cut: at a node inside, its share of what the cut still strands; and whether a node is outside."""
    urgency = sum(
        each**2 / jnp.maximum(each.max(1, keepdims=True), 1e-9) for each in _stranded(pool, _fed(graph, pool))
    )
    inside, outside = (pool.sides.reshape(len(pool.sides), -1) == mark for mark in (INSIDE, 0))
    return inside * (pool.weight[:, None] * urgency).ravel() / jnp.maximum(inside.sum(0), 1), outside.astype(
        jnp.float32
    )


POOLED_CUTS = Measure(
    "pooled_cuts",
    intact=lambda graph, pool: _value(pool, _fed(graph, pool)),
    microseconds=lambda _, arcs: 25 + arcs / 50,
)
