"""Judging a user's own plan, as `optimize` judges its own."""

import functools
import json
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from resinet_jax.commands.plan_notes import route_notes
from resinet_jax.commands.steps import brief_of, completed, plan_settings
from resinet_jax.declaring import takes
from resinet_jax.errors import InputError
from resinet_jax.evaluation import replay
from resinet_jax.evaluation.legality import recognised
from resinet_jax.evaluation.worst_losses import with_losses
from resinet_jax.io.own_plans import OwnPlan, own_plan
from resinet_jax.networks.constraints import Constraints, check_unit_of_length
from resinet_jax.networks.simple import cleaning_note, counted, simple_graph
from resinet_jax.options import EvaluateOptions, ObjectiveOptions
from resinet_jax.plan import Plan
from resinet_jax.registry import MEASURES, THREATS
from resinet_jax.runtime.files import PathLike
from resinet_jax.runtime.startup import hosted, make_room_to_compile
from resinet_jax.scoring.objective import objective_of


@takes(EvaluateOptions)
def evaluate(graph: nx.Graph, plan: Plan | PathLike | nx.Graph | Sequence[Mapping[str, Any]], **options: Any) -> Plan:
    """Any additions and removals, with the figures and checks that `optimize` gives for its own plans.

    A rule that the plan breaks is listed in its `broken_rules`, and is no error. A move that cannot be played is: it
    names an unknown node, or removes a link that is not there. To add a link that is there gives it a second circuit.
    An option that is left out, or None, is that which a plan of `optimize` was made with. Files and lists must be
    given again.

    Args:
        graph: The network, which is left as it is. Directions, parallel links and self-loops are dropped.
        plan: A `Plan`; an edited copy of the graph; moves such as `[{"remove": [(1, 2)], "add": [(1, 3)]}]`; or a file
            that holds a plan's JSON, a table of moves or an edited copy.
    """
    network = simple_graph(graph)
    given = json.loads(plan.to_json()) if isinstance(plan, Plan) else plan
    own = given if isinstance(given, OwnPlan) else own_plan(given, network, cost_column=options.get("cost_column"))
    asked = _with_stored(own, options)
    objective, brief = objective_of(asked), brief_of(network, asked, own.routes)
    prepared, constraints = brief.prepared, brief.constraints
    # A stored limit is in the unit in which the plan was made.
    check_unit_of_length(prepared, options.get("max_length") or options.get("max_total_length"))

    with hosted(asked.device):
        make_room_to_compile()
        moves, warn = recognised(network, own.moves), functools.partial(warnings.warn, stacklevel=3)
        judged = replay.evaluate(
            prepared, moves, objective=objective, ties=asked.ties, constraints=constraints, lenient=True, warn=warn
        )
        judged = with_losses(judged, brief.study)
        settings = {"method": "evaluate", **plan_settings(asked, brief)}
        notes = [note for note in (*_notes(judged, own, constraints, asked), *judged.notes) if note]
        return completed(Plan._of(judged, settings=settings, notes=notes), asked, brief)


def _with_stored(own: OwnPlan, options: Mapping[str, Any]) -> EvaluateOptions:
    """Those that are given, else those that the plan was made with."""
    given, settings = {name: value for name, value in options.items() if value is not None}, own.stored.get("settings")
    names = EvaluateOptions().stored().keys() - given.keys() if isinstance(settings, dict) else set()
    if given.get("any_link") or given.get("n_1"):  # Either rules the other out.
        names -= {"any_link", "n_1"}
    if given.keys() & {"losses", "cases", "disaster", *vars(ObjectiveOptions())}:  # And so do two aims.
        names -= {
            "losses",
            "disaster",
            *(vars(ObjectiveOptions()) if given.keys() & {"losses", "cases", "disaster"} else ()),
        }
    stored = {name: settings[name] for name in names if settings.get(name) is not None}  # type: ignore[index, union-attr]
    for name, table in (("resilience", MEASURES), ("utility", MEASURES), ("attack", THREATS)):
        if name in stored and not table.knows(stored[name]):
            raise InputError(
                f"The plan was made for your own {name}, {stored[name]!r}. Give it, or another, as {name}."
            )
    asked = EvaluateOptions(**stored, **given)
    if "utility" in given:
        asked.check_utility()
    return asked


def _notes(judged: replay.Evaluation, own: OwnPlan, constraints: Constraints, asked: EvaluateOptions) -> Iterator[str]:
    yield from (cleaning_note(judged.original), *own.notes)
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
            "cases": ("--cases", asked.aim == "cases"),
            "traffic": ("--traffic", asked.traffic),
        }
        for flag in (flag for key, (flag, now) in lists.items() if settings.get(key) and not now):
            yield f"The plan was made with {flag}, whose list it does not hold. Give that again to check it."
