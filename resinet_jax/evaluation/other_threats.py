"""The threats that `--threats` reports, and how often each is drawn. Work is in about seconds of one CPU core."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from resinet_jax.evaluation.scores import reporting_attacks, run_trials
from resinet_jax.graph import Graph, links_of, node_count
from resinet_jax.networks.flows import Links
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.paired import REPORTING, outcome_of
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.threats.on_host import Draw
from resinet_jax.threats.on_host.betweenness import by_betweenness
from resinet_jax.threats.on_host.influence import by_influence

_WORK_FOR_EACH_LINK = 1e-6  # Of scoring one order of losses.
_WORK_FOR_REPEATS = 1.5


class Reported(NamedTuple):
    takes_links: bool
    most_draws: int | None = None  # With None, as many as R is reported for.
    work: float = 0.0  # For all draws, up to a thousand nodes.
    # From the number of nodes, the links, a random generator and the work allowed. By default the threat of that name.
    on_host: Callable[[int, Links, np.random.Generator, float], Draw | None] | None = None


class Draws(NamedTuple):
    areas: list[float]  # Empty where the work allows no draw.
    exact: bool
    most_harmful: Int[np.ndarray, " lost"] | None
    curve: Float[np.ndarray, " steps"] = np.zeros(0)  # The mean, of a threat that is not drawn on the host.


REPORTED = {
    "degree": Reported(False),
    "initial_degree": Reported(False, 200, 0.2),
    "influence": Reported(False, 100, 1.5, by_influence),
    "betweenness": Reported(False, 10, 5, functools.partial(by_betweenness, False)),
    "random_nodes": Reported(False, 1000, 0.3),
    "random_links": Reported(True, 1000, 0.3),
    "link_betweenness": Reported(True, 10, 15, functools.partial(by_betweenness, True)),
}


def draws(name: str, graph: Graph, most_work: float) -> Draws:
    """As many as the work allows, from fixed seeds."""
    threat, nodes, links = REPORTED[name], int(node_count(graph)), links_of(graph)
    work, scoring = min(threat.work * min(max(nodes / 1000, 1), 3), most_work), _WORK_FOR_EACH_LINK * max(len(links), 1)
    if threat.on_host is None:
        count = threat.most_draws and int(np.clip(work / scoring, 1, threat.most_draws))
        attacks = reporting_attacks(Scorer(Objective(attack=name)), graph, count)
        _, found, curves = run_trials(attacks, graph).measured["resilience"]
        order = None if threat.takes_links else attacks.victims(graph, int(found.argmin()))
        return Draws(found[1:].tolist(), True, order, curves[1])
    rng = np.random.default_rng((REPORTING, 2, list(REPORTED)[1:].index(name)))
    areas, spent, exact, most_harmful = list[float](), 0.0, True, None
    for count in itertools.count(1):
        if (draw := threat.on_host(nodes, links, rng, work)) is None:
            break
        areas.append(float(outcome_of(graph, draw.order, of_links=threat.takes_links).areas[0]))
        if areas[-1] == min(areas):
            most_harmful = draw.order
        spent, exact = spent + draw.work + scoring, exact and draw.exact
        if count == threat.most_draws or spent * (count + 1) / count > min(work, _WORK_FOR_REPEATS):
            break
    return Draws(areas, exact, most_harmful)
