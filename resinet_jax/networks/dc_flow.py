"""A grid's DC power flow: intact, as the limits that a plan must keep, and after each single outage."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from resinet_jax.networks.flows import LinearFlow, Links, OwnLinks, Stretch, as_links, potentials, response
from resinet_jax.networks.geography import EARTH_RADIUS_KM
from resinet_jax.networks.grids import BUS, FROM, GS, ONE_POINT, PD, PG, RATE_A, SHIFT, TAP, TO, VA, Case, X

_LEAST_REACTANCE = 1e-12  # p.u.
_OUTAGES_AT_ONCE = 128


class Outages(NamedTuple):
    """Among the losses of one circuit that split nothing. Loadings are shares of `rateA`."""

    screened: int
    overloading: int  # How many of them take some branch above its rating, and over a point above its intact flow.
    worst_loading: Float[np.ndarray, " K"]  # Of each branch. Where no loss is screened, that in the intact grid.
    intact_loading: Float[np.ndarray, " K"]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Solved:
    """With a row for each branch of the case, in p.u."""

    ends: Links  # The lower first.
    susceptance: Float[np.ndarray, " K"]  # 0 for a coupler or a loop.
    shift: Float[np.ndarray, " K"]
    rating: Float[np.ndarray, " K"]  # inf for none
    carried: Float[np.ndarray, " K"]
    injection: Float[np.ndarray, " N"]
    grounded: Bool[np.ndarray, " N"]
    angle: Float[np.ndarray, " N"]


@np.errstate(all="ignore")  # Values that overflow end in no solution.
def dc_flow(case: Case) -> LinearFlow | None:
    """Limits are those past which a branch is newly overloaded. None where the flow has no solution."""
    if (flow := _solve(case)) is None:
        return None
    proper = flow.ends[:, 0] != flow.ends[:, 1]
    room = np.maximum(flow.rating, np.abs(flow.carried) + ONE_POINT * flow.rating) / np.abs(flow.susceptance)
    ends, link = np.unique(flow.ends[proper], axis=0, return_inverse=True)
    lowest, highest = np.full(len(ends), -np.inf), np.full(len(ends), np.inf)
    np.maximum.at(lowest, link.ravel(), (flow.shift - room)[proper])
    np.minimum.at(highest, link.ravel(), (flow.shift + room)[proper])

    typical = case.new_lines.typical
    reactance = np.where(typical[:, X] == 0, 1, typical[:, X])
    return LinearFlow(
        ends=ends,
        susceptance=np.bincount(link.ravel(), flow.susceptance[proper], len(ends)),
        lowest=lowest,
        highest=highest,
        injection=flow.injection,
        grounded=flow.grounded,
        potential=flow.angle,
        fused=case.fused,
        new_susceptance=1 / reactance,
        new_limit=_drop_limits(case, typical[:, RATE_A], reactance),
        new_stretch=_stretch(case, reactance),
        new_own=_own_links(case),
    )


@np.errstate(all="ignore")
def single_outages(case: Case) -> Outages | None:
    """By outage factors, which one factorisation gives for all. None where the intact flow has no solution."""
    if (flow := _solve(case)) is None:
        return None
    count, ends = len(case.ids), case.fused[flow.ends]
    respond = response(flow.ends, flow.susceptance, flow.grounded, case.fused)
    lost = np.flatnonzero(_on_a_loop(ends, count) & case.powered()[ends[:, 0]])
    intact = np.abs(flow.carried) / flow.rating
    worst, overloading = np.zeros(len(ends)) if len(lost) else intact, 0
    # One branch that is overloaded already would otherwise count against every outage.
    allowed = np.maximum(1, intact + ONE_POINT)[:, None]
    for start in range(0, len(lost), _OUTAGES_AT_ONCE):
        rows = lost[start : start + _OUTAGES_AT_ONCE]
        columns = np.arange(len(rows))
        sent = np.zeros((count, len(rows)))
        sent[ends[rows, 0], columns], sent[ends[rows, 1], columns] = 1, -1
        angle = respond(sent)
        # Each branch's share of a unit that is sent from one end of the lost circuit to the other.
        share = flow.susceptance[:, None] * (angle[ends[:, 0]] - angle[ends[:, 1]])
        carried = flow.carried[:, None] + share * (flow.carried[rows] / (1 - share[rows, columns]))
        carried[rows, columns] = 0
        loading = np.abs(carried) / flow.rating[:, None]
        worst = np.fmax(worst, np.fmax.reduce(loading, axis=1))
        overloading += int((loading > allowed).any(axis=0).sum())
    return Outages(len(lost), overloading, worst, intact)


def _solve(case: Case) -> _Solved | None:
    branch, ends = case.branch, np.sort(case.ends, axis=1)
    carries = ~case.coupler & (ends[:, 0] != ends[:, 1])
    if (np.abs(branch[carries, X]) < _LEAST_REACTANCE).any():
        return None
    shift = np.radians(branch[:, SHIFT]) * np.where(branch[:, FROM] < branch[:, TO], 1, -1)
    susceptance = np.where(carries, 1 / (branch[:, X] * np.where(branch[:, TAP] == 0, 1, branch[:, TAP])), 0)

    injection = -(case.bus[:, PD] + case.bus[:, GS]) / case.base
    np.add.at(injection, case.gen[:, BUS].astype(int), case.gen[:, PG] / case.base)
    np.add.at(injection, ends[:, 0], susceptance * shift)
    np.add.at(injection, ends[:, 1], -susceptance * shift)
    grounded = case.references() | ~case.powered()  # Nothing flows where there is no power.
    angle = potentials(ends, susceptance, injection, grounded, np.radians(case.bus[:, VA]), case.fused)
    if angle is None:
        return None
    return _Solved(
        ends=ends,
        susceptance=susceptance,
        shift=shift,
        rating=np.where(case.rated, branch[:, RATE_A] / case.base, np.inf),
        carried=susceptance * (angle[ends[:, 0]] - angle[ends[:, 1]] - shift),
        injection=injection,
        grounded=grounded,
        angle=angle,
    )


def _on_a_loop(ends: Links, count: int) -> Bool[np.ndarray, " K"]:
    """The circuits whose loss splits nothing."""
    import rustworkx

    links, link, circuits = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True, return_counts=True)
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(count))
    graph.add_edges_from_no_data([(u, v) for u, v in links.tolist() if u != v])
    bridges = {frozenset(bridge) for bridge in rustworkx.bridges(graph)}
    is_bridge = np.array([frozenset(each) in bridges for each in links.tolist()], bool)
    return ((circuits > 1) | ~is_bridge)[link.ravel()] & (ends[:, 0] != ends[:, 1])


def _drop_limits(
    case: Case, rating: Float[np.ndarray, " K"], reactance: Float[np.ndarray, " K"]
) -> Float[np.ndarray, " K"]:
    return np.where(rating > 0, rating / case.base * np.abs(reactance), np.inf)


def _own_links(case: Case) -> OwnLinks | None:
    if not case.own_values:
        return None
    ends = as_links([sorted(link) for link in case.own_values])
    lines = case.new_lines.rows(ends)
    return OwnLinks(ends, lines[:, X], _drop_limits(case, lines[:, RATE_A], lines[:, X]))


def _stretch(case: Case, reactance: Float[np.ndarray, " N"]) -> Stretch | None:
    new = case.new_lines
    if new.ruler is None:
        return None
    place = new.ruler.scale * new.ruler.coordinates.embedded()
    return Stretch(
        place=place - np.nanmean(place, axis=0),  # Near 0, where single precision is finest.
        bend=np.array(new.ruler.coordinates.geographic / (2 * EARTH_RADIUS_KM * new.ruler.scale)),
        per_length=new.per_length[:, X] / reactance,
        least=new.least_length,
    )
