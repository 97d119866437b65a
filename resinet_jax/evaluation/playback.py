"""One run of the attack before and after a plan, to be played loss by loss."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.graph import from_network
from resinet_jax.registry import THREATS
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.paired import REPORTING, PairedAttacks, priorities
from resinet_jax.scoring.scorer import Scorer

_TIE_ORDERS = 16


class Playback(NamedTuple):
    attack: str
    orders: Int[np.ndarray, "2 N"]  # Before and after. Each lists the nodes, the first to fall first.


def typical_attack(plan: Evaluation) -> Playback:
    """Under one tie order for both. A random one could flatter the plan, so it is the nearest of a few to the means.

    The player removes nodes, so the degree attack stands in for a threat to links and for a user's own.
    """
    threat, first = plan.trials[0].threat, plan.settings.get("ties") == "first"
    name = threat if threat in THREATS and THREATS[threat].unit == "nodes" else "degree"
    graphs = [from_network(network, index=plan.prepared.index) for network in (plan.original, plan.graph)]
    drawn = priorities(graphs[0], None if first else (REPORTING, 0), 1 if first else _TIE_ORDERS)
    attacks = PairedAttacks(Scorer(Objective(attack=name)), drawn)
    areas = np.array([attacks.attack(graph).areas for graph in graphs])
    means = np.array([[plan.before["resilience"]], [plan.after["resilience"]]]) if name == threat else None
    typical = np.square(areas - (areas.mean(1, keepdims=True) if means is None else means)).sum(0).argmin()
    return Playback(name, np.array([attacks.victims(graph, int(typical)) for graph in graphs]))
