"""One run of the attack before and after a plan, to be played loss by loss."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Int

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.evaluation.trials import REPORTING, PairedAttacks, priorities
from resinet_jax.graph import Graph, from_network
from resinet_jax.metrics.objective import ATTACKS, Objective
from resinet_jax.metrics.ties import ties_from
from resinet_jax.runtime.compiling import quick_jit

_TIE_ORDERS = 16


class Playback(NamedTuple):
    attack: str
    orders: Int[np.ndarray, "2 N"]  # Before and after. Each lists the nodes, the first to fall first.


def _rank(objective: Objective, graph: Graph, priority: Int[Array, " N"]) -> Int[Array, " N"]:
    return objective.ranks(graph, ties_from(graph, priority))


_rank_by_degree, _rank_otherwise = quick_jit(_rank, (0,)), jax.jit(_rank, static_argnums=0)


def typical_attack(plan: Evaluation) -> Playback:
    """Under one tie order for both. A random one could flatter the plan, so it is the nearest of a few to the means."""
    attack = plan.settings["attack"] if plan.settings.get("attack") in ATTACKS else "degree"
    objective, rank = Objective(attack=attack), _rank_by_degree if attack == "degree" else _rank_otherwise
    graphs = [from_network(network, index=plan.prepared.index) for network in (plan.original, plan.graph)]
    if plan.settings.get("ties") == "first":
        priority = priorities(graphs[0], None, 1)[0]
    else:
        drawn = priorities(graphs[0], (REPORTING, 0), _TIE_ORDERS)
        areas = np.array([PairedAttacks(objective, drawn).attack(graph).areas for graph in graphs])
        means = np.array([[plan.before["resilience"]], [plan.after["resilience"]]])
        priority = drawn[np.square(areas - means).sum(axis=0).argmin()]
    ranks = np.array([rank(objective, graph, priority) for graph in graphs])
    return Playback(attack, np.argsort(ranks[:, : len(plan.original)], kind="stable"))
