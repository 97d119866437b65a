"""From a user's network to a checked plan."""

import functools
import os
import warnings
from collections import ChainMap
from collections.abc import Callable
from typing import Any, cast

import networkx as nx
import numpy as np

from resinet_jax.commands.defaults import with_defaults
from resinet_jax.commands.finishing import Progress, evaluated, finished
from resinet_jax.commands.plan_notes import no_route_fits, plan_notes, slow_check_warning
from resinet_jax.commands.steps import brief_of, completed, plan_settings
from resinet_jax.declaring import takes
from resinet_jax.errors import InputError, check_choice
from resinet_jax.model.policy_file import SHIPPED, SHIPPED_FILES, TrainedPolicy, check_moves, load_policy
from resinet_jax.moves.addition import ADDITION, ADDITION_OR_CIRCUIT
from resinet_jax.moves.kind import MoveKind
from resinet_jax.moves.swap import SWAP
from resinet_jax.networks.constraints import Constraints, check_max_cost, check_unit_of_length
from resinet_jax.networks.flows import as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import simple_graph
from resinet_jax.options import LONG_PLAN, USUAL_BUDGET, OptimizeOptions, budget_in_moves
from resinet_jax.plan import Plan
from resinet_jax.problem import Problem, build_problem
from resinet_jax.registry import MOVES
from resinet_jax.runtime.interrupts import deferred_interrupt
from resinet_jax.runtime.startup import hosted, join_cluster, make_room_to_compile
from resinet_jax.scoring.objective import objective_of
from resinet_jax.search.adversary import Adversary
from resinet_jax.search.anneal import schedule
from resinet_jax.search.anneal.sizing import size_search
from resinet_jax.search.baselines import BASELINES
from resinet_jax.search.effort import Effort, Found, Method
from resinet_jax.search.feasibility import any_move_allowed
from resinet_jax.search.sampling import sample_plan, sampling_seconds

METHODS = ChainMap[str, Method](
    BASELINES, {"guided": schedule.guided, "policy": schedule.one_pass, "anneal": schedule.anneal}
)
_WITHOUT_A_POLICY = (schedule.anneal, *BASELINES.values())

_EVALUATIONS_PER_MOVE = 200  # About the least that a search spends.
_EARLY = 0.9  # Of the evaluations asked for.
_MOST_LINKS = 300_000


@takes(OptimizeOptions)
def optimize(graph: nx.Graph, *, progress: Callable[[float, float], None] | None = None, **options: Any) -> Plan:
    """The best plan found, the most useful moves first. Ctrl-C returns the best plan so far.

    It raises InputError where an option cannot be used, or no move fits the limits.

    Args:
        graph: The network, which is left as it is. Directions, parallel links and self-loops are dropped.
        progress: Called now and then with the share of the work that is done, and the gain so far in percent.
    """
    given = OptimizeOptions(**options)
    check_choice("method", given.method, METHODS)
    given.check_utility()
    by_score, brief = given.samples != 1, brief_of(_simple(graph), given)
    check_unit_of_length(brief.prepared, brief.constraints.longest_link)
    own_policy = _own_policy(given)
    objective = objective_of(given, own_policy.settings.inputs if own_policy else ())
    asked, brief, chosen_by_default = with_defaults(given, brief, own_policy)
    (prepared, constraints, solver, _, study), kind = brief, MOVES[cast(str, asked.moves)]
    kind = ADDITION_OR_CIRCUIT if study.aim and kind is ADDITION else kind
    search = _method(asked, kind)
    budget = (LONG_PLAN if asked.outlay else USUAL_BUDGET) if asked.budget is None else asked.budget
    budget = budget_in_moves(budget, prepared.network.number_of_edges())
    check_max_cost(prepared, constraints)
    most_moves = min(budget, constraints.most_routes) if study.aim else budget  # Rounds take time for each place.
    if kind.removes and solver and isinstance(solver, str) and not asked.any_link:
        raise InputError(
            f"A {kind.noun} removes links, and nothing can check that the network still works, since "
            f"{solver.removesuffix('.')}. Give --moves add, or --any-link to plan without checks."
        )

    join_cluster(asked)
    with hosted(asked.device) as as_host:
        make_room_to_compile()
        built: dict[str, Any] = {"budget": most_moves, "ties": asked.ties, "seed": asked.seed, "kind": kind}
        problem = build_problem(
            prepared, objective, constraints, check=None if isinstance(solver, str) else solver, **built
        )
        searchable = _is_searchable(prepared, constraints, problem, given)
        if study.aim:
            routes = as_links([[prepared.index[end] for end in ends] for ends in constraints.routes])
            problem = (adversary := Adversary(study, problem, routes)).facing()
            searchable &= adversary.start > 0
        trained, policy_name = _policy(asked, problem, own_policy)
        _warn(problem, asked)

        with deferred_interrupt() as stop:
            effort = Effort(asked.effort, asked.seconds, stop, lambda *_: None, asked.evaluations)
            expected = _search_seconds(problem, effort, asked, trained) if searchable else 0
            stages = Progress(as_host(progress) if progress else effort.watch, problem, expected, by_score=by_score)
            found = Found(np.zeros((0, problem.kind.width), np.int32), 0, 0.0)
            if searchable:
                found = search(problem, effort._replace(watch=stages.searching), cast(TrainedPolicy, trained))
            chosen = finished(prepared, problem, constraints, found.moves, stages, stop, by_score=by_score)
            evaluation = evaluated(brief, problem, chosen, stages, stop, by_score=by_score)

        notes = plan_notes(evaluation, problem, constraints, searched=searchable, stopped=stop.is_set())
        if searchable and not stop.is_set() and found.evaluations < _EARLY * (asked.evaluations or 0):
            notes.append(f"The method stopped early, after {found.evaluations:,} of {asked.evaluations:,} evaluations.")
        used = {"budget": budget, "effort": None if effort.limited else asked.effort}
        plan = Plan._of(
            evaluation,
            settings=plan_settings(asked, brief) | used | {"policy": policy_name if searchable else None},
            notes=[chosen_by_default, *notes] if chosen_by_default else notes,
            evaluations=found.evaluations,
            search_seconds=found.seconds,
            interrupted=stop.is_set(),
        )
        plan = completed(plan, asked, brief, problem.slots)
        if not plan.interrupted:
            stages.end(plan.gain)
        return plan


def _method(asked: OptimizeOptions, kind: MoveKind) -> Method:
    """Every method obeys the limits on single links, and has its plan repaired. Only annealing knows more."""
    name, outlay = asked.method, asked.outlay
    if kind is not SWAP and name in BASELINES:
        raise InputError(f"The method {name} knows only swaps. With --moves {asked.moves}, leave out --method.")
    if outlay and name in BASELINES:
        raise InputError(f"The method {name} cannot keep to {outlay}. Leave out --method, or use --max-length.")
    if asked.samples is None:
        return METHODS[name]
    if name != "policy":
        raise InputError(f"--samples is for the policy alone, not for the method {name}. Add --method policy.")
    if outlay:
        raise InputError(f"--samples cannot keep to {outlay}. Leave it out, or use --max-length.")
    return functools.partial(sample_plan, samples=asked.samples)


def _own_policy(asked: OptimizeOptions) -> TrainedPolicy | None:
    if isinstance(given := asked.policy, TrainedPolicy):
        check_moves(given, asked.moves)
        return given
    return None if given is None or given == SHIPPED else load_policy(given, asked.moves)


def _policy(
    asked: OptimizeOptions, problem: Problem, own: TrainedPolicy | None
) -> tuple[TrainedPolicy | None, str | None]:
    """The policy to hand to a method, and its name for the plan: None where the method is known not to use it."""
    given, unused = asked.policy, METHODS[asked.method] in _WITHOUT_A_POLICY
    unguided = problem.builds_from_a_list or problem.adversary or asked.moves not in SHIPPED_FILES
    if given is None and (unused or (asked.method == "guided" and unguided)):
        return None, None
    name = SHIPPED if own is None else "given" if given is own else os.path.basename(os.path.abspath(given))
    return own or load_policy(SHIPPED, asked.moves), None if unused else name


def _simple(graph: nx.Graph) -> nx.Graph:
    network = simple_graph(graph)
    if (links := network.number_of_edges()) > _MOST_LINKS:
        raise InputError(f"optimize takes up to {_MOST_LINKS:,} links, not {links:,}. Give it a part of the network.")
    return network


def _is_searchable(prepared: Prepared, constraints: Constraints, problem: Problem, given: OptimizeOptions) -> bool:
    """A user's limit that no move fits is an error. For swaps under `max_length` alone, the plan is empty."""
    if not problem.budget:
        return False
    if any_move_allowed(prepared, constraints, problem):
        return True
    if constraints.candidates:
        raise InputError(no_route_fits(prepared, constraints, problem.kind))
    limits = {"--max-total-length": given.max_total_length, "--max-hops": constraints.max_hops}
    if any(limits.values()) or (problem.kind is not SWAP and constraints.max_length):
        limits["--max-length"] = constraints.max_length
        flags = " and ".join(f"{flag} {value:g}" for flag, value in limits.items() if value)
        raise InputError(f"No move on this network fits {flags}. Raise the limit, or lift other constraints.")
    return False


def _warn(problem: Problem, asked: OptimizeOptions) -> None:
    method, samples = asked.method, asked.samples
    per_move = (problem.size[1] // 2) ** 2 if method == "greedy" else _EVALUATIONS_PER_MOVE
    # Annealing makes do with the time that it has, where scores are cheap enough for it to plan with.
    moves = problem.budget if method in BASELINES or problem.objective.is_dense else 0
    cost = problem.cost.warning(asked.evaluations or per_move * moves)
    if samples and (minutes := sampling_seconds(problem, samples) / 60) > 2:
        cost = f"--samples plays one move a pass: expect about {minutes:,.0f} minutes. Without it, a pass plays many."
    for warning in filter(None, (cost, slow_check_warning(problem))):
        warnings.warn(warning, stacklevel=3)


def _search_seconds(problem: Problem, effort: Effort, asked: OptimizeOptions, policy: TrainedPolicy | None) -> float:
    """An estimate, for the progress shown. A baseline is taken to last as long as annealing."""
    if asked.samples:
        return sampling_seconds(problem, asked.samples)
    tuning, seconds, round_seconds, growing_rounds = size_search(problem, effort, policy)
    growing = round_seconds * growing_rounds
    return growing if asked.method == "policy" or not tuning.survivors else max(seconds, growing)
