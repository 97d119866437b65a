"""A grid's single outages in the DC flow, before and after a plan."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from resinet_jax.fields import Change
from resinet_jax.networks.flows import Links, among, as_links
from resinet_jax.power.case import ONE_POINT, Case
from resinet_jax.power.dc_flow import carried, dc_flow

_OUTAGES_AT_ONCE = 128


class Outages(NamedTuple):
    """Among the losses of one circuit that split nothing. Loadings are shares of `rateA`."""

    screened: int
    overloading: int  # How many of them take some branch above its rating, and over a point above its intact flow.
    overloaded_intact: int  # Branches.
    worst_loading: Float[np.ndarray, " K"]  # Of each branch. Where no loss is screened, that in the intact grid.

    def figures(self, case: Case) -> dict[str, Any]:
        counts = zip(("outages", "overloading_outages", "overloaded_intact"), self, strict=False)
        return dict(counts) | case.loading_figures(self.worst_loading)


@np.errstate(all="ignore")
def single_outages(case: Case) -> Outages | None:
    """By outage factors, which one factorisation gives for all. None where the intact flow has no solution."""
    if (flow := dc_flow(case)) is None:
        return None
    ends, respond, before, rating = case.fused[flow.ends], flow.response(), carried(case, flow), case.rating
    lost, intact = np.flatnonzero(_on_a_loop(ends) & case.powered[ends[:, 0]]), np.abs(before) / rating
    worst, overloading = np.zeros(len(ends)) if len(lost) else intact, 0
    # One branch that is overloaded already would otherwise count against every outage.
    allowed = np.maximum(1, intact + ONE_POINT)[:, None]
    for start in range(0, len(lost), _OUTAGES_AT_ONCE):
        rows = lost[start : start + _OUTAGES_AT_ONCE]
        columns, sent = np.arange(len(rows)), np.zeros((len(case.ids), len(rows)))
        sent[ends[rows, 0], columns], sent[ends[rows, 1], columns] = 1, -1
        angle = respond(sent)
        # Each branch's share of a unit that is sent from one end of the lost circuit to the other.
        share = flow.susceptance[:, None] * (angle[ends[:, 0]] - angle[ends[:, 1]])
        after = before[:, None] + share * (before[rows] / (1 - share[rows, columns]))
        after[rows, columns] = 0
        loading = np.abs(after) / rating[:, None]
        worst = np.fmax(worst, np.fmax.reduce(loading, axis=1))
        overloading += int((loading > allowed).any(axis=0).sum())
    return Outages(len(lost), overloading, int(np.count_nonzero(intact > 1)), worst)


def review_outages(case: Case, change: Change | None) -> tuple[dict[str, Any] | None, list[str]]:
    """The figures before and after a plan, as JSON, and the note on them."""
    changed = case.changed(*change) if change else case
    if (before := single_outages(case)) is None or (case.powered & ~changed.powered).any():
        return None, []
    if (after := single_outages(changed) if change else before) is None:
        return None, []
    old, new = before.figures(case), after.figures(changed)
    worse = bool(change and len(case.newly_overloaded(change[0], before.worst_loading, after.worst_loading)))
    sides = f"{_tally(old, 'before')}; {_tally(new, 'after')}" if change else _tally(old, "as it is")
    note = f"Single outages that overload a branch in the DC flow: {sides}."
    if not (old["outages"] or new["outages"]):
        note = "No single outage was screened, as the loss of any circuit splits the grid."
    return {"passed": not worse if new["outages"] else None, "before": old, "after": new}, [note]


def _tally(side: dict[str, Any], when: str) -> str:
    if not side["outages"]:
        return f"none screened {when}, as each splits the grid"
    counts = f"{side['overloading_outages']:,} of {side['outages']:,}"
    return f"{counts} {when}, with loadings up to {side['worst_loading']:.0%}"


def _on_a_loop(ends: Links) -> Bool[np.ndarray, " K"]:
    """The circuits whose loss splits nothing."""
    import rustworkx

    links, link, circuits = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True, return_counts=True)
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list([(u, v) for u, v in links.tolist() if u != v])
    is_bridge = among(links, as_links(list(rustworkx.bridges(graph))))
    return ((circuits > 1) | ~is_bridge)[link.ravel()] & (ends[:, 0] != ends[:, 1])
