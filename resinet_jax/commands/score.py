"""Scoring one network as it stands."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import jax
import networkx as nx
import numpy as np
from jaxtyping import Float

from resinet_jax.evaluation.exposure import exposed
from resinet_jax.evaluation.scores import Score, affordable_orders, cost_warning, run_trials, score_of
from resinet_jax.graph import Graph, arc_count, from_network, node_count
from resinet_jax.io.side_inputs import with_side_inputs
from resinet_jax.metrics.objective import CONNECTIVITY, MEASURES, SUPPLY, UNDER_ATTACK, Attack, Measure, Objective
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import simple_graph
from resinet_jax.runtime.files import PathLike
from resinet_jax.runtime.startup import hosted
from resinet_jax.settings import check_choice


class Scorecard(NamedTuple):
    score: Score
    curves: Float[np.ndarray, "2 N"]  # Under `first` and `random` ties.
    supply_curves: Float[np.ndarray, "2 N"] | None
    measures: dict[str, float]


def scorecard(
    prepared: Prepared,
    objective: Objective,
    named: Sequence[str] = (),
    say: Callable[[str], None] = lambda _: None,
    *,
    threats: bool = False,
) -> Scorecard:
    """The measures that are `named` are worked out too, unless a score holds them anyway."""
    supplied = Objective(attack=objective.attack, resilience=SUPPLY) if SUPPLY in named else objective
    graph = supplied.equip(from_network(prepared.network, index=prepared.index), prepared)
    measures = [name for name in named if name not in (*UNDER_ATTACK, "global_efficiency")]
    _warn_of_cost(graph, objective, measures, say)
    trials = run_trials(objective, [graph])
    if trials.supply is None and SUPPLY in named:
        trials = run_trials(supplied, [graph])._replace(objective=trials.objective)
    values = {name: float(jax.jit(MEASURES[name].function)(graph)) for name in measures}
    found = score_of(graph, trials, 0)
    if threats:
        found = exposed(found, prepared.network, prepared)
    return Scorecard(found, trials.curve[0], None if trials.supply_curve is None else trials.supply_curve[0], values)


def _warn_of_cost(graph: Graph, objective: Objective, measures: Sequence[str], say: Callable[[str], None]) -> None:
    for name in measures:
        check_choice("measure", name, MEASURES)
    size = int(node_count(graph)), int(arc_count(graph))
    costly = [(objective, affordable_orders(objective, graph)), *((Objective(resilience=name), 1) for name in measures)]
    for warning in filter(None, [cost_warning(each, *size, evaluations) for each, evaluations in costly]):
        say(warning)


def score(
    graph: nx.Graph,
    *,
    alpha: float = 0.0,
    resilience: str | Measure = CONNECTIVITY,
    utility: str | Measure | None = None,
    attack: str | Attack = "degree",
    sources: PathLike | None = None,
    threats: bool = False,
    device: str = "auto",
) -> Score:
    """A network's size, R under both tie rules and global efficiency, as `resinet score --json` gives them.

    Args:
        graph: The network. Directions, parallel links and self-loops are dropped.
        alpha: The weight of `utility` in the `objective`, from 0 to 1. The rest is that of `resilience`.
        resilience: "connectivity", which is R; "supply"; or anything that `utility` takes. It is scored too.
        utility: The name of a measure, which is scored too, or a JAX function of one padded graph. By default
            global efficiency.
        attack: "degree", "betweenness", or a JAX function from a graph and a tie order to each node's rank.
        sources: A table of the nodes that feed the network, which adds supply. By default supply goes by the node
            attributes `resinet_source` and `resinet_demand`, which the readers of grids and water networks set.
        threats: Whether to add the other threats, and single failures.
        device: "cpu", "gpu", or "auto" for JAX's default.
    """
    objective = Objective(alpha=alpha, resilience=resilience, utility=utility or Objective.utility, attack=attack)
    prepared = Prepared(with_side_inputs(simple_graph(graph), sources=sources))
    named = [name for name in (resilience, utility, sources and SUPPLY) if isinstance(name, str)]
    with hosted(device):
        card = scorecard(prepared, objective, named, warnings.warn, threats=bool(threats))
    return cast(Score, {**card.score, **card.measures})
