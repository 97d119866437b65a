"""R and global efficiency, beside C and the libraries; and supply, beside R."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array, lax

from experiments.benchmark import peers
from experiments.benchmark.inputs import CANDIDATES, halvings, legal_swaps, swapped
from experiments.benchmark.programs import compiled
from experiments.benchmark.rows import Group, Job, Ratio, Result, Row, Side, cases, growth, speed_over, times
from resinet_jax.graph import arc_mask, from_network, node_slots, to_batch
from resinet_jax.measures.global_efficiency import global_efficiency
from resinet_jax.measures.measure import in_units
from resinet_jax.metrics.ties import Ties, ties_from
from resinet_jax.moves.limits import Limits
from resinet_jax.moves.swap import SWAP, apply_swap
from resinet_jax.problem import Problem
from resinet_jax.runtime.sharding import on_accelerator
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.search.anneal.halving import CommonBase, HalvingRules, successive_halving

CONNECTIVITY, SUPPLY = "connectivity", "supply"
_SWAPS, _ORDERS = "R, many swaps under one tie order", "R, one swap under many tie orders"


def attacks(measure: str, one_order: bool, shared: bool, network: nx.Graph) -> Side:
    """Through the search's own halving, which also copies the graph, plays the swap and ranks the candidates.

    Each evaluation starts from nothing, unless the candidates' attack is `shared`.
    """
    data, graph, gpu = {}, from_network(network), on_accelerator()
    if measure == SUPPLY:
        # As in a grid: one node in six is a source, and two in three have a demand.
        source_lot, demand = np.random.default_rng(0).random((2, len(network)))
        load = 2 * in_units(np.maximum(demand - 1 / 3, 0)) + (source_lot < 1 / 6)
        data["resilience"] = np.pad(load, (0, node_slots(graph) - len(load)))
    scorer = Scorer(Objective(resilience=measure), data)
    problem = Problem(graph, Limits(arc_mask(graph), None), scorer, SWAP, 1, "random", True, 0)
    arc_of = {ends: arc for arc, ends in enumerate(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))}
    make_ties = jax.jit(jax.vmap(ties_from, (None, 0)))

    def run(problem: Problem, rules: HalvingRules, swaps: Array, first_orders: Array) -> Array:
        def one(given: tuple[Array, Array]) -> Array:
            (swaps, first), entered, graph = given, jnp.ones(CANDIDATES, bool), problem.graph
            base = CommonBase(graph, swaps) if shared else None
            return successive_halving(
                problem, rules, lambda i: apply_swap(graph, swaps[i]), entered, first, gpu, base=base
            ).value

        return lax.map(one, (swaps, first_orders))

    def arguments(call: int) -> tuple[Any, ...]:
        given = halvings(network, call, one_order)
        padding = np.tile(np.arange(len(network), node_slots(graph), dtype=np.int32), (len(given.priorities), 1))
        orders: Ties = make_ties(graph, np.concatenate([given.priorities, padding], 1))
        quads = given.swaps.reshape(-1, 4).tolist()
        arcs = np.array([[arc_of[a, c], arc_of[c, a], arc_of[b, d], arc_of[d, b]] for a, c, b, d in quads], np.int32)
        rules = HalvingRules(orders, jnp.array([CANDIDATES if one_order else 1]), jnp.int32(len(network)))
        return jax.block_until_ready(
            jax.device_put((problem, rules, arcs.reshape(given.swaps.shape), given.orders[:, 0]))
        )

    program, memory = compiled(run, *arguments(0))

    def job(call: int) -> Job:
        given = arguments(call)
        columns = slice(None) if one_order else 0

        def run() -> np.ndarray | None:
            values = np.asarray(program(*given))[:, columns].ravel()
            return None if measure == SUPPLY else values  # No other side has supply to agree with.

        return Job(run, lambda: len(given[2]) * CANDIDATES)

    return Side(job, memory)


def efficiency(network: nx.Graph) -> Side:
    program, count = jax.jit(jax.vmap(global_efficiency)), max(10_000 // len(network), 1)

    def job(call: int) -> Job:
        batch = to_batch([swapped(network, swap) for swap in legal_swaps(network, count, np.random.default_rng(call))])
        return Job(lambda: np.asarray(program(batch)), lambda: count)

    return Side(job)


def _resilience_rows(sizes: Sequence[int]) -> Iterator[Row]:
    for kind, nodes in cases(sizes):
        for measure, one_order in ((_SWAPS, True), (_ORDERS, False)):
            sides = {"ours": (1, attacks, CONNECTIVITY, one_order, False), "C": (1, peers.c_r, one_order)}
            # A library would take minutes for one answer on the largest graphs.
            libraries = ("igraph", "networkx") if one_order and nodes <= 1000 else ()
            yield Row(measure, kind, nodes, sides | {name: (1, peers.slow_r, name, True) for name in libraries})


def _resilience_ratios(result: Result, smaller: Result | None) -> Iterator[Ratio]:
    if "C" in (time := times(result)):
        yield Ratio("time over C's", time["ours"] / time["C"], at_most=4 if result["nodes"] < 1000 else 2)
    yield from speed_over(result, "igraph")
    yield from speed_over(result, "networkx")
    if result["measure"] == _SWAPS:
        yield from growth(result, smaller)


def _supply_rows(sizes: Sequence[int]) -> Iterator[Row]:
    sides = {"ours": (1, attacks, SUPPLY, True, False), "R": (1, attacks, CONNECTIVITY, True, False)}
    return (Row("Supply, many swaps under one tie order", kind, nodes, sides) for kind, nodes in cases(sizes))


def _supply_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    yield Ratio("time over R's", times(result)["ours"] / times(result)["R"], at_most=1.5)


def _sharing_rows(sizes: Sequence[int]) -> Iterator[Row]:
    sides = {"ours": (1, attacks, CONNECTIVITY, True, True), "apart": (1, attacks, CONNECTIVITY, True, False)}
    return (Row("R, 64 swaps that share an attack", kind, nodes, sides) for kind, nodes in cases(sizes) if nodes >= 384)


def _sharing_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    yield Ratio("speed over one by one", times(result)["apart"] / times(result)["ours"])


def _efficiency_rows(sizes: Sequence[int]) -> Iterator[Row]:
    for kind, nodes in cases(sizes):
        slow = {name: (1, peers.slow_efficiency, name) for name in ("igraph", "networkx")[: 2 if nodes <= 1000 else 1]}
        yield Row("Global efficiency", kind, nodes, {"ours": (1, efficiency), **slow})


def _efficiency_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    yield from speed_over(result, "igraph", 10 if result["graph"] == "BA" else 4)
    yield from speed_over(result, "networkx")


GROUPS = {
    "resilience": Group("R", _resilience_rows, _resilience_ratios),
    "supply": Group("Supply", _supply_rows, _supply_ratios),
    "sharing": Group("Sharing an attack", _sharing_rows, _sharing_ratios),
    "efficiency": Group("Global efficiency", _efficiency_rows, _efficiency_ratios),
}
