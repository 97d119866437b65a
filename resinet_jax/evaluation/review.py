"""What the field's checks say of a finished plan and of its parts, as notes, marks and figures."""

import dataclasses
import time
from collections.abc import Callable, Iterator
from typing import Any

from resinet_jax.evaluation.building import amount, new_equipment, rebuild_warning
from resinet_jax.evaluation.replay import AnyEvaluation, Evaluation
from resinet_jax.evaluation.solvers import Check, Verdict
from resinet_jax.evaluation.solvers.outages import OutageScreen
from resinet_jax.networks.equipment import FieldRules, flow_fault
from resinet_jax.networks.flows import LinearFlow, Links, as_links, net_links
from resinet_jax.networks.grids import PD, RATE_A, Case, case_of

Change = tuple[Links, Links]  # The links that are gone, and those that are new.

_NOTHING: Change = as_links([]), as_links([])
_LEAST_SECONDS, _SHARE_OF_SEARCH = 3.0, 0.1  # For checking the parts of a plan.
_MOST_SCREENED = 30_000  # Branches. The screen's work grows with their square.
_MOST_NAMED = 12


def with_review(
    plan: AnyEvaluation, rules: FieldRules | None, solver: Check | str, stopped: Callable[[], bool] = lambda: False
) -> AnyEvaluation:
    """The plan with every note of its field, its `checks`, and on each move whether the plan up to it `passes`.

    `solver` is what `check_for` gave. Where that is no check, nothing is claimed.
    """
    case, moves = case_of(plan.original, plan.prepared.nodes), plan.moves
    whole = _change(plan, len(moves))
    checks, sizing = new_equipment(plan.prepared, case, whole[1])
    notes = list(rules.notes) if rules else []
    if isinstance(solver, str):
        notes += [solver, sizing]
    else:
        flow = rules.flow if rules else None
        before, after = solver(*_NOTHING), solver(*whole)
        fault = _overload(plan, flow, whole) or after.fault
        checks |= {"passed": not fault, "before": before.figures, "after": after.figures or None}
        notes += [*before.base_notes, *_outcome(fault, after, flow) * bool(moves), sizing]
        if case and flow:
            checks["outages"], words = _outages(plan, case, whole)
            notes += [*words, _ratings_note(case)]
        elif case:
            notes.append("Without a DC flow, no single outage was screened.")
        if moves:
            seconds = max(_LEAST_SECONDS, _SHARE_OF_SEARCH * plan.search_seconds)
            marks = [*_parts_passing(plan, flow, solver, seconds, stopped), not fault]
            moves = [move | {"passes": mark} for move, mark in zip(moves, marks, strict=True)]
            notes.append(_stops_note(marks))
    if rules and any(notes):
        notes.append("--any-link lifts the field's rules and checks.")
    notes = [note for note in (rebuild_warning(plan), *plan.notes, *notes) if note]
    return dataclasses.replace(plan, moves=moves, notes=notes, checks=checks or None)


def _change(plan: Evaluation, length: int) -> Change:
    """After the first so many moves."""
    index, moves = plan.prepared.index, list[Any](plan.moves[:length])
    sides = ([[index[u], index[v]] for move in moves for u, v in move[side]] for side in ("remove", "add"))
    return net_links(*map(as_links, sides))


def _overload(plan: Evaluation, flow: LinearFlow | None, change: Change) -> str:
    return "" if flow is None else flow_fault(flow, plan.prepared, *change)


def _outcome(fault: str, verdict: Verdict, flow: LinearFlow | None) -> list[str]:
    if fault:
        return [f"Warning: the plan fails the check, as it {fault}."]
    within_ratings = "No branch is newly overloaded in a DC power flow after the whole plan."
    return [within_ratings * (flow is not None), *verdict.notes]


def _outages(plan: Evaluation, case: Case, whole: Change) -> tuple[dict[str, Any] | None, list[str]]:
    if len(case.branch) > _MOST_SCREENED and not plan.settings.get("n_1"):
        return None, [f"Single outages are not screened on over {_MOST_SCREENED:,} branches, unless you give --n-1."]
    screen = OutageScreen(plan.prepared, case)
    before, after = screen.judge(*_NOTHING), screen.judge(*whole)
    old, new = before.figures, after.figures
    if not new:
        return None, []
    figures = {"passed": after.passed if new["outages"] else None, "before": old, "after": new}
    already = old["overloaded_intact"]
    notes = [f"Branches already overloaded in the DC flow before the plan: {already:,}."] if already else []
    if not (old["outages"] or new["outages"]):
        return figures, [*notes, "No single outage was screened, as the loss of any circuit splits the grid."]

    def tally(side: dict[str, Any], when: str) -> str:
        if not side["outages"]:
            return f"none screened {when}, as each splits the grid"
        counts = f"{side['overloading_outages']:,} of {side['outages']:,}"
        return f"{counts} {when}, with loadings up to {side['worst_loading']:.0%}"

    sides = [tally(old, "before"), tally(new, "after")] if plan.moves else [tally(old, "as it is")]
    notes.append(f"Single outages that overload a branch in the DC flow: {'; '.join(sides)}.")
    if not after.passed:
        notes.append(f"Warning: the plan makes single outages worse, as it {after.fault}. --n-1 rules that out.")
    elif new["overloading_outages"] > old["overloading_outages"]:
        notes.append("Warning: more single outages overload a branch, though none raises a branch's worst loading.")
    elif plan.moves and new["outages"]:
        notes.append("The plan passes N-1: no branch's worst loading is both over 100% and over a point above before.")
    return figures, notes


def _ratings_note(case: Case) -> str:
    """Where a plan could hardly have overloaded a branch, whatever it did."""
    load, unrated = case.bus[:, PD].clip(0).sum(), int((~case.rated & ~case.coupler).sum())
    if (case.branch[case.rated, RATE_A] > load).all():
        return f"Every rating is above the case's whole load of {amount(load)} MW, so the DC flows prove little."
    return f"Branches without a rating, which no flow can overload: {unrated:,}." if unrated else ""


def _parts_passing(
    plan: Evaluation,
    flow: LinearFlow | None,
    solver: Check,
    seconds: float,
    stopped: Callable[[], bool],
) -> Iterator[bool | None]:
    """The first moves first, as they are the likeliest to be built alone. None once time is up."""
    end = time.monotonic() + seconds
    for length in range(1, len(plan.moves)):
        if stopped() or time.monotonic() > end:
            yield None
        else:
            yield not _overload(plan, flow, change := _change(plan, length)) and solver(*change).passed


def _stops_note(marks: list[bool | None]) -> str:
    if len(marks) < 2:
        return ""
    failing = [str(number) for number, mark in enumerate(marks[:-1], 1) if mark is False]
    listed = ", ".join(failing[:_MOST_NAMED]) + f" or {len(failing) - _MOST_NAMED} later ones" * (
        len(failing) > _MOST_NAMED
    )
    sentences = [f"Do not stop after move {listed}: the plan up to there fails the check."] if failing else []
    if None in marks:
        sentences.append(f"There was no time to check stops from move {marks.index(None) + 1} on, but for the last.")
    elif all(marks):
        sentences.append("It is safe to stop after any move: each part of the plan passes the same check.")
    return " ".join(sentences)
