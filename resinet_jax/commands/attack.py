"""From a user's network to the strongest attack found on it."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypedDict

import networkx as nx
import numpy as np
from jaxtyping import Float, Int

from resinet_jax.declaring import takes
from resinet_jax.evaluation import strongest
from resinet_jax.evaluation.exposure import CHEAP_WORK
from resinet_jax.evaluation.other_threats import REPORTED, draws
from resinet_jax.graph import from_network
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import simple_graph
from resinet_jax.options import AttackOptions
from resinet_jax.runtime.interrupts import deferred_interrupt
from resinet_jax.runtime.startup import hosted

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


@takes(AttackOptions)
def attack(graph: nx.Graph, *, progress: Callable[[float, float], None] | None = None, **options: Any) -> AttackFigures:
    """The most harmful order of removals that a search finds. A stronger one may exist. Ctrl-C returns the best so far.

    It gives what `resinet attack --json` prints: the `order` of all nodes, the first to fall first; its R as
    `resilience`, beside `resilience_degree`; the `losses_to_half` and `losses_to_tenth` after which the largest
    component has at most that share of its first size; and whether the search was `interrupted`.
    The search runs on the CPU's cores, whatever the device.

    Args:
        graph: The network, which is left as it is. Directions, weights and parallel links play no part.
        progress: Called with the share done and the lowest R so far.
    """
    return find_attack(graph, AttackOptions(**options), progress).figures


def find_attack(
    network: nx.Graph, asked: AttackOptions, progress: Callable[[float, float], None] | None = None
) -> FoundAttack:
    """`attack`, with the curves."""
    effort, seconds = asked.effort, asked.seconds
    prepared = Prepared(simple_graph(network))
    graph = from_network(prepared.network, index=prepared.index)

    with hosted(asked.device) as as_host, deferred_interrupt() as stop:
        schedule = strongest.schedule_for(graph, effort, seconds, len(strongest.cpu_devices()))
        work = _WORK_FOR_A_START * effort if seconds is None else _SHARE_FOR_A_START * seconds
        on_nodes = (name for name, threat in REPORTED.items() if not threat.takes_links)
        names = (name for name in on_nodes if name == "degree" or not stop.is_set())
        drawn = {name: draws(name, graph, max(work, CHEAP_WORK)) for name in names}
        for done, best in strongest.searching(graph, strongest.starting_orders(drawn), schedule, asked.seed):
            if progress:
                as_host(progress)(done, best.resilience)
            if stop.is_set():
                break

    figures = AttackFigures(
        order=[prepared.nodes[number] for number in best.order],
        resilience=best.resilience,
        resilience_degree=float(np.mean(drawn["degree"].areas)),
        losses_to_half=int(np.argmax(2 * best.curve <= best.curve[0])),
        losses_to_tenth=int(np.argmax(10 * best.curve <= best.curve[0])),
        interrupted=stop.is_set(),
    )
    return FoundAttack(figures, best.curve, drawn["degree"].curve)
