"""What a network, or a plan, is worth under threats other than the one that it was made for."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np

from resinet_jax.evaluation import strongest
from resinet_jax.evaluation.failures import single_failures, weak_points
from resinet_jax.evaluation.other_threats import REPORTED, Draws, draws
from resinet_jax.evaluation.replay import AnyEvaluation
from resinet_jax.evaluation.scores import Score, standard_error
from resinet_jax.graph import Graph, from_network
from resinet_jax.networks.prepared import Prepared
from resinet_jax.runtime.startup import carried

NAMES = (*REPORTED, "strongest")
CHEAP_WORK = 0.4
_CHEAP_SEARCH_WORK, _LEAST_CHEAP_EFFORT = 4.0, 0.1
# A loss is clear where it is this many standard errors, and this share of the figure.
_STANDARD_ERRORS, _LEAST_LOSS = 3, 0.01
# Stand-ins for the standard error, as a share of the figure.
_ERROR_OF_ONE_DRAW, _ERROR_OF_AN_ESTIMATE = 0.01, 0.03


def exposed(score: Score, network: nx.Graph, prepared: Prepared, *, cheap: bool = False) -> Score:
    """A state's score, with threats and single failures. `cheap` leaves out all that is not quickly exact."""
    return _all_exposed([score], [network], prepared, cheap)[0]


def with_threats(plan: AnyEvaluation, *, cheap: bool = False) -> AnyEvaluation:
    """A plan whose scores hold threats and single failures, with a note on each threat that it makes clearly worse."""
    networks = [plan.original, plan.graph] if plan.moves else [plan.original]
    scores = _all_exposed([plan.before, plan.after][: len(networks)], networks, plan.prepared, cheap)
    before, after = scores[0], scores[-1]
    return dataclasses.replace(plan, before=before, after=after, notes=[*plan.notes, *_loss_notes(before, after)])


def _all_exposed(scores: Sequence[Score], networks: Sequence[nx.Graph], prepared: Prepared, cheap: bool) -> list[Score]:
    graphs = [from_network(network, index=prepared.index) for network in networks]
    drawn = [_draw_all(graph, cheap) for graph in graphs]
    if strongest.can_run():
        effort = float(np.clip(_CHEAP_SEARCH_WORK / strongest.usual_work(graphs[0]), _LEAST_CHEAP_EFFORT, 1))
        effort = effort if cheap else 1.0
        found = strongest.search_alike(graphs, list(map(strongest.starting_orders, drawn)), effort)
        for threats, attack in zip(drawn, found, strict=True):
            threats["strongest"] = Draws([attack.resilience], effort == 1, attack.order)
    return [
        _with_draws(score, threats) | {"single_failures": single_failures(weak_points(network, prepared))}
        for score, threats, network in zip(scores, drawn, networks, strict=True)
    ]


def _draw_all(graph: Graph, cheap: bool) -> dict[str, Draws]:
    draw = functools.partial(carried(draws), graph=graph, most_work=CHEAP_WORK if cheap else math.inf)
    with ThreadPoolExecutor(2) as pool:  # Most of their time is compiling, which leaves Python free for the others.
        compiled = {name: pool.submit(draw, name) for name, threat in REPORTED.items() if not threat.on_host}
        on_host = {name: draw(name) for name in REPORTED if name not in compiled}
    drawn = {name: compiled[name].result() if name in compiled else on_host[name] for name in REPORTED}
    return {name: found for name, found in drawn.items() if found.areas and (found.exact or not cheap)}


def _with_draws(score: Score, drawn: dict[str, Draws]) -> Score:
    areas = {name: np.array(found.areas) for name, found in drawn.items()}
    return score | {
        "threats": {name: float(found.mean()) for name, found in areas.items()},
        "threats_stderr": {name: standard_error(found) for name, found in areas.items() if len(found) > 1},
        "threats_estimated": [name for name, found in drawn.items() if not found.exact],
        "threats_left_out": [name for name in NAMES if name not in drawn],
    }


def _loss_notes(before: Score, after: Score) -> list[str]:
    def error(score: Score, name: str) -> float:
        if name in score["threats_estimated"]:
            return _ERROR_OF_AN_ESTIMATE * score["threats"][name]
        return score["threats_stderr"].get(name, _ERROR_OF_ONE_DRAW * score["threats"][name])

    notes = []
    for name, old in before["threats"].items():
        if name not in after["threats"]:
            continue
        loss, noise = old - after["threats"][name], math.hypot(error(before, name), error(after, name))
        if loss > max(_STANDARD_ERRORS * noise, _LEAST_LOSS * old):
            notes.append(f"The plan leaves the network {100 * loss / old:.1f}% worse off under the threat {name}.")
    return notes
