"""Scoring one network as it stands."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import networkx as nx
import numpy as np
from jaxtyping import Int

from resinet_jax.declaring import takes
from resinet_jax.evaluation.exposure import exposed
from resinet_jax.evaluation.scores import Score, Trials, affordable_orders, reporting_attacks, run_trials, score_of
from resinet_jax.graph import from_network, node_slots
from resinet_jax.io.side_inputs import with_side_inputs
from resinet_jax.losses.study import Study
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import simple_graph
from resinet_jax.options import ScoreOptions
from resinet_jax.runtime.startup import hosted
from resinet_jax.scoring.cost import cost_of
from resinet_jax.scoring.objective import Objective, objective_of
from resinet_jax.scoring.paired import PairedAttacks, priorities
from resinet_jax.scoring.scorer import Scorer, scorer_for


class Scorecard(NamedTuple):
    score: Score
    trials: Trials
    measures: dict[str, float]  # Those of the intact network that were asked for by name.
    victims: Callable[[], Int[np.ndarray, " nodes"]]  # Under `first` ties.


def scorecard(prepared: Prepared, given: Mapping[str, Any], say: Callable[[str], None]) -> Scorecard:
    """`given` are the options that the user chose. A table of sources adds supply, whatever the objective."""
    asked, graph = ScoreOptions(**given), from_network(prepared.network, index=prepared.index)
    study = Study(prepared, asked, by_paths=asked.sources is not None)

    def scorer_of(objective: Objective, attacks: int = 0) -> Scorer:
        cost = cost_of(scorer := scorer_for(objective, prepared, node_slots(graph)), graph)
        if warning := cost.warning(attacks or affordable_orders(cost)):
            say(warning)
        return scorer

    scorer = scorer_of(objective := objective_of(asked))
    parts = (objective.parts[role] for role in ("resilience", "utility") if isinstance(given.get(role), str))
    named = [part.name for part in parts if part.intact and part.name not in Score.__annotations__]
    alone = {
        name: PairedAttacks(scorer_of(Objective(resilience=name), 1), priorities(graph, None, 1)) for name in named
    }
    trials = run_trials(attacks := reporting_attacks(scorer, graph), graph)
    if asked.sources is not None and "supply" not in trials.measured:
        supplied = reporting_attacks(scorer_of(Objective(attack=asked.attack, resilience="supply")), graph)
        trials.measured.update(supply=run_trials(supplied, graph).measured["supply"])
    found = cast(Score, score_of(graph, trials) | study.figures(study.stakes))
    found = exposed(found, prepared.network, prepared) if asked.threats else found
    values = {name: float(each.values(graph)[0]) for name, each in alone.items()}
    return Scorecard(found, trials, values, lambda: attacks.victims(graph, 0))


@takes(ScoreOptions)
def score(graph: nx.Graph, **options: Any) -> Score:
    """A network's size, R under both tie rules and global efficiency, as `resinet score --json` gives them.

    Measures that are named as `resilience` or `utility` are scored too, and `sources` adds supply. `losses` has
    the worst single and double loss where those are quick to find, or as many as are asked for.

    Args:
        graph: The network. Directions and self-loops are dropped, and parallel links count only for losses.
    """
    asked = ScoreOptions(**(given := {name: value for name, value in options.items() if value is not None}))
    network = with_side_inputs(simple_graph(graph), coordinates=asked.coordinates, sources=asked.sources, xy=asked.xy)
    with hosted(asked.device):
        card = scorecard(Prepared(network), given, warnings.warn)
    return cast(Score, {**card.score, **card.measures})
