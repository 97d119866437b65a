"""From a user's network to a checked plan."""

import functools
import os
import warnings
from collections import ChainMap
from collections.abc import Callable
from typing import Any, cast

import networkx as nx
import numpy as np

from resinet_jax.commands.finishing import Progress, evaluated, finished
from resinet_jax.commands.plan_notes import degrees_warning, long_plan_warning, no_route_fits, plan_notes
from resinet_jax.commands.steps import (
    Candidates,
    Protected,
    completed,
    constrained,
    limit_settings,
)
from resinet_jax.errors import InputError
from resinet_jax.evaluation.scores import cost_warning
from resinet_jax.evaluation.solvers import check_for
from resinet_jax.io.side_inputs import with_side_inputs
from resinet_jax.metrics.objective import Attack, Measure, Objective
from resinet_jax.model.policy_file import SHIPPED, TrainedPolicy, check_moves, load_policy
from resinet_jax.moves import KINDS, SWAP
from resinet_jax.networks.constraints import Constraints, check_max_cost
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import simple_graph
from resinet_jax.plan import Plan
from resinet_jax.problem import Problem, pose
from resinet_jax.runtime.files import PathLike
from resinet_jax.runtime.interrupts import deferred_interrupt
from resinet_jax.runtime.startup import hosted, join_cluster, make_room_to_compile
from resinet_jax.search.anneal import schedule
from resinet_jax.search.anneal.sizing import size_search
from resinet_jax.search.baselines import BASELINES
from resinet_jax.search.effort import Effort, Found, Method
from resinet_jax.search.feasibility import any_move_allowed
from resinet_jax.search.sampling import sample_plan, sampling_seconds
from resinet_jax.settings import LONG_PLAN, TIE_RULES, budget_in_moves, check_choice, check_number, check_sources_count

METHODS = ChainMap[str, Method](
    BASELINES, {"guided": schedule.guided, "policy": schedule.one_pass, "anneal": schedule.anneal}
)
_WITHOUT_A_POLICY = (schedule.anneal, *BASELINES.values())

_DEFAULT_BUDGET = 20
_EVALUATIONS_PER_MOVE = 200  # About the least that a search spends.
_MOST_LINKS, _MOST_SAMPLES = 300_000, 10_000
_NOTHING = Found(np.zeros((0, 4), np.int32), 0, 0.0)


def optimize(
    graph: nx.Graph,
    *,
    budget: int | str | None = None,
    moves: str = "swap",
    method: str = "guided",
    samples: int | None = None,
    alpha: float = 0.0,
    resilience: str | Measure = "connectivity",
    utility: str | Measure = "global_efficiency",
    attack: str | Attack = "degree",
    ties: str = "random",
    allow_split: bool = False,
    protect: Protected = (),
    candidates: Candidates | None = None,
    max_cost: float | None = None,
    max_length: float | None = None,
    max_total_length: float | None = None,
    max_hops: int | None = None,
    xy: str | None = None,
    any_link: bool = False,
    n_1: bool = False,
    threats: bool = False,
    seed: int = 0,
    effort: float = 1.0,
    seconds: float | None = None,
    evaluations: int | None = None,
    policy: PathLike | TrainedPolicy | None = None,
    coordinates: PathLike | None = None,
    sources: PathLike | None = None,
    device: str = "auto",
    distributed: bool = False,
    coordinator: str | None = None,
    processes: int | None = None,
    process_id: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Plan:
    """The best plan found, the most useful moves first. Ctrl-C returns the best plan so far.

    Args:
        graph: The network, which is left as it is. Directions, parallel links and self-loops are dropped.
        budget: The most moves, up to 10,000; or a share of the links, such as "2%". By default 20, or 200 with a
            `max_total_length` or a `max_cost`.
        moves: "swap" to exchange the ends of two links, or "add" to add one link.
        method: "guided"; "anneal", the same without the policy; "policy", one quick pass; or a baseline of the
            paper: "hc", "sa", "greedy" or "ea".
        samples: With the method "policy", play the best of so many draws a step. With 1, no score has a say.
        alpha: The weight of `utility` in the objective, from 0 to 1. The rest is that of `resilience`.
        resilience: "connectivity", which is R; "supply"; or anything that `utility` takes.
        utility: The name of a measure, or a JAX function of one padded graph.
        attack: "degree", "betweenness", or a JAX function from a graph and a tie order to each node's rank.
        ties: Which of equals the attack takes: one at "random", or the "first" in natural order.
        allow_split: Whether a swap may split the network.
        protect: Links that must stay: pairs of ids, or a file of them.
        candidates: The only links that may be built: a table of them, or a list such as `[(1, 2, 300.0)]`. The third
            part is the cost, which is the length by default; or a dict such as `{"cost": 300.0, "rateA": 250}`.
        max_cost: The most that all new links together may cost, in the unit of `candidates`.
        max_length: The longest new link: in km for latitude and longitude, else in the coordinates' own unit.
        max_total_length: The length of all new links together, in the same unit.
        max_hops: How far apart the ends of a new link may be in the original network.
        xy: What x and y mean, "degrees" or "plane", where the network's file does not say.
        any_link: Whether to lift the rules of a grid or water network, and its solver's check.
        n_1: For a grid, whether single outages in the DC flow are part of the check.
        threats: Whether to score before and after under the other threats and single failures too.
        seed: The same seed and `effort`, or `evaluations`, give the same plan.
        effort: Search so many times as long as by default.
        seconds: Or search for this long by the clock, compiling apart.
        evaluations: Or until so many evaluations are made.
        policy: A training run's folder, its policy.npz, or what `load_policy` gave. By default the shipped one.
        coordinates: A table of nodes with latitude and longitude, or x and y.
        sources: For supply, a table of the nodes that feed the network. By default those that its file marks.
        device: "cpu", "gpu", or "auto" for JAX's default.
        distributed: Whether to join the cluster that Slurm or Open MPI describes.
        coordinator: For a cluster set up by hand, the address of process 0.
        processes: How many processes that cluster has.
        process_id: Which of them this is, from 0.
        progress: Called now and then with the share of the work that is done, and the gain so far in percent.

    Raises:
        InputError: An option cannot be used, or no move fits the limits.
    """
    outlay = "a maximum cost" if max_cost is not None else "a total length" if max_total_length is not None else ""
    if budget is None:
        budget = LONG_PLAN if outlay else _DEFAULT_BUDGET
    _check_options(moves=moves, ties=ties, budget=budget, seed=seed)
    _check_effort(effort, seconds, evaluations)
    search, kind, by_score = _method(method, samples, moves=moves, outlay=outlay), KINDS[moves], samples != 1
    check_sources_count(sources, resilience)
    network = with_side_inputs(_simple(graph), coordinates=coordinates, sources=sources, xy=xy)
    budget = budget_in_moves(budget, network.number_of_edges())
    objective = Objective(alpha=alpha, resilience=resilience, utility=utility, attack=attack)
    limits: dict[str, Any] = {"max_length": max_length, "max_total_length": max_total_length, "max_hops": max_hops}
    limits |= {"max_cost": max_cost, "allow_split": allow_split, "any_link": any_link}
    prepared, constraints = constrained(network, protect=protect, candidates=candidates, **limits)
    check_max_cost(prepared, constraints)
    solver = check_for(prepared, n_1=n_1, any_link=any_link)

    join_cluster(coordinator, processes, process_id, distributed)
    with hosted(device) as as_host:
        make_room_to_compile()
        options: dict[str, Any] = {"budget": budget, "ties": ties, "seed": int(seed), "kind": kind}
        problem = pose(prepared, objective, constraints, check=None if isinstance(solver, str) else solver, **options)
        trained, policy_name = _policy(policy, method, problem)
        searchable = _is_searchable(prepared, constraints, problem)
        _warn(prepared, constraints, problem, method, evaluations, samples)

        with deferred_interrupt() as stop:
            allowance = Effort(effort, seconds, stop, lambda *_: None, evaluations and int(evaluations))
            expected = _search_seconds(problem, allowance, method, trained, samples) if searchable else 0
            stages = Progress(as_host(progress) if progress else allowance.watch, problem, expected, by_score=by_score)
            allowance = allowance._replace(watch=stages.searching)
            found = search(problem, allowance, cast(TrainedPolicy, trained)) if searchable else _NOTHING
            chosen = finished(prepared, problem, constraints, found.swaps, stages, stop, by_score=by_score)
            evaluation = evaluated(prepared, problem, constraints, chosen, stages, stop, by_score=by_score)

        asked = {
            "method": method,
            "samples": samples and int(samples),
            "xy": xy,
            "any_link": bool(any_link),
            "n_1": bool(n_1),
        }
        plan = Plan._of(
            evaluation,
            settings=asked
            | _settings(problem, constraints, allowance)
            | {"policy": policy_name if searchable else None},
            notes=plan_notes(evaluation, problem, constraints, searched=searchable, stopped=stop.is_set()),
            evaluations=found.evaluations,
            search_seconds=found.seconds,
            interrupted=stop.is_set(),
        )
        plan = completed(plan, objective, constraints, solver, problem.slots, threats=threats)
        if not plan.interrupted:
            stages.end(plan.gain)
        return plan


def _check_options(*, moves: str, ties: str, budget: int | str, seed: int) -> None:
    check_choice("moves", moves, KINDS)
    check_choice("ties", ties, TIE_RULES)
    budget_in_moves(budget, links=0)
    check_number("seed", seed, 0, 2**63 - 1, whole=True)


def _check_effort(effort: float, seconds: float | None, evaluations: int | None) -> None:
    check_number("effort", effort, 0.001, 10_000)
    if seconds is not None:
        check_number("seconds", seconds, 0.001)
    if evaluations is not None:
        check_number("evaluations", evaluations, 1, 10**15, whole=True)


def _method(name: str, samples: int | None, *, moves: str, outlay: str) -> Method:
    """Every method obeys the limits on single links, and has its plan repaired. Only annealing knows more."""
    check_choice("method", name, METHODS)
    if KINDS[moves] is not SWAP and name in BASELINES:
        raise InputError(f"The method {name} knows only swaps. With --moves {moves}, leave out --method.")
    if outlay and name in BASELINES:
        raise InputError(f"The method {name} cannot keep to {outlay}. Leave out --method, or use --max-length.")
    if samples is None:
        return METHODS[name]
    check_number("samples", samples, 1, _MOST_SAMPLES, whole=True)
    if name != "policy":
        raise InputError(f"--samples is for the policy alone, not for the method {name}. Add --method policy.")
    if outlay:
        raise InputError(f"--samples cannot keep to {outlay}. Leave it out, or use --max-length.")
    return functools.partial(sample_plan, samples=int(samples))


def _policy(
    given: PathLike | TrainedPolicy | None, method: str, problem: Problem
) -> tuple[TrainedPolicy | None, str | None]:
    """The policy to hand to a method, and its name for the plan: None where the method is known not to use it."""
    unused, kind = METHODS[method] in _WITHOUT_A_POLICY, problem.kind
    if given is None and (unused or (method == "guided" and problem.builds_from_a_list)):
        return None, None
    if isinstance(given, TrainedPolicy):
        check_moves(given, kind.name)
        policy, name = given, "given"
    else:
        policy = load_policy(given, kind.name)
        name = SHIPPED if given is None else os.path.basename(os.path.abspath(given))
    return policy, None if unused else name


def _simple(graph: nx.Graph) -> nx.Graph:
    network = simple_graph(graph)
    if (links := network.number_of_edges()) > _MOST_LINKS:
        raise InputError(f"optimize takes up to {_MOST_LINKS:,} links, not {links:,}. Give it a part of the network.")
    return network


def _is_searchable(prepared: Prepared, constraints: Constraints, problem: Problem) -> bool:
    """A limit that no move fits is an error. For swaps under `max_length` alone, the plan is empty and says why."""
    if not problem.budget:
        return False
    if any_move_allowed(prepared, constraints, problem):
        return True
    if constraints.candidates:
        raise InputError(no_route_fits(prepared, constraints, problem.kind))
    limits = {"--max-total-length": constraints.max_total_length, "--max-hops": constraints.max_hops}
    if any(limits.values()) or (problem.kind is not SWAP and constraints.max_length):
        limits["--max-length"] = constraints.max_length
        given = " and ".join(f"{flag} {value:g}" for flag, value in limits.items() if value)
        raise InputError(f"No move on this network fits {given}. Raise the limit, or lift other constraints.")
    return False


def _warn(
    prepared: Prepared,
    constraints: Constraints,
    problem: Problem,
    method: str,
    evaluations: int | None,
    samples: int | None,
) -> None:
    per_move = (problem.size[1] // 2) ** 2 if method == "greedy" else _EVALUATIONS_PER_MOVE
    # Annealing makes do with the time that it has, where scores are cheap enough for it to plan with.
    moves = problem.budget if method in BASELINES or problem.objective.is_dense else 0
    cost = cost_warning(problem.objective, *problem.size, evaluations or per_move * moves)
    if samples and (minutes := sampling_seconds(problem, samples) / 60) > 2:
        cost = f"--samples plays one move a pass: expect about {minutes:,.0f} minutes. Without it, a pass plays many."
    for warning in filter(None, (degrees_warning(prepared, constraints), cost, long_plan_warning(problem))):
        warnings.warn(warning, stacklevel=3)


def _search_seconds(
    problem: Problem, effort: Effort, method: str, policy: TrainedPolicy | None, samples: int | None
) -> float:
    """An estimate, for the progress shown. A baseline is taken to last as long as annealing."""
    if samples:
        return sampling_seconds(problem, samples)
    tuning, seconds, round_seconds, growing_rounds = size_search(problem, effort, policy)
    growing = round_seconds * growing_rounds
    return growing if method == "policy" or not tuning.survivors else max(seconds, growing)


def _settings(problem: Problem, constraints: Constraints, effort: Effort) -> dict[str, Any]:
    return {
        "moves": problem.kind.name,
        "budget": problem.budget,
        "ties": problem.ties,
        **problem.objective.names,
        **limit_settings(constraints),
        "seed": problem.seed,
        "evaluations": effort.evaluations,
        "effort": None if effort.limited else float(effort.scale),
        "seconds": effort.seconds and float(effort.seconds),
    }
