"""What the field's checks say of a finished plan and of its parts, as notes, marks and figures."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from resinet_jax.evaluation.replay import AnyEvaluation, Evaluation
from resinet_jax.fields import Check, field_of
from resinet_jax.networks.equipment import FieldRules, flow_fault
from resinet_jax.networks.flows import NO_LINKS, Links, as_links, net_links
from resinet_jax.networks.lengths import amount
from resinet_jax.registry import MOVES

_LEAST_SECONDS, _SHARE_OF_SEARCH = 3.0, 0.1  # For checking the parts of a plan.
_MOST_NAMED = 12
_REBUILD, _MODEST_OUTLAY = 0.25, 0.1  # Of the network's own length.
_OUTLAYS = ("max_total_length", "max_cost", "candidates")


def with_review(
    plan: AnyEvaluation, rules: FieldRules | None, solver: Check | str, stopped: Callable[[], bool] = lambda: False
) -> AnyEvaluation:
    """The plan with every note of its field, its `checks`, and on each move whether the plan up to it `passes`.

    `solver` is what `check_for` gave. Where that is no check, nothing is claimed.
    """
    field, moves, flow = field_of(plan.prepared), plan.moves, rules.flow if rules else None
    whole = _change(plan, len(moves))
    checks, sizing = field.new_links(whole[1]) if len(whole[1]) else ({}, "")
    notes = list(rules.notes) if rules else []
    if isinstance(solver, str):
        notes += [solver, sizing]
    else:
        before, after = solver(NO_LINKS, NO_LINKS), solver(*whole)
        fault = flow_fault(flow, plan.prepared, *whole) or after.fault
        outcome = [field.within_limits * bool(flow), *after.notes]
        outcome = [f"Warning: the plan fails the check, as it {fault}."] if fault else outcome
        entries, remarks = field.review(flow, whole if moves else None, bool(plan.settings.get("n_1")))
        checks |= {"passed": not fault, "before": before.figures, "after": after.figures or None} | entries
        notes += [*before.base_notes, *outcome * bool(moves), sizing, *remarks]

        def passes(length: int) -> bool:
            return not flow_fault(flow, plan.prepared, *(part := _change(plan, length))) and solver(*part).passed

        # The first moves first, as they are the likeliest to be built alone.
        end = time.monotonic() + max(_LEAST_SECONDS, _SHARE_OF_SEARCH * plan.search_seconds)
        marks = [None if stopped() or time.monotonic() > end else passes(length) for length in range(1, len(moves))]
        moves = [move | {"passes": mark} for move, mark in zip(moves, [*marks, not fault], strict=False)]
        notes += [_stops_note(marks, whole_passes=not fault)] if marks else []
    if rules and any(notes):
        notes.append("--any-link lifts the field's rules and checks.")
    notes = [note for note in (rebuild_warning(plan), *plan.notes, *notes) if note]
    return dataclasses.replace(plan, moves=moves, notes=notes, checks=checks or None)


def rebuild_warning(plan: Evaluation) -> str:
    """For moves on a map that build much of the network anew, unless the user gave an outlay, or the plan itself."""
    if not (plan.removes_links and (length := plan.length)) or any(map(plan.settings.get, _OUTLAYS)):
        return ""
    if plan.broken_rules is not None or not 0 < _REBUILD * (own := plan.prepared.total_length) < length["added"]:
        return ""
    outlay = np.format_float_positional(_MODEST_OUTLAY * own, 2, fractional=False, trim="-")
    return (
        f"These {MOVES[plan.moves[0]['kind']].noun}s rebuild the network: {amount(length['added'])} {length['unit']} "
        f"of new links, where it has {amount(own)} in all. To keep every link and only add new ones, run resinet "
        f"optimize again with --moves add --max-total-length {outlay}."
    )


def _change(plan: Evaluation, length: int) -> tuple[Links, Links]:
    """The links that are gone after the first so many moves, and those that are new."""
    index, moves = plan.prepared.index, list[Any](plan.moves[:length])
    sides = ([[index[u], index[v]] for move in moves for u, v in move[side]] for side in ("remove", "add"))
    return net_links(*map(as_links, sides))


def _stops_note(marks: list[bool | None], *, whole_passes: bool) -> str:
    """`marks` are those of all moves but the last."""
    failing = [str(number) for number, mark in enumerate(marks, 1) if mark is False]
    unnamed = len(failing) - _MOST_NAMED
    listed = ", ".join(failing[:_MOST_NAMED]) + f" or {unnamed} later ones" * (unnamed > 0)
    sentences = [f"Do not stop after move {listed}: the plan up to there fails the check."] if failing else []
    if None in marks:
        sentences.append(f"There was no time to check stops from move {marks.index(None) + 1} on, but for the last.")
    elif all(marks) and whole_passes:
        sentences.append("It is safe to stop after any move: each part of the plan passes the same check.")
    return " ".join(sentences)
