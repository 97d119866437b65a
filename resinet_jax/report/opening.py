"""What a planner needs first: what to build, what it costs, what it gains, and whether the checks passed."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from resinet_jax.evaluation.building import rebuild_warning
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import counted
from resinet_jax.report import wording
from resinet_jax.report.checks import verdict
from resinet_jax.report.drawing import net_change
from resinet_jax.report.threats import gain_under_the_strongest

_MOST_NAMED = 3
_URGENT = re.compile(r"^(Warning|Do not stop|The plan (splits|leaves)|The reading of)|prove little\.$")  # Notes.


class Fact(NamedTuple):
    topic: str
    lead: str
    lines: Sequence[str] = ()


def facts(plan: Evaluation) -> list[Fact]:
    if not plan.moves:
        return []
    gain, *costs = wording.totals(plan)
    gains = [*gain_under_the_strongest(plan.before, plan.after), gain]
    costs = costs or ["Unknown, for want of prices or coordinates."]
    breaches = len(plan.broken_rules or ())
    return [
        _building(plan),
        Fact("What it costs", costs[0], costs[1:]),
        Fact("What it gains", gains[0], gains[1:]),
        Fact("Checks", *verdict(plan)),
        *[Fact("Rules", f"Broken {counted(breaches, 'time')}.", ["See the warnings below."])] * bool(breaches),
    ]


def urgent_notes(plan: Evaluation) -> list[str]:
    rebuild = rebuild_warning(plan)
    return [note for note in plan.notes if note == rebuild or _URGENT.search(note)]


def _building(plan: Evaluation) -> Fact:
    added, removed = net_change(plan, "add"), net_change(plan, "remove")
    lead = f"Add {counted(len(added), 'link') if added else 'nothing'}" + f" and remove {len(removed):,}" * bool(
        removed
    )
    named = [link_name(plan.original, link.ends) for link in added[:_MOST_NAMED]]
    more = f"; and {len(added) - _MOST_NAMED:,} more" * (len(added) > _MOST_NAMED)
    return Fact("What to build", f"{lead}.", [f"New: {'; '.join(named)}{more}."] * bool(added))
