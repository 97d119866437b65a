"""What the field's solver found, as a verdict and as a table."""

from collections.abc import Mapping
from typing import Any

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.fields import Figure, has_field, section_of
from resinet_jax.networks.simple import display_name
from resinet_jax.report.wording import Rows

_MOST_FINDINGS = 3


def verdict(plan: Evaluation) -> tuple[str, list[str]]:
    """For a plan with moves: a few words; and why, with the worst figures before and after."""
    if "passed" not in (checks := plan.checks or {}):
        if has_field(plan.original):
            return "Not checked.", ["No flow was run on this plan."]
        return "Connections only.", ["Every figure comes from replaying the plan on the network's own links."]
    word = checks.get("verdict", "passed" if checks["passed"] else "failed")  # An older plan has only `passed`.
    reason = checks.get("reason", "").removesuffix(".")
    extremes = [
        f"{each.label}: {_value(each, checks['before'])} before, {_value(each, checks['after'] or {})} after."
        for each in section_of(checks).headlines
        if checks.get("before", {}).get(each.key) is not None
    ]
    why = [*[f"The reason: {reason}."] * bool(reason), *checks.get("findings", ())[:_MOST_FINDINGS]]
    old = [f"Wrong before the plan too: {sentence}" for sentence in checks.get("still_wrong", ())]
    return f"{word.capitalize()}.", [*why, *extremes, *old]


def extreme_rows(plan: Evaluation) -> Rows:
    """Without rows where no solver ran."""
    section, nodes = section_of(plan.checks or {}), {str(node): node for node in plan.original}

    def cells(figure: Figure, found: Mapping[str, Any]) -> list[str]:
        place = found.get(figure.place)
        ends = [] if place is None else place if isinstance(place, list) else [place]
        names = (display_name(plan.original, nodes[end]) if end in nodes else end for end in map(str, ends))
        return [_value(figure, found), " – ".join(names)]

    groups = [
        [
            [figure.label, *cells(figure, found["before"]), *cells(figure, found["after"] or {})]
            for figure in figures
            if found.get("before", {}).get(figure.key) is not None
        ]
        for found, figures in section.groups
    ]
    return Rows(["Measure", "Before", "At", "After", "At"], groups, (0, 2, 4), section.caption)


def _value(figure: Figure, found: Mapping[str, Any]) -> str:
    return "no solution" if found.get(figure.key) is None else figure.form.format(found[figure.key])
