"""From a user's network to a checked plan."""

import functools
import os
import warnings
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from resinet_jax.constraints import Constraints, constraints_for
from resinet_jax.errors import InputError
from resinet_jax.evaluation import evaluate
from resinet_jax.files import PathLike
from resinet_jax.geography import node_coordinates
from resinet_jax.interrupts import deferred_interrupt
from resinet_jax.metrics.objective import Attack, Measure, Objective
from resinet_jax.model.policy_file import load_policy
from resinet_jax.network import cleaning_note, counted, ordered_nodes, simple_graph
from resinet_jax.plan import Plan, objective_settings
from resinet_jax.runtime import make_room_to_compile
from resinet_jax.scoring import cost_warning
from resinet_jax.search import annealing
from resinet_jax.search.baselines import BASELINES
from resinet_jax.search.effort import Effort, Found, Method
from resinet_jax.search.judge import Judge
from resinet_jax.search.ordering import most_useful_first, prune
from resinet_jax.search.problem import any_swap_allowed, pose
from resinet_jax.settings import MOST_SWAPS, TIE_RULES, check_choice, check_number

METHODS: dict[str, Method] = {
    "guided": annealing.guided,
    "policy": annealing.one_pass,
    "anneal": annealing.anneal,
    **BASELINES,
}

_EVALUATIONS_PER_SWAP = 200  # About the least that a search spends.
_STANDARD_ERRORS = 3  # A smaller gain is taken for none.
_MOST_LINKS = 300_000


def optimize(
    graph: nx.Graph,
    *,
    budget: int = 20,
    method: str = "guided",
    alpha: float = 0.0,
    resilience: str | Measure = "connectivity",
    utility: str | Measure = "global_efficiency",
    attack: str | Attack = "degree",
    ties: str = "random",
    allow_split: bool = False,
    protect: Iterable[tuple[Hashable, Hashable]] = (),
    max_length: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
    seconds: float | None = None,
    policy: PathLike | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Plan:
    """The best plan found of at most `budget` swaps, the most useful first. `graph` is left as it is.

    Options are those of `resinet optimize`. `protect` lists links that must stay. `progress` is called with the
    share done and the gain so far. Ctrl-C returns the best plan so far. The same seed and effort give the same
    plan; `seconds` limits the search by the clock instead.
    """
    check_choice("method", method, METHODS)
    check_choice("ties", ties, TIE_RULES)
    check_number("budget", budget, 0, MOST_SWAPS, whole=True)
    check_number("seed", seed, 0, 2**63 - 1, whole=True)
    check_number("effort", effort, 0.001, 10_000)
    if seconds is not None:
        check_number("seconds", seconds, 0.001)
    make_room_to_compile()
    network, budget, seed = simple_graph(graph), int(budget), int(seed)
    if (links := network.number_of_edges()) > _MOST_LINKS:
        raise InputError(f"optimize takes up to {_MOST_LINKS:,} links, not {links:,}. Give it a part of the network.")
    objective = Objective(alpha=alpha, resilience=resilience, utility=utility, attack=attack)
    constraints = constraints_for(network, allow_split=allow_split, protect=protect, max_length=max_length)
    problem, trained = pose(network, objective, constraints, budget=budget, ties=ties, seed=seed), load_policy(policy)
    per_swap = links**2 if method == "greedy" else _EVALUATIONS_PER_SWAP
    if warning := cost_warning(objective, *problem.size, per_swap * budget):
        warnings.warn(warning, stacklevel=2)

    notes = [cleaning_note(network), _unplaced_note(network, constraints)]
    check = functools.partial(evaluate, network, objective=objective, ties=ties, constraints=constraints)
    with deferred_interrupt() as stop:
        if budget and any_swap_allowed(problem):
            found = METHODS[method](problem, Effort(effort, seconds, stop, progress or (lambda *_: None)), trained)
            judge, nodes = Judge(problem), ordered_nodes(network)
            swaps = most_useful_first(judge, prune(judge, found.swaps))
            evaluation = check([[nodes[i] for i in quad] for quad in problem.graph.senders[swaps]])
            # Where nothing helps, a search still finds swaps that are lucky on its own tie orders.
            if evaluation.gain_stderr and (evaluation.gain or 0) < _STANDARD_ERRORS * evaluation.gain_stderr:
                evaluation = check([])
            notes.append("No swap was found that helps." * (not evaluation.swaps))
        else:
            found, evaluation = Found(np.zeros((0, 4), np.int32), 0, 0.0), check([])
            constrained = " under these constraints" * bool(constraints.protected or max_length)
            notes.append(f"No swap is legal on this network{constrained}." if budget else "The budget allows no swap.")
    notes.append("Interrupted: this is the best plan found so far." * stop.is_set())

    settings: dict[str, Any] = {"method": method, "budget": budget, "ties": ties, **objective_settings(objective)}
    settings |= {"allow_split": constraints.allow_split, "protected": len(constraints.protected), "seed": seed}
    for name, value in {"max_length": max_length, "effort": None if seconds else effort, "seconds": seconds}.items():
        settings[name] = value and float(value)
    settings["policy"] = "shipped" if policy is None else os.path.basename(os.path.abspath(policy))
    return Plan._of(
        evaluation,
        settings=settings,
        notes=[note for note in notes + evaluation.notes if note],
        evaluations=found.evaluations,
        search_seconds=found.seconds,
        interrupted=stop.is_set(),
    )


def _unplaced_note(network: nx.Graph, constraints: Constraints) -> str:
    coordinates = None if constraints.max_length is None else node_coordinates(network)
    if coordinates is None or not (count := int(np.isnan(coordinates.points[:, 0]).sum())):
        return ""
    return f"No swap touches the {counted(count, 'node')} without coordinates, as new links there have no known length."
