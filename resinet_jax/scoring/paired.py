"""Attacking states of one network under many tie orders, from the host, with a few small programs.

Each program takes a batch of K orders and how many of them count, so one compilation serves every caller.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph, arc_slots, node_count, node_slots
from resinet_jax.loops import get, put
from resinet_jax.metrics.losses import Losses
from resinet_jax.metrics.ties import Ties, ties_from
from resinet_jax.runtime.compiling import quick_jit
from resinet_jax.runtime.sharding import device_mesh, on_accelerator
from resinet_jax.scoring.scorer import Outcome, Scorer

# Random streams are named by (purpose, seed), so that no seed can reach the reporting one.
REPORTING, SEARCHING, ORDERING = range(3)
Stream = tuple[int, int] | None  # None gives the `first` order.

_MOST_IN_A_BATCH = 64
_SLOTS_IN_A_BATCH, _SLOTS_ON_A_CORE = 2**20, 2**17  # On an accelerator, and on a CPU.
_MOST_CORES, _FEWEST_SHARED_SLOTS = 4, 2**13  # Each core compiles the programs for itself.


class Curves(NamedTuple):
    curves: Float[np.ndarray, "K steps"]  # What is served after 0, 1, 2, ... steps of each attack, short of the last.
    areas: Float[np.ndarray, " K"]
    components: int


def _first_rows(function: Callable[[Any], Any], batch: Any, count: Int[Array, ""]) -> Any:
    """`lax.map` over the first `count` rows. An accelerator does all rows at once, as it would wait on each."""
    if on_accelerator():
        return jax.vmap(function)(batch)
    size, row = len(jax.tree.leaves(batch)[0]), lambda i: jax.tree.map(lambda array: get(array, i), batch)
    function = jax.jit(function)  # So that it is traced once.
    blank = jax.tree.map(lambda x: jnp.zeros((size, *x.shape), x.dtype), jax.eval_shape(function, row(0)))
    return lax.fori_loop(
        0, count, lambda i, rows: jax.tree.map(lambda a, x: put(a, i, x), rows, function(row(i))), blank
    )


@quick_jit
def _lay_ties(graph: Graph, batch: Int[Array, "K N"], first: Int[Array, ""], count: Int[Array, ""]) -> Ties:
    """Each order's seed is its number, counted from `first`."""
    return _first_rows(lambda row: ties_from(graph, *row), (batch, first + jnp.arange(len(batch))), count)


def _each_row(method: Callable[..., Any], scorer: Scorer, graph: Graph, batch: Any, count: Int[Array, ""]) -> Any:
    return _first_rows(functools.partial(method, scorer, graph), batch, count)


# Dense arithmetic needs the compiler's full effort.
_quickly, _thoroughly = quick_jit(_each_row, (0,)), jax.jit(_each_row, static_argnums=0)
_deterministic_term = jax.jit(Scorer.deterministic_term)


def _curves(scorer: Scorer, graph: Graph, outcomes: list[tuple[Outcome, int]]) -> Curves:
    """Of batches, each with the number of its rows that count. Means are taken here, in double precision."""
    rows = ([np.asarray(part)[:count] for part in outcome] for outcome, count in outcomes)
    curves, steps, components = map(np.concatenate, zip(*rows, strict=True))
    curves = curves[:, : steps.max() + 1].astype(float)
    areas = scorer.objective.measure.area(curves, steps, int(np.asarray(graph.n_node)[0]))
    return Curves(curves[:, :-1], areas, int(components[0]))


def outcome_of(graph: Graph, order: Int[np.ndarray, " lost"], *, of_links: bool = False) -> Curves:
    """The largest component as nodes, or links as `links_of` lists them, go in `order`. Any others follow."""
    forward = np.flatnonzero(graph.senders < graph.receivers)
    step = np.argsort(
        np.concatenate([order, np.setdiff1d(np.arange(len(forward if of_links else graph.nodes)), order)])
    )
    losses: Any = Losses(step)  # type: ignore[arg-type]
    if of_links:
        never = node_slots(graph) + arc_slots(graph) // 2 - 1
        losses = Losses(np.full(node_slots(graph), never), np.full(arc_slots(graph), never))  # type: ignore[arg-type]
        losses.link_step[forward] = losses.link_step[graph.edges[forward]] = step
    batch = jax.tree.map(lambda x: np.broadcast_to(x.astype(np.int32), (_batch_size(graph), len(x))), losses)
    return _curves(Scorer(), graph, [(_quickly(Scorer.outcome, Scorer(), graph, batch, np.int32(1)), 1)])


def priorities(graph: Graph, stream: Stream, count: int, block: int = 1) -> Int[np.ndarray, "count N"]:
    """Random tie orders from a stream. Each lists the nodes, the first to fall first.

    Each is uniform. Within a block they are balanced: each node draws once from each equal span of the lots.
    """
    rng, nodes = np.random.default_rng(stream), int(node_count(graph))
    orders = np.tile(np.arange(node_slots(graph), dtype=np.int32), (count, 1))
    spans = np.tile(np.arange(block)[:, None], nodes)
    for start in range(0, count if stream else 0, block):
        lots = rng.permuted(spans, axis=0) + rng.random(spans.shape)
        orders[start : start + block, :nodes] = np.argsort(lots[: count - start])
    return orders


def attacking_cores(graph: Graph) -> list[Any]:
    """Those that attack a large network side by side. Else just None, which stands for the default device."""
    alone = on_accelerator() or arc_slots(graph) < _FEWEST_SHARED_SLOTS
    return [None] if alone else device_mesh().local_devices[:_MOST_CORES]


def _batch_size(graph: Graph) -> int:
    return int(
        np.clip((_SLOTS_IN_A_BATCH if on_accelerator() else _SLOTS_ON_A_CORE) // arc_slots(graph), 1, _MOST_IN_A_BATCH)
    )


def _batches(graph: Graph, orders: Int[np.ndarray, "T N"], first: int = 0) -> Iterator[tuple[Ties, int]]:
    size = _batch_size(graph)
    for start, core in zip(range(first, len(orders), size), itertools.cycle(attacking_cores(graph))):
        count = len(rows := orders[start : start + size])
        padded = jax.device_put(np.pad(rows, ((0, size - count), (0, 0)), "edge"), core)
        yield _lay_ties(graph, padded, np.int32(start), np.int32(count)), count


def tie_pool(graph: Graph, stream: Stream, count: int, block: int = 1) -> Ties:
    """Stacked tie orders, in host arrays."""
    batches = _batches(graph, priorities(graph, stream, count, block))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *(ties for ties, _ in batches))


class PairedAttacks:
    """Attacks any state of a network under the same `priorities`, so that differences are far surer than values.

    States must share one padded shape. They may differ in their degrees.
    """

    def __init__(self, scorer: Scorer, orders: Int[np.ndarray, "T N"]) -> None:
        self.scorer, self.orders = scorer, orders
        self._laid_for, self._laid = b"", list[tuple[Ties, int]]()

    def _ties(self, graph: Graph, count: int) -> Iterator[tuple[Ties, int]]:
        """Ties hold while degrees do, so swaps reuse them, and an addition lays out those that it needs."""
        if (layout := np.asarray(graph.nodes).tobytes()) != self._laid_for:
            self._laid_for, self._laid = layout, []
        if (done := sum(rows for _, rows in self._laid)) < count:
            self._laid += _batches(graph, self.orders[:count], done)
        for ties, rows in self._laid:
            if count > 0:
                yield ties, min(rows, count)
            count -= rows

    def _threaten(self, method: Callable[..., Any], graph: Graph, ties: Ties, count: int) -> Any:
        run = _thoroughly if self.scorer.objective.threat.dense else _quickly
        return run(method, self.scorer.only("attack"), graph, ties, np.int32(count))

    def attack(self, graph: Graph, most_orders: int | None = None, *, connectivity: bool = False) -> Curves:
        """By the objective's measure, or by `connectivity`. Threats and measures compile apart, to be shared."""
        measuring = Scorer() if connectivity else self.scorer.only("resilience")
        fused = self.scorer.objective.threat is measuring.objective.threat and measuring.objective.is_fused

        def outcome(ties: Ties, count: int) -> tuple[Outcome, int]:
            given = ties if fused else self._threaten(Scorer.losses, graph, ties, count)
            return _quickly(Scorer.attack if fused else Scorer.outcome, measuring, graph, given, np.int32(count)), count

        return _curves(measuring, graph, [outcome(*x) for x in self._ties(graph, len(self.orders[:most_orders]))])

    def victims(self, graph: Graph, attack: int) -> Int[np.ndarray, " nodes"]:
        """All nodes in the order in which one attack takes them, or their last links."""
        threat, (batch,) = self.scorer.objective.threat, _batches(graph, self.orders[: attack + 1], attack)
        are_ranks = threat.one_at_a_time and threat.unit == "nodes"  # Then one compiled program gives both.
        found = self._threaten(Scorer.losses if are_ranks else Scorer.ranks, graph, *batch)
        return np.argsort(np.asarray(found.node_step if are_ranks else found)[0])[: int(node_count(graph))]

    def values(self, graph: Graph, most_orders: int | None = None, attacked: Curves | None = None) -> np.ndarray:
        """The objective under each of the first `most_orders` attacks, which may have been `attacked` already."""
        objective = self.scorer.objective
        fixed = float(_deterministic_term(self.scorer, graph)) if objective.intact_weights else 0.0
        values = np.full(len(self.orders[:most_orders]), fixed)
        if objective.depends_on_ties:
            values = fixed + objective.resilience_weight * (attacked or self.attack(graph, most_orders)).areas
        if not np.isfinite(values).all():
            raise InputError(
                f"The objective, {' and '.join(objective.terms)}, is {values.mean()} on this network or a rewired one. "
                "Make it a finite number on every graph, padding included: look for a division by 0."
            )
        return values
