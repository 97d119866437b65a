"""The figures that users are shown. They come from tie orders that no search or training ever draws."""

import math
from collections.abc import Callable
from typing import NamedTuple, NotRequired, TypedDict, cast

import jax
import numpy as np
import rustworkx as rx
from jaxtyping import Float

from resinet_jax.errors import InputError
from resinet_jax.evaluation.failures import SingleFailures
from resinet_jax.graph import Graph, arc_count, links_of, node_count
from resinet_jax.losses.study import ListedLosses, WorstLosses
from resinet_jax.measures.connectivity import CONNECTIVITY
from resinet_jax.measures.global_efficiency import SOURCES_IN_A_BLOCK, global_efficiency
from resinet_jax.scoring.cost import Cost, cost_of
from resinet_jax.scoring.paired import REPORTING, PairedAttacks, attacking_cores, priorities
from resinet_jax.scoring.scorer import Scorer

_MOST_ORDERS, _FEWEST_ORDERS, _MICROSECONDS_PER_STATE = 400, 16, 4e5
# Nodes times arcs up to which plain searches are done before the efficiency kernel would have compiled.
_HOST_EFFICIENCY_LIMIT = 5e6
# Arc visits that exact efficiency may take, and the sample of sources that stands in past them. The first is about
# half a minute's worth, and the second a second's.
_EFFICIENCY_EFFORT, _HURRIED_EFFORT = (5e9, 200), (1e8, 20)

Estimate = tuple[float, float | None]  # A figure, and its standard error unless it is exact.
GoesOn = Callable[[float], bool]  # Told the share that is done, it says whether there is time for the rest.


class Score(TypedDict):
    """Any other measure under attack has three keys by its own name, as R has."""

    nodes: int
    edges: int
    components: int
    largest_component: int
    resilience: float  # R, as the mean over random tie orders.
    resilience_stderr: float
    resilience_first: float
    global_efficiency: float
    global_efficiency_stderr: NotRequired[float]  # Only where it is an estimate.
    objective: NotRequired[float]
    objective_first: NotRequired[float]
    losses: NotRequired[WorstLosses]  # Where they are asked for, or quick to find.
    cases: NotRequired[ListedLosses]
    # Where threats are asked for:
    threats: NotRequired[dict[str, float]]
    threats_stderr: NotRequired[dict[str, float]]  # Of those that were drawn more than once.
    threats_estimated: NotRequired[list[str]]  # Too costly to be exact at this size,
    threats_left_out: NotRequired[list[str]]  # or even to be estimated.
    single_failures: NotRequired[SingleFailures]


class Scale(NamedTuple):
    """How to read a curve. The defaults are for R."""

    steps: str = "nodes"  # The threat's unit.
    label: str = CONNECTIVITY.label
    counts_nodes: bool = True


class Measured(NamedTuple):
    scale: Scale
    areas: Float[np.ndarray, " 1+T"]
    curves: Float[np.ndarray, "2 steps"]  # Under `first` ties, and the mean under `random`.


class Trials(NamedTuple):
    """One state of a network, attacked under `first` ties (column 0) and T random tie orders."""

    objective: Float[np.ndarray, " 1+T"]
    measured: dict[str, Measured]  # By its key in a score: connectivity, and then the objective's own measure.
    components: int
    threat: str


_global_efficiency = jax.jit(global_efficiency)


def affordable_orders(cost: Cost) -> int:
    return cost.attacks_within(_MICROSECONDS_PER_STATE, _FEWEST_ORDERS, _MOST_ORDERS)


def reporting_attacks(scorer: Scorer, graph: Graph, orders: int | None = None) -> PairedAttacks:
    """Under `first` ties, and then under so many random orders: by default as many as are affordable."""
    if (measure := scorer.objective.measure).curve and measure.name in Score.__annotations__:
        raise InputError(f"A score has another field {measure.name}. Give your measure another name.")
    random = priorities(graph, (REPORTING, 0), orders or affordable_orders(cost_of(scorer, graph)))
    return PairedAttacks(scorer, np.concatenate([priorities(graph, None, 1), random]))


def run_trials(attacks: PairedAttacks, state: Graph) -> Trials:
    state, threat, measure = jax.device_put(state), attacks.scorer.objective.threat, attacks.scorer.objective.measure
    found = {"resilience": (CONNECTIVITY, last := attacks.attack(state, connectivity=True))}
    if measure.curve and measure is not CONNECTIVITY:
        found[measure.name] = measure, (last := attacks.attack(state))
    measured = {
        key: Measured(Scale(threat.unit, each.label, each.counts_nodes), areas, np.stack([rows[0], rows[1:].mean(0)]))
        for key, (each, (rows, areas, _)) in found.items()
    }
    return Trials(attacks.values(state, None, last), measured, last.components, threat.name)


def warm_up(scorer: Scorer, graph: Graph) -> None:
    """Compile what `PairedAttacks` and the evaluator run on graphs of this shape. It may run on another thread."""
    run_trials(reporting_attacks(scorer, graph, 1), graph)
    for core in () if _suits_the_host(graph) else attacking_cores(graph):
        _global_efficiency.lower(graph, jax.device_put(np.int32(0), core)).compile()


def standard_error(samples: Float[np.ndarray, " T"]) -> float:
    return float((samples - samples[0]).std(ddof=1) / math.sqrt(len(samples)))


def score_of(graph: Graph, trials: Trials, *, goes_on: GoesOn = lambda _: True) -> Score:
    measured = _efficiency(graph, *_EFFICIENCY_EFFORT, goes_on) if goes_on(0) else None
    efficiency, error = measured or cast(Estimate, _efficiency(graph, *_HURRIED_EFFORT, lambda _: True))
    score: dict[str, float] = {
        "nodes": int(node_count(graph)),
        "edges": int(arc_count(graph)) // 2,
        "components": trials.components,
        "largest_component": int(trials.measured["resilience"].curves[0, 0]),
    }
    for key, (_, areas, _) in trials.measured.items():
        score |= {key: float(areas[1:].mean()), f"{key}_stderr": standard_error(areas[1:])}
        score[f"{key}_first"] = float(areas[0])
    score |= {"global_efficiency": efficiency} | ({} if error is None else {"global_efficiency_stderr": error})
    objective = {"objective": float(trials.objective[1:].mean()), "objective_first": float(trials.objective[0])}
    return cast(Score, score | objective)


def _suits_the_host(graph: Graph) -> bool:
    nodes = int(node_count(graph))
    return nodes * max(nodes, int(arc_count(graph))) <= _HOST_EFFICIENCY_LIMIT


def _efficiency(graph: Graph, most_visits: float, sample: int, goes_on: GoesOn) -> Estimate | None:
    """Exact where that is affordable; else the mean over random sources, with its standard error. None if cut short."""
    nodes, arcs = int(node_count(graph)), int(arc_count(graph))
    if _suits_the_host(graph):
        network = rx.PyGraph()
        network.add_nodes_from(range(nodes))
        network.add_edges_from_no_data(list(map(tuple, links_of(graph).tolist())))
        hops = rx.graph_distance_matrix(network, parallel_threshold=nodes + 1)
        return float((1 / hops[hops > 0]).sum() / nodes / max(nodes - 1, 1)), None
    visits_per_hop = (blocks := math.ceil(nodes / SOURCES_IN_A_BLOCK)) * arcs
    if visits_per_hop * nodes > most_visits:
        from scipy.sparse import csgraph, csr_array  # Slow to import, and small networks never need it.

        links = csr_array((np.ones(arcs), graph.receivers[:arcs], graph.nodes[: nodes + 1]), shape=(nodes, nodes))
        roots = np.unique(csgraph.connected_components(links, directed=False)[1], return_index=True)[1]
        hops = csgraph.dijkstra(links, indices=roots, min_only=True).max()
        if visits_per_hop * hops > most_visits:
            sources = np.random.default_rng((REPORTING, 1)).choice(nodes, sample)
            distances = (csgraph.dijkstra(links, indices=source) for source in sources)
            means = np.array([(1 / distance[distance > 0]).sum() / (nodes - 1) for distance in distances])
            return float(means.mean()), standard_error(means)
    total, cores = 0.0, attacking_cores(graph)
    for first in range(0, blocks, len(cores)):
        if first and not goes_on(first / blocks):
            return None
        turn = zip(np.arange(first, blocks, dtype=np.int32), cores, strict=False)
        parts = [_global_efficiency(graph, jax.device_put(block, core)) for block, core in turn]
        total = sum(map(float, parts), total)
    return total, None
