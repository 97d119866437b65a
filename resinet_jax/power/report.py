"""What users are shown of a grid plan: its new lines, and the figures of its checks."""

import math
from collections.abc import Mapping
from typing import Any

from resinet_jax.fields import Figure, Section
from resinet_jax.networks.flows import Links, among
from resinet_jax.networks.lengths import amount
from resinet_jax.networks.routes import own_values_note, plain_id
from resinet_jax.power.case import RATE_A, STATUS, B, Case, R, X

_LOADING = Figure("worst_loading", "Highest loading", "{:.1%}", "worst_branch")
_OF_BRANCHES = (_LOADING, Figure("overloaded_branches", "Overloaded branches"))
_OF_BUSES = (
    Figure("lowest_voltage", "Lowest voltage", "{:.3f} p.u.", "lowest_bus"),
    Figure("highest_voltage", "Highest voltage", "{:.3f} p.u.", "highest_bus"),
    Figure("buses_outside_limits", "Buses outside their voltage limits"),
)
_OF_OUTAGES = (
    Figure("outages", "Single outages screened"),
    Figure("overloading_outages", "Outages that overload a branch"),
    _LOADING._replace(label="Highest loading after an outage"),
)


def grid_section(checks: Mapping[str, Any]) -> Section | None:
    if _LOADING.key not in checks.get("before", {}):
        return None
    rated, outages = checks["before"][_LOADING.key] is not None, checks.get("outages") or {}
    screened = bool(outages and outages["after"]["outages"])  # Otherwise N-1 could not have failed.
    return Section(
        groups=[(checks, _OF_BRANCHES * rated + _OF_BUSES), (outages, _OF_OUTAGES * screened)],
        caption="From an AC power flow." + " Single outages are screened in a DC flow." * screened,
        headlines=(_LOADING, _OF_BUSES[0]),
        new_links=checks.get("new_lines", ()),
        length_unit=checks.get("length_unit", ""),
        unchecked="Other operating points, generator outages, short circuits, stability and rights of way.",
    )


def described_lines(case: Case, removed: Links, added: Links) -> tuple[dict[str, Any], str]:
    """As entries for a plan's `checks`, and as a note."""
    rows, lengths, given = case.new_rows(removed, added), case.new_lines.lengths(added), case.new_lines.given(added)
    columns = {"length": lengths, "r": rows[:, R], "x": rows[:, X], "b": rows[:, B], "rateA": rows[:, RATE_A]}
    lines = [
        {"ends": [plain_id(case.nodes[end]) for end in link]}
        | {name: float(each[i]) if math.isfinite(each[i]) else None for name, each in columns.items()}
        | ({} if rows[i, STATUS] else {"spare": True})
        for i, link in enumerate(added)
    ]
    unknown, second = case.new_lines.guessed(added), among(added, case.ends)
    unit, sentences = "units" if (ruler := case.new_lines.ruler) and not ruler.scaled else "km", []
    if any(given):
        sentences.append(own_values_note(given, "line", "follow from the case's lines at that voltage"))
    elif (mapped := ~unknown & ~second).any():
        sentences.append(
            f"New lines come to {amount(float(lengths[mapped].sum()))} {unit} as the crow flies. Each has the "
            "impedance and charging of its length, and the rating, of the median line at its voltage."
        )
    if unknown.any():
        sentences.append("A new line of unknown length takes the median values of the case's lines at its voltage.")
    if second.any():
        sentences.append("A second circuit is like the first.")
    return {"new_lines": lines, "length_unit": unit}, " ".join(sentences)
