"""What the field's solver found for a grid or a water network, as a verdict and as a table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.networks.simple import display_name
from resinet_jax.report.wording import Rows


class _Extreme(NamedTuple):
    key: str
    label: str
    form: str = "{:,}"
    place: str = ""  # The key of the node, or of the link's ends, at which it lies.


_LOADING = _Extreme("worst_loading", "Highest loading", "{:.1%}", "worst_branch")
_OVERLOADS = _Extreme("overloaded_branches", "Overloaded branches")
_VOLTAGE = _Extreme("lowest_voltage", "Lowest voltage", "{:.3f} p.u.", "lowest_bus")
_PRESSURE = _Extreme("lowest_pressure", "Lowest pressure", "{:,.1f} psi", "lowest_junction")
_OF_THE_FLOW = (
    _LOADING,
    _OVERLOADS,
    _VOLTAGE,
    _Extreme("highest_voltage", "Highest voltage", "{:.3f} p.u.", "highest_bus"),
    _Extreme("buses_outside_limits", "Buses outside their voltage limits"),
    _PRESSURE,
    _Extreme("low_junctions", "Junctions under 20 psi"),
    _Extreme("largest_fall", "Largest fall in pressure", "{:,.1f} psi"),
)
_OF_OUTAGES = (
    _Extreme("outages", "Single outages screened"),
    _Extreme("overloading_outages", "Outages that overload a branch"),
    _LOADING._replace(label="Highest loading after an outage"),
)


def verdict(plan: Evaluation) -> tuple[str, list[str]]:
    """For a plan with moves: a word or two, and the worst figures before and after."""
    checks = plan.checks or {}
    if "passed" not in checks:
        return "Not checked.", ["No power flow or hydraulic model was run on this plan."]
    before, after, outages = checks["before"], checks["after"] or {}, _screened(checks)
    extremes = [
        f"{each.label}: {_value(each, before)} before, {_value(each, after)} after."
        for each in (_LOADING, _VOLTAGE, _PRESSURE)
        if before.get(each.key) is not None
    ]
    extremes += ["No branch has a rating, so overloads were not checked."] * _is_unrated(before)
    if not checks["passed"]:
        return "Failed.", extremes
    if not outages:
        return "Passed.", extremes
    return "Passed, with N-1." if outages["passed"] else "Passed, but fails N-1.", extremes


def extreme_rows(plan: Evaluation) -> Rows:
    """Without rows where no solver ran."""
    checks, nodes = plan.checks or {}, {str(node): node for node in plan.original}

    def cells(extreme: _Extreme, figures: Mapping[str, Any]) -> list[str]:
        place = figures.get(extreme.place)
        ends = [] if place is None else place if isinstance(place, list) else [place]
        names = (display_name(plan.original, nodes[end]) if end in nodes else end for end in map(str, ends))
        return [_value(extreme, figures), " – ".join(names)]

    unrated = _is_unrated(checks.get("before", {}))
    of_the_flow = [extreme for extreme in _OF_THE_FLOW if not (unrated and extreme is _OVERLOADS)]
    groups = [
        [
            [extreme.label, *cells(extreme, found["before"]), *cells(extreme, found["after"] or {})]
            for extreme in extremes
            if found.get("before", {}).get(extreme.key) is not None
        ]
        for found, extremes in ((checks, of_the_flow), (_screened(checks), _OF_OUTAGES))
    ]
    caption = "From an AC power flow." + " Single outages are screened in a DC flow." * bool(groups[1])
    if _PRESSURE.key in checks.get("before", {}):
        caption = "From EPANET: each junction with a demand, at its lowest pressure in the whole run."
    return Rows(["Measure", "Before", "At", "After", "At"], groups, (0, 2, 4), caption)


def _is_unrated(figures: Mapping[str, Any]) -> bool:
    return _LOADING.key in figures and figures[_LOADING.key] is None


def _screened(checks: Mapping[str, Any]) -> Mapping[str, Any]:
    """Empty where no outage was screened, so that N-1 could not have failed."""
    outages = checks.get("outages")
    return outages if outages and outages["after"]["outages"] else {}


def _value(extreme: _Extreme, figures: Mapping[str, Any]) -> str:
    return "no solution" if figures.get(extreme.key) is None else extreme.form.format(figures[extreme.key])
