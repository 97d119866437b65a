"""The constraints on single links, as arrays: which may go, which may come, and what those cost."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from resinet_jax.graph import Graph, arc_slots, bucket, node_mask, node_slots, rows, sum_by_sender
from resinet_jax.loops import indices
from resinet_jax.moves.kind import MoveKind
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.equipment import NO_LEVEL
from resinet_jax.networks.geography import EARTH_RADIUS_KM, Coordinates
from resinet_jax.networks.prepared import Prepared

# A plan's outlay is its maximum total length, or its maximum cost. Costs are shares of it.
# They are rounded, and a plan of just the outlay must fit. The host drops a move where that was too kind.
WHOLE_OUTLAY = 1 + 2e-6

_OUT_OF_REACH = 2.0  # No cost counts as more, so that a huge one cannot overflow.
_BITS = 29  # Of a coordinate, within one unit.
_SQUARED_UNIT = 2**30 + 12  # With room for the rounding of coordinates to those bits.


class Reach(NamedTuple):
    """Where nodes are, in units of the longest link allowed.

    Coordinates are fixed-point integers. A float would be too coarse to tell a link at the limit from one past it.
    """

    whole: Int[Array, "3 N"]  # The whole units.
    fine: Int[Array, "3 N"]  # All of it, modulo 2**32, so that the difference of two near nodes is exact.
    placed: Bool[Array, " N"]
    bend: Float[Array, ""]  # The unit over the globe's diameter; 0 on a plane.
    cost: Float[Array, ""]  # The unit over the plan's maximum total length; 0 where it has none.


class Listed(NamedTuple):
    """The only links that may be built. Each is here twice, as an arc from either end, and sorted by that end."""

    offsets: Int[Array, " N+1"]
    start: Int[Array, " L"]
    end: Int[Array, " L"]
    cost: Float[Array, " L"]  # Over the plan's maximum cost; 0 where it has none.
    window: Int[Array, " D"]  # 0, 1, 2, ...: as many as any node has routes.


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Hops:
    original: Graph
    most: int = field(metadata={"static": True})


class Limits(NamedTuple):
    removable: Bool[Array, " E"]  # The arcs of the network as it was given that a move may choose.
    reach: Reach | None
    level: Int[Array, " N"] | None = None  # A new link joins nodes of one level.
    hops: Hops | None = None
    routes: Listed | None = None
    chaining: Bool[Array, ""] | None = None  # Whether a move may remove a link that another has added; by default yes.

    @property
    def has_costs(self) -> bool:
        return self.reach is not None or self.routes is not None

    @property
    def local(self) -> bool:
        """Whether only near or listed nodes may be joined, so that most pairs of choices are no move."""
        return self.reach is not None or self.hops is not None or self.routes is not None


def limits_of(prepared: Prepared, graph: Graph, constraints: Constraints, kind: MoveKind) -> Limits:
    """In host arrays."""
    arcs, rules, hops = 2 * prepared.network.number_of_edges(), constraints.rules, constraints.max_hops
    staying = {frozenset(prepared.index[end] for end in link) for link in constraints.protected}
    staying.update(map(frozenset, [] if rules is None else rules.fixed.tolist()))
    removable, reach, level = np.arange(arc_slots(graph)) < arcs, None, None
    if staying:
        ends = zip(graph.senders[:arcs].tolist(), graph.receivers[:arcs].tolist(), strict=True)
        removable[:arcs] = [frozenset(link) not in staying for link in ends]
    open_to_links = np.ones(node_slots(graph), bool)
    if constraints.longest_link is not None and prepared.coordinates is not None:
        reach = _reach(prepared.coordinates, node_slots(graph), constraints.longest_link, constraints.max_total_length)
        removable &= reach.placed[graph.senders] & reach.placed[graph.receivers]
    if rules is not None:
        level = np.full(node_slots(graph), NO_LEVEL, np.int32)
        level[: len(rules.level)] = rules.level
        open_to_links &= level != NO_LEVEL
    if (routes := _listed(prepared, node_slots(graph), constraints)) is not None:
        open_to_links &= np.diff(routes.offsets) > 0
    for end in kind.first.ends(graph) if kind.removes else ():
        removable &= open_to_links[end]
    near = None if hops is None else Hops(graph, min(hops, _most_hops(prepared)))
    return Limits._make((removable, reach, level, near, routes, None))


def _listed(prepared: Prepared, slots: int, constraints: Constraints) -> Listed | None:
    if constraints.candidates is None:
        return None
    routes, most = constraints.candidates.routes.values(), constraints.max_cost
    ends = np.array([[prepared.index[end] for end in route.ends] for route in routes], np.int32)
    costs = np.array([min((route.cost or 0) / most, _OUT_OF_REACH) if most else 0 for route in routes], np.float32)
    start, end = np.concatenate([ends, ends[:, ::-1]]).T
    order, counts = np.lexsort((end, start)), np.bincount(start, minlength=slots)
    arcs = (np.pad(x[order], (0, bucket(len(order)) - len(order))) for x in (start, end, np.tile(costs, 2)))
    offsets = np.concatenate([[0], counts.cumsum()]).astype(np.int32)
    return Listed._make((offsets, *arcs, np.arange(bucket(int(counts.max())), dtype=np.int32)))


def _most_hops(prepared: Prepared) -> int:
    """No fewer than lie between any two nodes that have a path. Each hop allowed costs a pass over the arcs."""
    roots = [min(part, key=prepared.index.__getitem__) for part in nx.connected_components(prepared.network)]
    return 2 * sum(1 for _ in nx.bfs_layers(prepared.network, roots))


def _reach(coordinates: Coordinates, slots: int, longest: float, total: float | None) -> Reach:
    points = np.full((slots, 3), np.nan)
    points[: len(coordinates.points)] = coordinates.embedded()
    placed = ~np.isnan(points).any(1)
    points = np.nan_to_num(points - points[placed.argmax()]).T
    # A limit that no two nodes can break is taken in, which keeps the costs of short links precise.
    unit = min(coordinates.chord(longest), 4 * np.abs(points).max() or longest)
    whole, rest = np.divmod(points / unit, 1)
    fine = ((whole % 2 ** (32 - _BITS) + rest) * 2**_BITS).round().astype(np.int64).astype(np.int32)
    bend, cost = coordinates.geographic * unit / (2 * EARTH_RADIUS_KM), 0 if total is None else unit / total
    return Reach._make(
        ((whole % 2**32).astype(np.int64).astype(np.int32), fine, placed, *np.array([bend, cost], np.float32))
    )


def _gaps(part: Int[Array, "3 N"], starts: Int[Array, "..."] | None, ends: Int[Array, "..."]) -> Int[Array, "3 ..."]:
    """With no `starts`, [3, N, C]: from every node to each end."""
    part = jnp.asarray(part)
    return part[:, :, None] - part[:, None, ends] if starts is None else part[:, starts] - part[:, ends]


def _within_reach(reach: Reach, nodes: Int[Array, " C"]) -> Bool[Array, "N C"]:
    whole = _gaps(reach.whole, None, nodes)
    gap = jnp.minimum(jnp.abs(_gaps(reach.fine, None, nodes)).astype(jnp.uint32), 2**_BITS + 2**15)
    # Squared in two halves, in units of 2**28, so that 32 bits hold the sum.
    high, low = gap >> 14, gap & 2**14 - 1
    squared = (high * high + (high * low >> 13)).sum(0, dtype=jnp.uint32)
    near = ((whole >= -2) & (whole <= 2)).all(0)
    return near & (squared <= _SQUARED_UNIT) & reach.placed[:, None] & rows(reach.placed, nodes)


def _routes_from(routes: Listed, nodes: Int[Array, "..."]) -> tuple[Int[Array, "... D"], Float[Array, "... D"]]:
    """The other end of each and its cost. Past a node's last route, the end is no node."""
    offsets = jnp.asarray(routes.offsets)
    arc = offsets[nodes][..., None] + routes.window
    end, cost = (jnp.take(x, arc, mode="clip") for x in (routes.end, routes.cost))
    return jnp.where(arc < offsets[nodes + 1][..., None], end, len(offsets)), cost


def _route_costs(routes: Listed, starts: Int[Array, "..."] | None, ends: Int[Array, "..."]) -> Float[Array, "..."]:
    """Negative for a link that is not listed."""
    other, cost = _routes_from(routes, ends)
    if starts is not None:
        return jnp.where(other == starts[..., None], cost, -1).max(-1)
    unlisted = jnp.full((len(routes.offsets) - 1, len(ends)), -1, jnp.float32)
    return unlisted.at[other, indices(len(ends))[:, None]].set(cost, mode="drop")


def link_costs(limits: Limits, starts: Int[Array, "..."] | None, ends: Int[Array, "..."]) -> Float[Array, "..."]:
    """Of links that the limits allow, as shares of the outlay. With no `starts`, [N, C]: from every node to each end.

    The limits must have lengths or routes. At most one of the two gives costs other than 0.
    """
    costs = [] if limits.reach is None else [_length_costs(limits.reach, starts, ends)]
    costs += [] if limits.routes is None else [jnp.maximum(_route_costs(limits.routes, starts, ends), 0)]
    return sum(costs[1:], costs[0])


def _length_costs(reach: Reach, starts: Int[Array, "..."] | None, ends: Int[Array, "..."]) -> Float[Array, "..."]:
    """Along the ground."""
    chord = jnp.sqrt(jnp.square(_gaps(reach.fine, starts, ends).astype(jnp.float32) / 2**_BITS).sum(0))
    sine = jnp.clip(chord * reach.bend, 1e-6, 1)
    return reach.cost * chord * jnp.arcsin(sine) / sine


def _within_hops(hops: Hops, nodes: Int[Array, " C"]) -> Bool[Array, "N C"]:
    graph = hops.original

    def spread(_: Array, reached: Array) -> Array:
        return jnp.minimum(reached + sum_by_sender(graph, rows(reached, graph.receivers)), 1)

    return lax.fori_loop(0, hops.most, spread, (indices(node_slots(graph))[:, None] == nodes).astype(jnp.int32)) > 0


def joinable(graph: Graph, limits: Limits, nodes: Int[Array, " C"]) -> Bool[Array, "N C"]:
    """Whether the limits allow a new link from every node to each of `nodes`."""
    allowed = jnp.broadcast_to(node_mask(graph)[:, None], (node_slots(graph), len(nodes)))
    if limits.reach is not None:
        allowed &= _within_reach(limits.reach, nodes)
    if limits.level is not None:
        allowed &= (limits.level[:, None] == rows(limits.level, nodes)) & (limits.level[:, None] != NO_LEVEL)
    if limits.hops is not None:
        allowed &= _within_hops(limits.hops, nodes)
    if limits.routes is not None:
        allowed &= _route_costs(limits.routes, None, nodes) >= 0
    return allowed
