"""From a user's network to a checked plan."""

import contextlib
import dataclasses
import functools
import os
import warnings
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from resinet_jax.commands.plan_notes import degrees_warning, plan_notes
from resinet_jax.errors import InputError
from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.replay import Evaluation, evaluate
from resinet_jax.evaluation.scores import cost_warning
from resinet_jax.evaluation.solvers import check_for
from resinet_jax.graph import arc_slots
from resinet_jax.metrics.objective import Attack, Measure, Objective
from resinet_jax.model.policy_file import load_policy
from resinet_jax.networks.constraints import Constraints, constraints_for
from resinet_jax.networks.geography import with_xy
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import simple_graph
from resinet_jax.plan import Plan, objective_settings
from resinet_jax.runtime.files import PathLike
from resinet_jax.runtime.interrupts import deferred_interrupt
from resinet_jax.runtime.startup import hosted, make_room_to_compile
from resinet_jax.search import annealing
from resinet_jax.search.baselines import BASELINES
from resinet_jax.search.effort import Effort, Found, Method, Moves
from resinet_jax.search.judge import Judge
from resinet_jax.search.moves import ADDITION, WIDTHS, new_links, nodes_of
from resinet_jax.search.openings import any_move_allowed
from resinet_jax.search.ordering import best_buys_first, most_useful_first, prune
from resinet_jax.search.problem import Problem, pose
from resinet_jax.search.repair import Inspector
from resinet_jax.search.sampling import sample_plan
from resinet_jax.settings import MOST_SWAPS, TIE_RULES, check_choice, check_number

METHODS = ChainMap[str, Method](
    BASELINES, {"guided": annealing.guided, "policy": annealing.one_pass, "anneal": annealing.anneal}
)

_DEFAULT_BUDGET = 20
_EVALUATIONS_PER_MOVE = 200  # About the least that a search spends.
_STANDARD_ERRORS = 3  # A smaller gain is taken for none.
_MOST_LINKS, _MOST_SAMPLES = 300_000, 10_000
_NOTHING = Found(np.zeros((0, 4), np.int32), 0, 0.0)


def optimize(
    graph: nx.Graph,
    *,
    budget: int | None = None,
    moves: str = "swap",
    method: str = "guided",
    samples: int | None = None,
    alpha: float = 0.0,
    resilience: str | Measure = "connectivity",
    utility: str | Measure = "global_efficiency",
    attack: str | Attack = "degree",
    ties: str = "random",
    allow_split: bool = False,
    protect: Iterable[tuple[Hashable, Hashable]] = (),
    max_length: float | None = None,
    max_total_length: float | None = None,
    max_hops: int | None = None,
    xy: str | None = None,
    any_link: bool = False,
    threats: bool = False,
    seed: int = 0,
    effort: float = 1.0,
    seconds: float | None = None,
    evaluations: int | None = None,
    policy: PathLike | None = None,
    device: str = "auto",
    progress: Callable[[float, float], None] | None = None,
) -> Plan:
    """The best plan found of at most `budget` moves, the most useful first. `graph` is left as it is.

    Options are those of `resinet optimize`. `budget` is 20 by default, or 200 with a `max_total_length`. `protect`
    lists links that must stay. `progress` is called with the share done and the gain so far. Ctrl-C returns the
    best plan so far. The same seed and `effort`, or `evaluations`, give the same plan; `seconds` goes by the clock.
    """
    if budget is None:
        budget = _DEFAULT_BUDGET if max_total_length is None else MOST_SWAPS
    _check_options(moves=moves, ties=ties, budget=budget, seed=seed)
    _check_effort(effort, seconds, evaluations)
    search = _method(method, samples, moves=moves, priced=max_total_length is not None, policy=policy)
    prepared = _prepare(graph, xy)
    objective = Objective(alpha=alpha, resilience=resilience, utility=utility, attack=attack)
    limits: dict[str, Any] = {"max_length": max_length, "max_total_length": max_total_length, "max_hops": max_hops}
    constraints = constraints_for(prepared, allow_split=allow_split, protect=protect, any_link=any_link, **limits)
    asked = {"method": method, "samples": samples and int(samples), "moves": moves, "xy": xy}
    solver = "" if any_link else check_for(prepared)

    with hosted(device) as as_host:
        make_room_to_compile()
        options: dict[str, Any] = {"budget": int(budget), "ties": ties, "seed": int(seed), "width": WIDTHS[moves]}
        problem = pose(prepared, objective, constraints, check=None if isinstance(solver, str) else solver, **options)
        trained, searchable = load_policy(policy), _is_searchable(prepared, constraints, problem)
        _warn(prepared, constraints, problem, method, evaluations)

        with deferred_interrupt() as stop:
            watch = as_host(progress) if progress else lambda *_: None
            allowance = Effort(effort, seconds, stop, watch, evaluations and int(evaluations))
            found = search(problem, allowance, trained) if searchable else _NOTHING
            chosen, solver_notes = _finish(prepared, problem, found.swaps, by_score=samples != 1)
            evaluation = _evaluate(prepared, problem, constraints, chosen, by_score=samples != 1)

        field_notes = [solver] if isinstance(solver, str) else solver_notes * bool(evaluation.moves)
        plan = Plan._of(
            evaluation,
            settings=asked | {"any_link": bool(any_link)} | _settings(problem, constraints, allowance, policy),
            notes=plan_notes(evaluation, problem, constraints, field_notes, searched=searchable, stopped=stop.is_set()),
            evaluations=found.evaluations,
            search_seconds=found.seconds,
            interrupted=stop.is_set(),
        )
        return _with_threats(plan) if threats else plan


def _check_options(*, moves: str, ties: str, budget: int, seed: int) -> None:
    check_choice("moves", moves, WIDTHS)
    check_choice("ties", ties, TIE_RULES)
    check_number("budget", budget, 0, MOST_SWAPS, whole=True)
    check_number("seed", seed, 0, 2**63 - 1, whole=True)


def _check_effort(effort: float, seconds: float | None, evaluations: int | None) -> None:
    check_number("effort", effort, 0.001, 10_000)
    if seconds is not None:
        check_number("seconds", seconds, 0.001)
    if evaluations is not None:
        check_number("evaluations", evaluations, 1, 10**15, whole=True)


def _method(name: str, samples: int | None, *, moves: str, priced: bool, policy: PathLike | None) -> Method:
    """Every method obeys the limits on single links, and has its plan repaired. Only annealing knows more."""
    check_choice("method", name, METHODS)
    if WIDTHS[moves] == ADDITION and (name == "policy" or name in BASELINES):
        raise InputError(f"The method {name} knows only swaps. With --moves add, leave out --method.")
    if WIDTHS[moves] == ADDITION and policy is not None:
        raise InputError("A policy knows only swaps. With --moves add, leave out --policy.")
    if priced and name in BASELINES:
        raise InputError(f"The method {name} cannot keep to a total length. Leave out --method, or use --max-length.")
    if samples is None:
        return METHODS[name]
    check_number("samples", samples, 1, _MOST_SAMPLES, whole=True)
    if name != "policy":
        raise InputError(f"--samples is for the policy alone, not for the method {name}. Add --method policy.")
    if priced:
        raise InputError("--samples cannot keep to a total length. Leave it out, or use --max-length.")
    return functools.partial(sample_plan, samples=int(samples))


def _prepare(graph: nx.Graph, xy: str | None) -> Prepared:
    network = simple_graph(graph)
    if (links := network.number_of_edges()) > _MOST_LINKS:
        raise InputError(f"optimize takes up to {_MOST_LINKS:,} links, not {links:,}. Give it a part of the network.")
    return Prepared(network if xy is None else with_xy(network, xy))


def _is_searchable(prepared: Prepared, constraints: Constraints, problem: Problem) -> bool:
    """A limit that no move fits is an error. For swaps under `max_length` alone, the plan is empty and says why."""
    if not problem.budget:
        return False
    if any_move_allowed(prepared, constraints, problem):
        return True
    limits = {"--max-total-length": constraints.max_total_length, "--max-hops": constraints.max_hops}
    if any(limits.values()) or (problem.width == ADDITION and constraints.max_length):
        limits["--max-length"] = constraints.max_length
        given = " and ".join(f"{flag} {value:g}" for flag, value in limits.items() if value)
        raise InputError(f"No move on this network fits {given}. Raise the limit, or lift other constraints.")
    return False


def _warn(prepared: Prepared, constraints: Constraints, problem: Problem, method: str, evaluations: int | None) -> None:
    per_move = (problem.size[1] // 2) ** 2 if method == "greedy" else _EVALUATIONS_PER_MOVE
    cost = cost_warning(problem.objective, *problem.size, evaluations or per_move * problem.budget)
    for warning in filter(None, (degrees_warning(prepared, constraints), cost)):
        warnings.warn(warning, stacklevel=3)


def _finish(prepared: Prepared, problem: Problem, moves: Moves, *, by_score: bool) -> tuple[Moves, list[str]]:
    """The moves that pass the checks and add something, the most useful first; and what the solver says of them."""
    if not len(moves) or not (by_score or problem.inspected):
        return moves, []
    inspector = Inspector(Judge(problem))
    moves = inspector.repair(moves)
    if by_score:
        moves = prune(inspector, moves)
        if problem.priced and prepared.coordinates is not None:
            lengths = prepared.coordinates.length(*new_links(problem.graph, moves)).sum(1)
            moves = best_buys_first(inspector.judge, moves, lengths)
        else:
            moves = most_useful_first(inspector.judge, moves)
    return moves, list(inspector.verdict(moves).notes)


def _evaluate(
    prepared: Prepared, problem: Problem, constraints: Constraints, moves: Moves, *, by_score: bool
) -> Evaluation:
    objective, ties, slots = problem.objective, problem.ties, arc_slots(problem.graph)
    check = functools.partial(
        evaluate, prepared, objective=objective, ties=ties, constraints=constraints, arc_slots=slots
    )
    evaluation = check([[prepared.nodes[i] for i in move] for move in nodes_of(problem.graph, moves)])
    # Where nothing helps, a search still finds moves that are lucky on its own tie orders.
    if by_score and evaluation.gain_stderr and (evaluation.gain or 0) < _STANDARD_ERRORS * evaluation.gain_stderr:
        return check([])
    return evaluation


def _with_threats(plan: Plan) -> Plan:
    """They can take minutes, and Ctrl-C must not lose the plan."""
    if not plan.interrupted:
        with contextlib.suppress(KeyboardInterrupt):
            return with_threats(plan)
    return dataclasses.replace(
        plan, interrupted=True, notes=[*plan.notes, "Interrupted before the threats were scored."]
    )


def _settings(problem: Problem, constraints: Constraints, effort: Effort, policy: PathLike | None) -> dict[str, Any]:
    limits = {
        "max_length": constraints.max_length,
        "max_total_length": constraints.max_total_length,
        "effort": None if effort.limited else effort.scale,
        "seconds": effort.seconds,
    }
    return {
        "budget": problem.budget,
        "ties": problem.ties,
        **objective_settings(problem.objective),
        "allow_split": constraints.allow_split,
        "protected": len(constraints.protected),
        "max_hops": constraints.max_hops,
        "seed": problem.seed,
        "evaluations": effort.evaluations,
        **{name: value and float(value) for name, value in limits.items()},
        "policy": "shipped" if policy is None else os.path.basename(os.path.abspath(policy)),
    }
