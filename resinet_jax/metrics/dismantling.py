"""Annealing an order of removals towards the lowest R, in scalar steps.

The order is kept backwards, as nodes are restored. The components after a window of it do not depend on the order
inside that window. So one sweep can redo every window greedily, and keep or drop each on its own.
Each step waits for the one before, so there is no form for accelerators, and this is for CPUs only.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PRNGKeyArray, UInt32

from resinet_jax.graph import Graph, node_count, node_mask, node_slots, rows
from resinet_jax.loops import choose, get, indices, put
from resinet_jax.metrics.restoring import Sizes, find, revive
from resinet_jax.runtime.keys import quick_key

_MOST_CANDIDATES = 60  # For one place in the order.
_NARROWEST = 0.3  # Windows are from this power of the number of nodes up to all of them.
_SHARE_BY_PRODUCT = 1 / 3
# A window is redone with a chance of this power of the largest component's share: small fragments weigh little in R.
_NEGLECT = 0.25


class Restoration(NamedTuple):
    order: UInt32[Array, " N"]  # The last to fall comes first. Padding stays at the end.
    largest: Int[Array, " N"]  # The largest component once the node at each place is back.


class _Rule(NamedTuple):
    """How one sweep fills each place."""

    reach: UInt32[Array, " N"]  # Candidates come from so many places, starting with this one.
    next_choice: UInt32[Array, " N"]  # The places up to this one keep their nodes.
    candidates: UInt32[Array, ""]
    by_product: Bool[Array, ""]  # A node's price is the product of the sizes that it joins, or else their sum.


class _Pricing(NamedTuple):
    last_price: Float[Array, " N"]
    met_at: UInt32[Array, " N"]  # For each root, the step at which it was first met from the latest node beside it.
    step: UInt32[Array, ""]


class _Candidate(NamedTuple):
    node: UInt32[Array, ""]
    place: UInt32[Array, ""]
    price: Float[Array, ""]


class _Choosing(NamedTuple):
    pricing: _Pricing
    lot: UInt32[Array, ""]  # The state of a linear congruential generator.
    tried: UInt32[Array, ""]
    best: _Candidate


class _Restoring(NamedTuple):
    parent: Int[Array, " N"]
    curve: Int[Array, " N"]
    largest: Int[Array, ""]
    place: UInt32[Array, ""]  # The next to be filled.


class _Sweeping(NamedTuple):
    order: UInt32[Array, " N"]
    restoring: _Restoring
    choosing: _Choosing


def _absent(graph: Graph) -> int:
    """The parent of every node that is not back yet: the spare node."""
    return node_slots(graph) - 1


def _priced(
    graph: Graph, rule: _Rule, parent: Int[Array, " N"], pricing: _Pricing, node: Array, to_beat: Array
) -> _Pricing:
    """Brings a node's price up to date, unless it was already too high: prices seldom fall as others come back."""
    first_step, last_price = pricing.step, get(pricing.last_price, node)
    hopeless, begin = last_price >= to_beat, get(graph.nodes, node)

    def meet(arc: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        met_at, price = so_far
        root, entry = find(parent, get(graph.receivers, arc))
        step, earlier = first_step + arc - begin, get(met_at, root)
        # Reading the old entry after this would make XLA copy the array.
        met_at = put(met_at, root, jnp.where(earlier >= first_step, earlier, step))
        size = jnp.where((get(met_at, root) == step) & (root != _absent(graph)), -entry, 0).astype(jnp.float32)
        return met_at, price + size * jnp.where(rule.by_product, price, 1)

    end = jnp.where(hopeless, begin, get(graph.nodes, node + 1))
    met_at, price = lax.fori_loop(begin, end, meet, (pricing.met_at, jnp.where(hopeless, last_price, 1)))
    return _Pricing(put(pricing.last_price, node, price), met_at, first_step + end - begin)


def _cheapest(graph: Graph, rule: _Rule, order: UInt32[Array, " N"], state: _Restoring, last: _Choosing) -> _Choosing:
    """Of the node at the next place, and some that are drawn from those after it."""
    reach = get(rule.reach, state.place)

    def consider(so_far: _Choosing) -> _Choosing:
        first = so_far.tried == 0
        place = state.place + jnp.where(first, 0, lax.rem(so_far.lot >> 8, reach))
        node = get(order, place)
        # Prices are whole, so the lot's top bit tosses a coin between equals.
        to_beat = jnp.where(first, jnp.inf, so_far.best.price + (so_far.lot >> 31))
        pricing = _priced(graph, rule, state.parent, so_far.pricing, node, to_beat)
        price = get(pricing.last_price, node)
        best = choose(first | (price < to_beat), _Candidate(node, place, price), so_far.best)
        return _Choosing(pricing, so_far.lot * np.uint32(1664525) + np.uint32(1013904223), so_far.tried + 1, best)

    def any_left(so_far: _Choosing) -> Array:
        return so_far.tried <= jnp.minimum(rule.candidates, reach)

    return lax.while_loop(any_left, consider, last._replace(tried=jnp.uint32(0)))


def _restore_until(graph: Graph, order: UInt32[Array, " N"], start: _Restoring, end: Array) -> _Restoring:
    def restore_next(state: _Restoring) -> _Restoring:
        node = get(order, state.place)
        alone, arcs = put(state.parent, node, -1), (get(graph.nodes, node), get(graph.nodes, node + 1))
        parent, largest = revive(Sizes(), alone, state.largest, node, graph.receivers, arcs, absent=_absent(graph))
        return _Restoring(parent, put(state.curve, state.place, largest), largest, state.place + 1)

    return lax.while_loop(lambda state: state.place < end, restore_next, start)


def _redone(graph: Graph, rule: _Rule, old: Restoration, lot: UInt32[Array, ""]) -> Restoration:
    """Restores all nodes. Choosing and restoring are a native loop each: together they are too much for one."""
    graph = graph._replace(nodes=graph.nodes.astype(jnp.uint32), receivers=graph.receivers.astype(jnp.uint32))
    zero, blank = jnp.uint32(0), jnp.zeros(node_slots(graph), jnp.uint32)

    def advance(so_far: _Sweeping) -> _Sweeping:
        order, state, choosing = so_far
        choosing = _cheapest(graph, rule, order, state, choosing)
        order = put(put(order, choosing.best.place, get(order, state.place)), state.place, choosing.best.node)
        return _Sweeping(order, _restore_until(graph, order, state, get(rule.next_choice, state.place)), choosing)

    parent = put(jnp.full(len(blank), _absent(graph), jnp.int32), _absent(graph), -1)
    unpriced = _Pricing(blank.astype(jnp.float32), blank, zero + 1)
    start = _Sweeping(
        old.order,
        _Restoring(parent, old.largest, jnp.int32(0), zero),
        _Choosing(unpriced, lot, zero, _Candidate(zero, zero, jnp.float32(0))),
    )
    nodes = node_count(graph).astype(jnp.uint32)
    order, state, _ = lax.while_loop(lambda so_far: so_far.restoring.place < nodes, advance, start)
    return Restoration(order, state.curve)


def _sweep(graph: Graph, old: Restoration, temperature: Float[Array, ""], key: PRNGKeyArray) -> Restoration:
    """Each sweep draws its own width of windows, number of candidates and kind of price."""
    nodes, slots, place = node_count(graph), node_slots(graph), indices(node_slots(graph))
    for_sweep, for_windows, for_places = jax.random.split(key, 3)
    of_width, of_shift, of_candidates, of_price = jax.random.uniform(for_sweep, (4,))
    of_reach, of_redoing, of_keeping = jax.random.uniform(for_windows, (3, slots))

    width = 2 + (nodes ** (_NARROWEST + (1 - _NARROWEST) * of_width)).astype(jnp.int32)
    shift = (width * of_shift).astype(jnp.int32)
    window = lax.div(place + shift, width)
    end = jnp.minimum((window + 1) * width - shift, nodes)
    redone = rows(of_redoing, window) < (rows(old.largest, end - 1) / nodes) ** _NEGLECT
    reach = 2 + jnp.exp(jnp.log(width) * rows(of_reach, window)).astype(jnp.int32)
    rule = _Rule(
        reach=jnp.where(redone, jnp.minimum(reach, end - place), 1).astype(jnp.uint32),
        next_choice=jnp.where(redone, place + 1, end).astype(jnp.uint32),
        candidates=1 + (_MOST_CANDIDATES**of_candidates).astype(jnp.uint32),
        by_product=of_price < _SHARE_BY_PRODUCT,
    )
    new = _redone(graph, rule, old, jax.random.bits(for_places, (), jnp.uint32))

    rise = jax.ops.segment_sum((new.largest - old.largest).astype(jnp.float32), window, slots, indices_are_sorted=True)
    kept = rows(rise <= -temperature * jnp.log1p(-of_keeping), window) & node_mask(graph)
    return choose(kept, new, old)


def anneal(
    graph: Graph, start: Restoration, temperature: Float[Array, ""], sweeps: Int[Array, ""], seed: UInt32[Array, ""]
) -> Restoration:
    """Some sweeps at one temperature, whose unit is one node in the largest component for one removal."""
    key = quick_key(seed)
    return lax.fori_loop(0, sweeps, lambda i, old: _sweep(graph, old, temperature, jax.random.fold_in(key, i)), start)
