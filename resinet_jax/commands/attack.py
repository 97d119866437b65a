"""From a user's network to the strongest attack found on it."""

import threading
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypedDict

import networkx as nx
import numpy as np
from jaxtyping import Float, Int

from resinet_jax.evaluation import strongest
from resinet_jax.evaluation.exposure import CHEAP_WORK
from resinet_jax.evaluation.scores import links_of
from resinet_jax.evaluation.threats import THREATS, Draws, draws
from resinet_jax.graph import Graph, from_network, node_count
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import simple_graph
from resinet_jax.runtime.interrupts import deferred_interrupt
from resinet_jax.runtime.startup import hosted
from resinet_jax.settings import check_number

# The most that each simpler attack gets: at an effort of 1, and as a share of `seconds`.
_WORK_FOR_A_START, _SHARE_FOR_A_START = 5.0, 0.1


class AttackFigures(TypedDict):
    order: list[Hashable]
    resilience: float
    resilience_degree: float
    losses_to_half: int
    losses_to_tenth: int
    interrupted: bool


class FoundAttack(NamedTuple):
    figures: AttackFigures
    # The largest component after 0, 1, 2, ... losses.
    curve: Int[np.ndarray, " N+1"]
    degree_curve: Float[np.ndarray, " N"]


def attack(
    graph: nx.Graph,
    *,
    effort: float = 1.0,
    seconds: float | None = None,
    seed: int = 0,
    device: str = "auto",
    progress: Callable[[float, float], None] | None = None,
) -> AttackFigures:
    """The most harmful order of removals that a search finds. A stronger one may exist. Ctrl-C returns the best so far.

    Args:
        graph: The network, which is left as it is. Directions, weights and parallel links play no part.
        effort: Search this many times as long.
        seconds: Search for this long instead. Compiling, and the simpler attacks that it starts from, come on top.
        seed: The same seed and effort give the same order on the same number of cores.
        device: "auto", "cpu" or "gpu", for scoring the degree attack. The search always runs on the CPU's cores.
        progress: Called with the share done and the lowest R so far.

    Returns:
        What `resinet attack --json` prints: the `order` of all nodes, the first to fall first; its R as `resilience`,
        beside `resilience_degree`; the `losses_to_half` and `losses_to_tenth` after which the largest component has
        at most that share of its first size; and whether the search was `interrupted`.
    """
    return find_attack(graph, effort=effort, seconds=seconds, seed=seed, device=device, progress=progress).figures


def find_attack(
    network: nx.Graph,
    *,
    effort: float = 1.0,
    seconds: float | None = None,
    seed: int = 0,
    device: str = "auto",
    progress: Callable[[float, float], None] | None = None,
) -> FoundAttack:
    """`attack`, with the curves."""
    check_number("effort", effort, 0.001, 10_000)
    check_number("seed", seed, 0, 2**63 - 1, whole=True)
    if seconds is not None:
        check_number("seconds", seconds, 0.001)
    prepared = Prepared(simple_graph(network))
    graph = from_network(prepared.network, index=prepared.index)

    with hosted(device) as as_host, deferred_interrupt() as stop:
        schedule = strongest.schedule_for(graph, effort, seconds, len(strongest.cpu_devices()))
        degree = strongest.degree_attack(graph)
        work = _WORK_FOR_A_START * effort if seconds is None else _SHARE_FOR_A_START * seconds
        drawn = {"degree": degree.draws} | _attacks_on_nodes(graph, max(work, CHEAP_WORK), stop)
        for done, best in strongest.searching(graph, strongest.starting_orders(drawn), schedule, int(seed)):
            if progress:
                as_host(progress)(done, best.resilience)
            if stop.is_set():
                break

    figures = AttackFigures(
        order=[prepared.nodes[number] for number in best.order],
        resilience=best.resilience,
        resilience_degree=float(np.mean(degree.draws.areas)),
        losses_to_half=int(np.argmax(2 * best.curve <= best.curve[0])),
        losses_to_tenth=int(np.argmax(10 * best.curve <= best.curve[0])),
        interrupted=stop.is_set(),
    )
    return FoundAttack(figures, best.curve, degree.curve)


def _attacks_on_nodes(graph: Graph, most_work: float, stop: threading.Event) -> dict[str, Draws]:
    nodes, links = int(node_count(graph)), links_of(graph)
    names = [name for name, threat in THREATS.items() if not threat.takes_links]
    return {name: draws(name, nodes, links, most_work) for name in names if not stop.is_set()}
