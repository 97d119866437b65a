"""What the page says first, for a reader who has never run the planner: in the network's own units, with no flags."""

import dataclasses
import re
import statistics
from collections.abc import Iterable
from typing import Any

from resinet_jax.evaluation.playback import Playback
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.fields import section_of
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import counted
from resinet_jax.options import OptimizeOptions
from resinet_jax.report import checks, wording
from resinet_jax.report.threats import LOSSES

_MOST_NAMED = 3  # Of the new links.
_WEAKER = 0.5  # Of the gain. An attack that leaves less is mentioned.
_OPTIONS = "|".join(["json", *(each.name.replace("_", "-") for each in dataclasses.fields(OptimizeOptions))])
_FLAG = re.compile(rf"(?<![\w-])--((?:no-)?(?:{_OPTIONS}))(?![\w-])")
_ADVICE = re.compile(rf"(?:[Gg]ive|with) {_FLAG.pattern}")
_ATTACKERS = {
    "degree": "an attacker takes the {} with the most links, one after another",
    "initial_degree": "an attacker takes the {} that had the most links",
    "betweenness": "an attacker takes the {} on the most routes, one after another",
    "random_nodes": "{} fail at random",
}


def facts(plan: Evaluation, playback: Playback) -> dict[str, list[str]]:
    """By topic: a lead, and the sentences that follow it."""
    verdict, findings = checks.verdict(plan)
    found = {
        "What to build": ["", *_building(plan)[1:]],
        "What it costs": wording.costs(plan) or ["Unknown, for want of prices or coordinates."],
        "What it buys": _benefits(plan, playback),
        "What was checked": [verdict, *without_flags(findings)],
        "What was not": ["", section_of(plan.checks or {}).unchecked],
    }
    if plan.broken_rules:
        found["Rules"] = [f"Broken {counted(len(plan.broken_rules), 'time')}.", "See the warnings below."]
    return found


def title(plan: Evaluation) -> str:
    return _building(plan)[0] if plan.moves else wording.headline(plan)


def without_flags(notes: Iterable[str]) -> list[str]:
    """Advice on what to type goes, and an option that is only mentioned is named in words."""

    def plain(note: str) -> str:
        sentences = re.split(r"(?<=\.) (?=[A-Z])", re.sub(rf" \({_FLAG.pattern}[^()]*\)", "", note))
        kept = " ".join(sentence for sentence in sentences if not _ADVICE.search(sentence))
        kept = re.sub(
            r"under the threat (\w+)\.$", lambda name: f"against losing {LOSSES.get(name[1], name[1])}.", kept
        )
        return _FLAG.sub(lambda flag: f"“{flag[1].replace('-', ' ')}” option", kept)

    return list(filter(None, map(plain, notes)))


def in_the_models_unit(plan: Evaluation) -> Evaluation:
    """Where a map has a unit of its own, lengths are shown as the field's model has them."""
    section = section_of(plan.checks or {})
    if not plan.length or section.length_unit in ("", "units", plan.length["unit"]):
        return plan
    own = {frozenset(map(str, link["ends"])): link["length"] for link in section.new_links}
    added = [pair for move in plan.moves for pair in zip(move["add"], move["length_added"], strict=True)]
    ratios = [built / drawn for ends, drawn in added if drawn and (built := own.get(frozenset(map(str, ends))))]
    if not ratios:
        return plan
    scale = statistics.median(ratios)

    def lengths(move: Any, side: str, key: str) -> dict[str, list[float | None]]:
        known = (own.get(frozenset(map(str, ends))) if side == "add" else None for ends in move[side])
        return {key: [built or (drawn and scale * drawn) for built, drawn in zip(known, move[key], strict=True)]}

    moves: list[Any] = [
        move | lengths(move, "add", "length_added") | lengths(move, "remove", "length_removed")  # type: ignore[operator]
        for move in plan.moves
    ]
    each = {side: [x for move in moves for x in move[f"length_{side}"]] for side in ("added", "removed")}
    length: Any = {side: sum(filter(None, values)) for side, values in each.items()}
    length |= {"unit": section.length_unit, "unknown": sum(values.count(None) for values in each.values())}
    notes = (re.sub(r"(its length), [\d,.]+ units", r"\1", note) for note in plan.notes)
    notes_in_words = [note for note in notes if not note.startswith("The new links come to")]
    return dataclasses.replace(plan, moves=moves, length=length, notes=notes_in_words)


def _building(plan: Evaluation) -> list[str]:
    """The net change in a sentence, and the first new links in another."""
    added, removed = wording.net_change(plan, "add"), wording.net_change(plan, "remove")
    removal = f" and remove {len(removed):,}" if removed else ""
    if not added:
        return [f"Add nothing{removal}.", "Nothing."]
    named = "; ".join(link_name(plan.original, link.ends) for link in added[:_MOST_NAMED])
    more = f"; and {len(added) - _MOST_NAMED:,} more" if len(added) > _MOST_NAMED else ""
    return [f"Add {counted(len(added), 'link')}{removal}.", f"{named}{more}."]


def _benefits(plan: Evaluation, playback: Playback) -> list[str]:
    before, after = (dict[str, Any](score) for score in (plan.before, plan.after))
    if key := wording.aim(plan):
        most = plan.settings.get("losses")
        what = f"The worst {'one loss' if most == 1 else f'1 to {most} losses'}" if key == "losses" else "The cases"
        old, new = (wording.stranded(score[key]["mean"]) for score in (before, after))
        verb = "strand" + "s" * (key == "losses" and most == 1)
        return [f"{what} {verb} {new} {wording.loss_unit(before[key])} on average, in place of {old}.", *_worst(plan)]
    if wording.subject(plan) not in ("resilience R", "supply") or playback.attack != plan.settings.get(
        "attack", "degree"
    ):
        return [wording.headline(plan), *_worst(plan)]
    old, new = (f"{x:.0%}" if plan.has_sources else f"{x:,.0f}" for x in playback.curves[:, playback.halfway])
    left = "of the demand is still served" if plan.has_sources else f"of {len(plan.original):,} nodes stay connected"
    attack = _ATTACKERS[playback.attack].format(counted(playback.halfway, "node"))
    sentences = [f"{new} {left}, in place of {old},", f"after {attack}.", *_worst(plan)]
    if all("strongest" in score.get("threats", ()) for score in (before, after)):
        strongest, degree = (after["threats"][name] - before["threats"][name] for name in ("strongest", "degree"))
        if strongest < _WEAKER * degree * before["threats"]["strongest"] / (before["threats"]["degree"] or 1):
            helps = "helps far less" if strongest > 0 else "does not help"
            sentences.append(f"Against an attacker who searches for the most harmful order, the plan {helps}.")
    return sentences


def _worst(plan: Evaluation) -> list[str]:
    """The worst loss of the most links, and nodes, that was looked for."""
    before, after = (dict[str, Any](score.get("losses", {})) for score in (plan.before, plan.after))
    sentences = []
    for kind in ("links", "nodes"):
        if cases := list(zip(before.get(kind, ()), after.get(kind, ()), strict=False)):
            old, new = (wording.stranded(case["amount"]) for case in cases[-1])
            found = "" if all(case["exact"] for case in cases[-1]) else " that was found"
            change = "as before" if old == new else f"in place of {old}"
            lost = counted(len(cases), kind[:-1])
            sentences.append(f"The worst loss of {lost}{found} strands {new} {wording.loss_unit(before)}, {change}.")
    return sentences
