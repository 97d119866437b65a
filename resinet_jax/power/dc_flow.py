"""A grid's DC power flow, and the limits on it that a plan must keep."""

import numpy as np
from jaxtyping import Float

from resinet_jax.networks.flows import Flow, LinearFlow, OwnLinks, Stretch, as_links
from resinet_jax.networks.geography import EARTH_RADIUS_KM
from resinet_jax.power.case import BUS, FROM, GS, ONE_POINT, PD, PG, RATE_A, SHIFT, TAP, TO, VA, Case, X

_LEAST_REACTANCE = 1e-12  # p.u.


@np.errstate(all="ignore")  # Values that overflow end in no solution.
def dc_flow(case: Case) -> Flow | None:
    """In p.u. and radians, with a row for each branch, its lower end first. None where there is no solution."""
    branch, ends, shift = case.branch, np.sort(case.ends, axis=1), _shift(case)
    carries = ~case.coupler & (ends[:, 0] != ends[:, 1])
    if (np.abs(branch[carries, X]) < _LEAST_REACTANCE).any():
        return None
    susceptance = np.where(carries, 1 / (branch[:, X] * np.where(branch[:, TAP] == 0, 1, branch[:, TAP])), 0)
    injection = -(case.bus[:, PD] + case.bus[:, GS]) / case.base
    np.add.at(injection, case.gen[:, BUS].astype(int), case.gen[:, PG] / case.base)
    np.add.at(injection, ends, np.outer(susceptance * shift, [1, -1]))
    grounded = case.references | ~case.powered  # Nothing flows where there is no power.
    angle = np.radians(case.bus[:, VA])
    return Flow(ends, susceptance, injection, grounded, angle, case.fused).solved()


def carried(case: Case, flow: Flow) -> Float[np.ndarray, " K"]:
    """By each branch from its lower end, in MW."""
    return flow.susceptance * (flow.drop - _shift(case)) * case.base


def dc_loading(case: Case) -> Float[np.ndarray, " K"] | None:
    """Of each branch, as a share of its rating. None where the flow has no solution."""
    return None if (flow := dc_flow(case)) is None else np.abs(carried(case, flow)) / case.rating


@np.errstate(all="ignore")
def limited_flow(case: Case) -> LinearFlow | None:
    """Limits are those past which a branch is newly overloaded. None where the flow has no solution."""
    if (flow := dc_flow(case)) is None:
        return None
    proper, most = flow.ends[:, 0] != flow.ends[:, 1], np.abs(carried(case, flow)) + ONE_POINT * case.rating
    room = np.maximum(case.rating, most) / case.base / np.abs(flow.susceptance)
    ends, link = np.unique(flow.ends[proper], axis=0, return_inverse=True)
    lowest, highest = np.full(len(ends), -np.inf), np.full(len(ends), np.inf)
    np.maximum.at(lowest, link.ravel(), (_shift(case) - room)[proper])
    np.minimum.at(highest, link.ravel(), (_shift(case) + room)[proper])

    new, own_ends = case.new_lines, as_links([sorted(link) for link in case.new_lines.own])
    reactance, own = np.where(new.typical[:, X] == 0, 1, new.typical[:, X]), new.rows(own_ends)
    return LinearFlow(
        **vars(flow) | {"ends": ends, "susceptance": np.bincount(link.ravel(), flow.susceptance[proper], len(ends))},
        lowest=lowest,
        highest=highest,
        new_susceptance=1 / reactance,
        new_limit=_drop_limits(new.typical[:, RATE_A] / case.base, reactance),
        new_stretch=_stretch(case, reactance),
        new_own=OwnLinks(own_ends, own[:, X], _drop_limits(own[:, RATE_A] / case.base, own[:, X])) if new.own else None,
    )


def _shift(case: Case) -> Float[np.ndarray, " K"]:
    """From the lower end of each branch."""
    return np.radians(case.branch[:, SHIFT]) * np.where(case.branch[:, FROM] < case.branch[:, TO], 1, -1)


def _drop_limits(rating: Float[np.ndarray, " K"], reactance: Float[np.ndarray, " K"]) -> Float[np.ndarray, " K"]:
    return np.where(rating > 0, rating * np.abs(reactance), np.inf)


def _stretch(case: Case, reactance: Float[np.ndarray, " N"]) -> Stretch | None:
    if (ruler := case.new_lines.ruler) is None:
        return None
    place = ruler.scale * ruler.coordinates.embedded()
    place -= np.nanmean(place, axis=0)  # Near 0, where single precision is finest.
    bend = np.array(ruler.coordinates.geographic / (2 * EARTH_RADIUS_KM * ruler.scale))
    return Stretch(place, bend, case.new_lines.per_length[:, X] / reactance, case.new_lines.least_length)
