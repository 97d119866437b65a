"""The routes that a plan leaves out, ranked by what each would add to it."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from resinet_jax.evaluation.legality import addition_fault
from resinet_jax.evaluation.replay import AnyEvaluation, Evaluation, Gain, LeftOut
from resinet_jax.evaluation.review import change_of
from resinet_jax.evaluation.scores import affordable_orders, standard_error
from resinet_jax.evaluation.worst_losses import gains_of_routes
from resinet_jax.fields import Check
from resinet_jax.graph import Slots, arc_slots, bucket, from_links, from_network, links_of, node_slots
from resinet_jax.losses.study import Study
from resinet_jax.networks.constraints import COST_ROUNDING, ROUNDING, Constraints
from resinet_jax.networks.flows import as_links
from resinet_jax.networks.routes import Route
from resinet_jax.registry import MOVES
from resinet_jax.scoring.cost import cost_of
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.paired import REPORTING, PairedAttacks, priorities
from resinet_jax.scoring.scorer import scorer_for

# By the objective's estimates. Tie orders are cut to fit the first, and then routes to fit the second.
_USUAL_MICROSECONDS, _MOST_MICROSECONDS, _FEWEST_ORDERS = 2e6, 3e7, 8
_MICROSECONDS_PER_STATE = 2e3
_STANDARD_ERRORS, _LEAST_GAIN = 3, 1e-3
_MOST_CHECKED = 5  # Of the routes that nothing else rules out. A solver is slow.


def with_left_out(
    plan: AnyEvaluation,
    aim: Objective | Study,
    constraints: Constraints,
    solver: Check | str,
    slots: Slots | None = None,
    stopped: Callable[[], bool] = lambda: False,
) -> AnyEvaluation:
    """Each is judged as one more new link after the whole plan, whatever kind of move the plan has."""
    if constraints.candidates is None:
        return plan
    routes = sorted(constraints.candidates.routes.values(), key=lambda route: route.cost or 0)
    if isinstance(aim, Study):  # A second circuit counts there.
        built = {frozenset(link) for move in plan.moves for link in move["add"]}
        routes = [route for route in routes if frozenset(route.ends) not in built]
        gains = list(gains_of_routes(plan, aim, routes, stopped))
    else:
        routes = [route for route in routes if not plan.graph.has_edge(*route.ends)]
        gains = list(_gains(plan, aim, routes, slots, stopped)) if routes else []
    notes = [f"Only the {len(gains):,} cheapest of the routes left out were ranked."] * (len(gains) < len(routes))
    ranked = sorted(zip(routes, gains, strict=False), key=lambda pair: -(pair[1].percent or 0))
    left_out, checks_left = [], _MOST_CHECKED
    for route, gain in [*ranked, *((route, Gain(None, None)) for route in routes[len(gains) :])]:
        reason = _obstacle(plan, constraints, route, gain)
        if not reason and checks_left and not isinstance(solver, str) and not stopped():
            reason, checks_left = _failed_check(plan, solver, route), checks_left - 1
        left_out.append(
            LeftOut(ends=list(route.ends), cost=route.cost, gain=gain.percent, gain_stderr=gain.stderr, reason=reason)
        )
    return dataclasses.replace(plan, left_out=left_out, notes=[*plan.notes, *notes])


def _gains(
    plan: Evaluation, objective: Objective, routes: list[Route], slots: Slots | None, stopped: Callable[[], bool]
) -> Iterator[Gain]:
    """In points of the plan's own gain, for as many of the first routes as can be afforded."""
    index, noisy = plan.prepared.index, plan.settings["ties"] == "random"
    links = links_of(graph := from_network(plan.graph, index=index))
    arcs = max(slots.arcs if slots else arc_slots(graph), bucket(2 * len(links) + 2))
    scorer = scorer_for(objective, plan.prepared, node_slots(graph))
    cost = cost_of(scorer, graph)
    count = cost.attacks_within(_USUAL_MICROSECONDS / len(routes), _FEWEST_ORDERS, affordable_orders(cost))
    attacks = PairedAttacks(scorer, priorities(graph, (REPORTING, 0) if noisy else None, count if noisy else 1))
    each = cost.of(len(attacks.orders)) + _MICROSECONDS_PER_STATE

    def values(links: np.ndarray) -> np.ndarray:
        return attacks.values(from_links(links, len(index), node_slots=node_slots(graph), arc_slots=arcs))

    start, after = abs(plan.before["objective" if noisy else "objective_first"]), values(links)
    for route in routes[: int(_MOST_MICROSECONDS / each) * (start > 0)]:
        if stopped():
            return
        more = 100 * (values(np.concatenate([links, [sorted(index[end] for end in route.ends)]])) - after) / start
        yield Gain(float(more.mean()), standard_error(more) if noisy else 0.0)


def _obstacle(plan: Evaluation, constraints: Constraints, route: Route, gain: Gain) -> str:
    """The first reason that holds. Where none is known, it is empty."""
    if fault := addition_fault(plan.prepared, route.ends, constraints):
        return fault
    if gain.percent is not None and gain.percent <= max(_STANDARD_ERRORS * (gain.stderr or 0), _LEAST_GAIN):
        return "adds nothing clear"
    if constraints.max_cost and (plan.cost or 0) + (route.cost or 0) > constraints.max_cost * COST_ROUNDING:
        return "costs more than is left"
    if constraints.max_total_length and plan.length:
        length = plan.length["added"] + (plan.prepared.length(*route.ends) or 0)
        if length > constraints.max_total_length * ROUNDING:
            return "is longer than the length left"
    if len(plan.moves) == plan.settings.get("budget"):
        return "the plan has all its moves"
    kind = MOVES.get(plan.settings.get("moves", ""))
    return f"is in no {kind.noun} of the plan" if kind and kind.removes else ""


def _failed_check(plan: Evaluation, solver: Check, route: Route) -> str:
    removed, added = change_of(plan, len(plan.moves))
    added = np.concatenate([added, as_links([sorted(plan.prepared.index[end] for end in route.ends)])])
    return next(iter(solver(removed, added).findings), "")
