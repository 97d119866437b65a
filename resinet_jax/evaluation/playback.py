"""One run of the attack before and after a plan, to be played loss by loss."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.graph import from_network, node_slots
from resinet_jax.registry import THREATS
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.paired import REPORTING, PairedAttacks, priorities
from resinet_jax.scoring.scorer import scorer_for

_TIE_ORDERS = 16
_COLLAPSED = 0.03  # The share of its first size at which a network has nothing more to show.


class Playback(NamedTuple):
    attack: str
    orders: Int[np.ndarray, "2 N"]  # Before and after. Each lists the nodes, the first to fall first.
    # After 0, 1, 2, ... losses, until both have collapsed: the share of demand that is served where supply is
    # measured, and else the largest component.
    curves: Float[np.ndarray, "2 T"]

    @property
    def halfway(self) -> int:
        """The losses that halve the network as it stands."""
        return max(int(np.argmax(self.curves[0] <= self.curves[0, 0] / 2)), 1)


def typical_attack(plan: Evaluation) -> Playback:
    """Under one tie order for both. A random one could flatter the plan, so it is the nearest of a few to the means.

    The player removes nodes, so the degree attack stands in for a threat to links and for a user's own.
    """
    threat, first = plan.trials[0].threat, plan.settings.get("ties") == "first"
    name = threat if threat in THREATS and THREATS[threat].unit == "nodes" else "degree"
    graphs = [from_network(network, index=plan.prepared.index) for network in (plan.original, plan.graph)]
    drawn = priorities(graphs[0], None if first else (REPORTING, 0), 1 if first else _TIE_ORDERS)
    measure, key = ("supply", "supply") if plan.has_sources else ("connectivity", "resilience")
    scorer = scorer_for(Objective(attack=name, resilience=measure), plan.prepared, node_slots(graphs[0]))
    attacks = PairedAttacks(scorer, drawn)
    attacked = [attacks.attack(graph) for graph in graphs]
    areas = np.array([each.areas for each in attacked])
    means = np.array([[dict(score)[key]] for score in (plan.before, plan.after)]) if name == threat else None
    typical = int(np.square(areas - (areas.mean(1, keepdims=True) if means is None else means)).sum(0).argmin())
    curves = np.array([[*each.curves[typical], 0] for each in attacked])
    standing = curves > np.maximum(_COLLAPSED * curves[:, :1], not plan.has_sources)
    orders = np.array([attacks.victims(graph, typical) for graph in graphs])
    return Playback(name, orders, curves[:, : max(standing.sum(1).max(), 1) + 1])
