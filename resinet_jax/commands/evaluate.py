"""Judging a user's own plan, as `optimize` judges its own."""

import dataclasses
import json
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from resinet_jax.commands.plan_notes import degrees_warning, route_notes
from resinet_jax.commands.steps import (
    Candidates,
    Protected,
    completed,
    constrained,
    limit_settings,
)
from resinet_jax.errors import InputError
from resinet_jax.evaluation import replay
from resinet_jax.evaluation.legality import recognised
from resinet_jax.evaluation.scores import cost_warning
from resinet_jax.evaluation.solvers import check_for
from resinet_jax.io.own_plans import OwnPlan, own_plan
from resinet_jax.io.side_inputs import with_side_inputs
from resinet_jax.metrics.objective import ATTACKS, MEASURES, UNDER_ATTACK, Attack, Measure, Objective
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.equipment import rules_for_own_plan
from resinet_jax.networks.simple import cleaning_note, counted, simple_graph
from resinet_jax.plan import Plan
from resinet_jax.runtime.files import PathLike
from resinet_jax.runtime.startup import hosted, make_room_to_compile
from resinet_jax.settings import TIE_RULES, check_choice, check_sources_count

_OBJECTIVE = ("alpha", "resilience", "utility", "attack")
_LIMITS = ("allow_split", "max_length", "max_total_length", "max_cost", "max_hops", "any_link")
_MOST_NOTED = 10  # Of the broken rules. The JSON lists all.
_FEWEST_ORDERS = 16  # That the evaluator takes for a move.


def evaluate(
    graph: nx.Graph,
    plan: Plan | PathLike | nx.Graph | Sequence[Mapping[str, Any]],
    *,
    alpha: float | None = None,
    resilience: str | Measure | None = None,
    utility: str | Measure | None = None,
    attack: str | Attack | None = None,
    ties: str | None = None,
    allow_split: bool | None = None,
    protect: Protected = (),
    candidates: Candidates | None = None,
    max_cost: float | None = None,
    max_length: float | None = None,
    max_total_length: float | None = None,
    max_hops: int | None = None,
    xy: str | None = None,
    any_link: bool | None = None,
    n_1: bool | None = None,
    threats: bool = False,
    coordinates: PathLike | None = None,
    sources: PathLike | None = None,
    device: str = "auto",
) -> Plan:
    """Any additions and removals, with the figures and checks that `optimize` gives for its own plans.

    A rule that the plan breaks is listed in its `broken_rules`, and is no error. An option left at None is that which
    a plan of `optimize` was made with, or else the default of `optimize`. Files and lists must be given again.

    Args:
        graph: The network, which is left as it is. Directions, parallel links and self-loops are dropped.
        plan: A `Plan`; an edited copy of the graph; moves such as `[{"remove": [(1, 2)], "add": [(1, 3)]}]`; or a file
            that holds a plan's JSON, a table of moves or an edited copy.
        alpha: The weight of `utility` in the objective, from 0 to 1. The rest is that of `resilience`.
        resilience: "connectivity", which is R; "supply"; or anything that `utility` takes.
        utility: The name of a measure, or a JAX function of one padded graph.
        attack: "degree", "betweenness", or a JAX function from a graph and a tie order to each node's rank.
        ties: Which of equals the attack takes: one at "random", or the "first" in natural order.
        allow_split: Whether a move may split the network.
        protect: Links that must stay: pairs of ids, or a file of them.
        candidates: The links that may be built, as `optimize` takes them. Their prices replace the plan's own.
        max_cost: The most that all new links together may cost.
        max_length: The longest new link: in km for latitude and longitude, else in the coordinates' own unit.
        max_total_length: The length of all new links together, in the same unit.
        max_hops: How far apart the ends of a new link may be in the original network.
        xy: What x and y mean, "degrees" or "plane", where the network's file does not say.
        any_link: Whether to lift the rules of a grid or water network, and its solver's check.
        n_1: For a grid, whether single outages in the DC flow are part of the check.
        threats: Whether to score before and after under the other threats and single failures too.
        coordinates: A table of nodes with latitude and longitude, or x and y.
        sources: For supply, a table of the nodes that feed the network. By default those that its file marks.
        device: "cpu", "gpu", or "auto" for JAX's default.

    Raises:
        InputError: An option cannot be used, or a move cannot be played: it names an unknown node, adds a link that
            is there, or removes one that is not.
    """
    network = simple_graph(graph)
    given = json.loads(plan.to_json()) if isinstance(plan, Plan) else plan
    own = given if isinstance(given, OwnPlan) else own_plan(given, network)
    options = _options(
        own,
        **{"alpha": alpha, "resilience": resilience, "utility": utility, "attack": attack, "ties": ties},
        **{"max_cost": max_cost, "max_length": max_length, "max_total_length": max_total_length, "max_hops": max_hops},
        **{"allow_split": allow_split, "xy": xy, "any_link": any_link, "n_1": n_1},
    )
    check_choice("ties", options["ties"], TIE_RULES)
    check_sources_count(sources, options["resilience"])
    objective = Objective(**{name: options[name] for name in _OBJECTIVE if options[name] is not None})
    network = with_side_inputs(network, coordinates=coordinates, sources=sources, xy=options["xy"])
    limits = {name: options[name] for name in _LIMITS}
    prepared, constraints = constrained(network, protect=protect, candidates=candidates, known=own.routes, **limits)
    if constraints.rules:
        rules = rules_for_own_plan(constraints.rules, prepared, [link for move in own.moves for link in move.remove])
        constraints = dataclasses.replace(constraints, rules=rules)
    solver = check_for(prepared, n_1=options["n_1"], any_link=options["any_link"])

    with hosted(device):
        make_room_to_compile()
        size = len(network), 2 * network.number_of_edges()
        if warning := cost_warning(objective, *size, _FEWEST_ORDERS * (len(own.moves) + 1)):
            warnings.warn(warning, stacklevel=2)
        moves = recognised(network, own.moves)
        judged = replay.evaluate(
            prepared, moves, objective=objective, ties=options["ties"], constraints=constraints, lenient=True
        )
        settings = {name: options[name] for name in ("xy", "any_link", "n_1", "ties")} | objective.names
        settings = {"method": "evaluate", **settings, **limit_settings(constraints)}
        notes = [note for note in (*_notes(judged, own, constraints), *judged.notes) if note]
        return completed(
            Plan._of(judged, settings=settings, notes=notes), objective, constraints, solver, threats=threats
        )


def _options(own: OwnPlan, **given: Any) -> dict[str, Any]:
    """Those that are given, else those that the plan was made with. Any other is None, or False for a switch."""
    stored = own.stored.get("settings")
    stored = stored if isinstance(stored, dict) else {}
    for name, known in (("resilience", [*MEASURES, *UNDER_ATTACK]), ("utility", [*MEASURES]), ("attack", [*ATTACKS])):
        if given[name] is None and stored.get(name) is not None and stored[name] not in known:
            raise InputError(
                f"The plan was made for your own {name}, {stored[name]!r}. Give it, or another, as {name}."
            )
    if given["any_link"] or given["n_1"]:  # Either rules the other out.
        stored = stored | {"any_link": False, "n_1": False}
    options = {name: stored.get(name) if value is None else value for name, value in given.items()}
    switches = {name: bool(options[name]) for name in ("allow_split", "any_link", "n_1")}
    return options | switches | {"ties": "random" if options["ties"] is None else options["ties"]}


def _notes(judged: replay.Evaluation, own: OwnPlan, constraints: Constraints) -> Iterator[str]:
    broken = judged.broken_rules or []
    yield from (f"Warning: {rule}" for rule in broken[:_MOST_NOTED])
    if len(broken) > _MOST_NOTED:
        yield f"Warning: the plan breaks a rule {len(broken) - _MOST_NOTED:,} more times. The JSON lists all."
    yield from (cleaning_note(judged.original), degrees_warning(judged.prepared, constraints), *own.notes)
    yield from route_notes(constraints)
    if unpriced := sum(cost is None for move in judged.moves for cost in move.get("cost_added", ())):
        yield f"The plan's cost is not known, for want of a price for {counted(unpriced, 'new link')}."
    before, settings = (own.stored.get(key) for key in ("before", "settings"))
    if isinstance(before, dict) and not all(
        isinstance(before[key], int | float) and math.isclose(before[key], now, rel_tol=1e-4)  # type: ignore[arg-type]
        for key, now in judged.before.items()
        if key in before.keys() & {"nodes", "edges", "objective_first"}
    ):
        yield "The plan was stored with other figures before its first move: the network, objective or sources differ."
    if isinstance(settings, dict):
        lists = {
            "protected": ("--protect", constraints.protected),
            "candidates": ("--candidates", constraints.candidates),
        }
        for flag in (flag for key, (flag, now) in lists.items() if settings.get(key) and not now):
            yield f"The plan was made with {flag}, whose list it does not hold. Give that again to check it."
