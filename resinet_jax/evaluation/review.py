"""What the field's checks say of a finished plan and of its parts, as notes, marks and figures."""

import dataclasses
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from resinet_jax.evaluation.replay import AnyEvaluation, Evaluation
from resinet_jax.evaluation.worst_losses import worse_losses
from resinet_jax.fields import Change, Check, Verdict, field_of
from resinet_jax.networks.equipment import FieldRules
from resinet_jax.networks.flows import NO_LINKS, as_links
from resinet_jax.networks.lengths import amount
from resinet_jax.registry import MOVES

_LEAST_SECONDS, _SHARE_OF_SEARCH = 3.0, 0.1  # For checking the parts of a plan.
_MOST_NAMED = 12
_REBUILD, _MODEST_OUTLAY = 0.25, 0.1  # Of the network's own length.
_OUTLAYS = ("max_total_length", "max_cost", "candidates")


def with_review(
    plan: AnyEvaluation, rules: FieldRules | None, solver: Check | str, stopped: Callable[[], bool] = lambda: False
) -> AnyEvaluation:
    """The plan with its verdict. Its `checks`, `broken_rules`, notes and each move's `passes` all come from that.

    `solver` is what `check_for` gave. A plain network that breaks no rule has nothing to pass.
    """
    field, whole = field_of(plan.prepared), change_of(plan, len(plan.moves))
    checks, sizing = field.new_links(*whole) if len(whole[1]) else ({}, "")
    notes, broken = [*(rules.notes if rules else ()), sizing], plan.broken_rules
    if not (solver or broken):
        return dataclasses.replace(plan, notes=[*leading_notes(plan), *filter(None, (*plan.notes, *notes))])
    judge: Check = (lambda *_, **__: Verdict(unchecked=solver)) if isinstance(solver, str) else solver
    verdict = judge(*whole)
    findings = (*(broken or ()), *(f"The plan {finding}." for finding in verdict.findings))
    verdict = dataclasses.replace(verdict, findings=findings)
    checks |= {"verdict": verdict.word, "passed": verdict.passed, "findings": list(findings)}
    checks |= {"still_wrong": list(verdict.still_wrong), "reason": "" if findings else verdict.unchecked}
    notes += verdict.notes
    if not isinstance(solver, str):
        entries, remarks = field.review(whole if plan.moves else None)
        checks |= {"before": solver(NO_LINKS, NO_LINKS).figures, "after": verdict.figures or None} | entries
        notes += remarks
    moves = plan.moves
    if findings or not isinstance(solver, str):
        marks = [*_parts_passed(plan, judge, stopped), verdict.passed]
        moves = [move | {"passes": mark} for move, mark in zip(moves, marks, strict=False)]
        notes.append(_stops_note(marks))
    if rules and solver:
        notes.append("To plan without the field's rules and checks, give --any-link.")
    notes = [*leading_notes(plan), *filter(None, (*verdict_notes(checks), *plan.notes, *notes))]
    listed = None if broken is None else list(findings)
    return dataclasses.replace(plan, moves=moves, notes=notes, checks=checks, broken_rules=listed)


def verdict_notes(checks: Mapping[str, Any]) -> list[str]:
    """The verdict, and then what is wrong."""
    findings, reason = checks["findings"], checks["reason"]
    unlisted = [f"There are {len(findings) - _MOST_NAMED:,} more findings in the JSON."] * (len(findings) > _MOST_NAMED)
    return [
        f"Verdict: {checks['verdict']}{f', since {reason}' * bool(reason)}".removesuffix(".") + ".",
        *(f"Warning: {finding}" for finding in [*findings[:_MOST_NAMED], *unlisted]),
        *(f"Wrong before the plan too: {sentence}" for sentence in checks["still_wrong"]),
    ]


def _parts_passed(plan: Evaluation, judge: Check, stopped: Callable[[], bool]) -> Iterator[bool | None]:
    """For all moves but the last. The first come first, as they are the likeliest to be built alone."""
    end = time.monotonic() + max(_LEAST_SECONDS, _SHARE_OF_SEARCH * plan.search_seconds)
    for length, move in enumerate(plan.moves[:-1], 1):
        if move.get("passes") is False:  # It has broken a rule.
            yield False
        else:
            yield None if stopped() or time.monotonic() > end else judge(*change_of(plan, length), whole=False).passed


def leading_notes(plan: Evaluation) -> list[str]:
    """Those that come before all else."""
    return [*filter(None, (worse_losses(plan), _rebuild_warning(plan)))]


def _rebuild_warning(plan: Evaluation) -> str:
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


def change_of(plan: Evaluation, length: int) -> Change:
    """The links that are gone after the first so many moves, and the circuits that are new."""
    removed, added = set[frozenset](), set[frozenset]()
    for move in plan.moves[:length]:
        going, coming = ({frozenset(link) for link in links} for links in (move["remove"], move["add"]))
        removed |= {link for link in going if plan.original.has_edge(*link)}
        added, removed = (added - going) | (coming - removed), removed - coming
    sides = (sorted(sorted(plan.prepared.index[end] for end in link) for link in side) for side in (removed, added))
    return as_links(next(sides)), as_links(next(sides))


def _stops_note(marks: list[bool | None]) -> str:
    failing = [str(number) for number, mark in enumerate(marks[:-1], 1) if mark is False]
    unnamed = len(failing) - _MOST_NAMED
    listed = ", ".join(failing[:_MOST_NAMED]) + f" or {unnamed} later ones" * (unnamed > 0)
    sentences = [f"Do not stop after move {listed}: the plan up to there fails the check."] if failing else []
    if marks[-1] and None in marks:
        sentences.append(f"There was no time to check stops from move {marks.index(None) + 1} on, but for the last.")
    elif all(marks) and len(marks) > 1:
        sentences.append("You may stop after any move: each part of the plan passes the same check.")
    return " ".join(sentences)
