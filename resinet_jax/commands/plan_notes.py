"""What `optimize` tells its user beside the figures."""

import math
import time

import numpy as np

from resinet_jax.evaluation.legality import addition_fault
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.moves.kind import MoveKind
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.flows import NO_LINKS
from resinet_jax.networks.lengths import amount
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import cleaning_note, counted
from resinet_jax.options import LONG_PLAN
from resinet_jax.problem import Problem

_DIP = 0.05  # Of the plan's best gain.
_CHECKS_PER_MOVE = 3  # That a repair makes where every move is at fault.


def plan_notes(
    evaluation: Evaluation,
    problem: Problem,
    constraints: Constraints,
    *,
    searched: bool,
    stopped: bool,
) -> list[str]:
    prepared, noun = evaluation.prepared, problem.kind.noun
    notes = [cleaning_note(evaluation.original), _unplaced_note(prepared, constraints, noun), *route_notes(constraints)]
    if constraints.candidates and problem.kind.removes:
        notes.append(f"Each {noun} removes as many links as it builds. To remove none, give --moves add.")
    second = sum(prepared.network.has_edge(*route.ends) for route in constraints.routes.values())
    if second and not problem.adversary:
        notes.append(f"Routes on existing links, whose second circuit cannot raise this objective: {second:,}.")
    if barred := _barred_routes(prepared, constraints):
        notes.append(f"The rules or limits bar {len(barred):,} of the routes. The first is in {barred[0]}.")
    if not problem.budget:
        notes.append(f"The budget allows no {noun}.")
    elif problem.adversary and not problem.adversary.start:
        notes.append("These losses strand nothing, so there is nothing to win.")
    elif not searched:
        constrained = constraints.protected or constraints.longest_link or constraints.rules
        notes.append(f"No {noun} is legal on this network{' under these constraints' * bool(constrained)}.")
    elif not evaluation.moves:
        notes.append(f"No {noun} was found that helps{' and passes the checks' * problem.inspected}.")
    elif problem.priced and len(evaluation.moves) == problem.budget >= LONG_PLAN:
        left = "money" if constraints.max_cost else "length"
        notes.append(f"The plan has all {problem.budget:,} moves of its --budget, so {left} may be left over.")
    if stopped:
        notes.append("Interrupted: this is the best plan found so far.")
    notes += [
        _length_note(evaluation, constraints),
        dip_note([move["gain"] for move in evaluation.moves]) * problem.priced,
    ]
    if constraints.allow_split and not problem.allow_split:
        notes.append("The search split nothing in spite of --allow-split, as the field's checks need a whole network.")
    return [note for note in notes + evaluation.notes if note]


def route_notes(constraints: Constraints) -> list[str]:
    notes = list(constraints.candidates.notes) if constraints.candidates else []
    if constraints.longest_link and any("length" in route.values for route in constraints.routes.values()):
        notes.append("Limits on length go by the straight way between a link's ends, not by the table's lengths.")
    return notes


def no_route_fits(prepared: Prepared, constraints: Constraints, kind: MoveKind) -> str:
    if barred := _barred_routes(prepared, constraints):
        cause = f"The rules or limits bar {len(barred):,} of them. The first is in {barred[0]}. "
    else:
        cause = ""
    advice = f"A {kind.noun} also needs links to remove at their ends: to only build, give --moves add."
    advice = advice if kind.removes else "Correct the routes, or lift the limits."
    return f"No {kind.noun} can be made of these routes within the limits. {cause}{advice}"


def _barred_routes(prepared: Prepared, constraints: Constraints) -> list[str]:
    """Each as its row and its fault."""
    if (listed := constraints.candidates) is None:
        return []
    faults = ((route.row, addition_fault(prepared, route.ends, constraints)) for route in listed.routes.values())
    return [f"{listed.origin} {row}, which {fault}" for row, fault in faults if fault]


def slow_check_warning(problem: Problem) -> str:
    if problem.check is None:
        return ""
    began = time.monotonic()
    problem.check(NO_LINKS, NO_LINKS)
    minutes = (time.monotonic() - began) * _CHECKS_PER_MOVE * problem.budget / 60
    if problem.budget <= LONG_PLAN and (problem.priced or minutes < 1):
        return ""
    return (
        "The field's checks find the moves at fault. That comes on top of the search: up to about "
        f"{counted(math.ceil(minutes), 'minute')} each time that many fail. Ctrl-C keeps the part that passes."
    )


def dip_note(gains: list[float | None]) -> str:
    """Some moves pay only together, so that no order makes every prefix a good plan."""
    best = np.fmax.accumulate(known := np.array([0, *gains], float))
    if not len(dips := np.flatnonzero((best - known)[1:] > _DIP * best[-1]) + 1):
        return ""
    return f"For a cheaper plan, do not stop after move {' or '.join(map(str, dips))}: an earlier stop gains more."


def _unplaced_note(prepared: Prepared, constraints: Constraints, noun: str) -> str:
    coordinates = None if constraints.longest_link is None else prepared.coordinates
    if coordinates is None or not (count := int(np.isnan(coordinates.points[:, 0]).sum())):
        return ""
    return (
        f"No {noun} touches the {counted(count, 'node')} without coordinates, as new links there have no known length."
    )


def _length_note(evaluation: Evaluation, constraints: Constraints) -> str:
    """For a plan whose length nobody limited."""
    length = evaluation.length
    if constraints.longest_link or constraints.max_hops or constraints.candidates or not (length and length["added"]):
        return ""
    own = evaluation.prepared.total_length
    return (
        f"The new links come to {amount(length['added'])} {length['unit']}, and the network's own to {amount(own)}. "
        "For a plan within an outlay, give --max-total-length."
    )
