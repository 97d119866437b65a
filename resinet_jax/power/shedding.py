"""The least load that a grid must shed after a loss, in a DC flow with redispatch, and the losses that shed most.

An integer program finds the worst cut where power may take any path within the ratings. That sheds no more than the DC
flow does, so its cases are starts, whose losses are then exchanged under the DC flow.

SciPy is imported where it is used, as plain networks load this file too.
"""

import itertools
import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from resinet_jax.errors import InputError
from resinet_jax.losses.stakes import NO_LOSS, Loss, Lost, Stakes, Tried, attack_seconds, one_fewer
from resinet_jax.networks.flows import Links, among, as_links
from resinet_jax.networks.simple import DEMAND
from resinet_jax.power.case import BUS, IS_COUPLER, PD, PG, PMAX, RATE_A, TAP, Case, X

_INSTEAD = "Correct the case, or give --sources FILE to count the demand that is left with no path to a source."
# The heuristics of HiGHS would take nine tenths of the time.
_HIGHS = {"mip_rel_gap": 1e-9, "node_limit": 500} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
_SCALES = (0.7, 0.4)  # Of the ratings, for more starts: a DC flow seldom fills every circuit of a cut.
_LEAST_X = 1e-8  # p.u. What a coupler has in the distribution factors.
_SPLITS = 1e-5  # Of a circuit's flow. Where less has another path, the factors are not trusted.
_MOST_FACTORS = 2e7
_BEAM, _WIDTH = 3, 12  # Cases whose losses are exchanged, and the losses that are tried for each.


class Dispatch(NamedTuple):
    shed: float
    unserved: Float[np.ndarray, " N"]
    flows: Float[np.ndarray, " C"]


class Cut(NamedTuple):
    lost: Lost
    starved: Bool[np.ndarray, " N"]
    most: float  # No case of as many losses sheds more, by any path.


@dataclass(frozen=True, eq=False, kw_only=True)
class Shedding(Stakes):
    others = 2

    case: Case
    supply: Float[np.ndarray, " N"]  # The most that each bus can make.
    capacity: Float[np.ndarray, " C"]  # inf for a circuit without a rating.
    reactance: Float[np.ndarray, " C"]  # 0 for a coupler.

    @cached_property
    def any_path(self) -> bool:
        """Whether the DC flow sheds just what a flow by any path does: where no rating can bind, or without loops."""
        most = self.total if (self.reactance >= 0).all() else math.inf
        return bool((self.capacity >= most).all() or len(self.ends) + self.parts(NO_LOSS).max() < len(self.demand))

    @cached_property
    def _sides(self) -> list[Any]:
        """Sparse [C, N]: the bus at which each circuit starts, and at which it ends."""
        from scipy import sparse

        return [sparse.eye_array(len(self.demand), format="csr")[side] for side in self.ends.T]

    @cached_property
    def _equations(self) -> Any:
        """The balance of each bus, and Ohm's law. The unknowns are the load shed, generation, flows and angles."""
        from scipy import sparse

        one, incidence = sparse.eye_array(len(self.demand)), self._sides[0] - self._sides[1]
        ohm = [None, None, -sparse.diags_array(np.nan_to_num(self.reactance)), incidence]
        return sparse.block_array([[one, one, -incidence.T, None], ohm], format="csc")

    def capacities(self) -> Float[np.ndarray, " C"]:
        return self.capacity

    def new_capacities(self, links: Links) -> Float[np.ndarray, " L"]:
        ratings = self.case.new_lines.rows(links)[:, RATE_A]
        return np.where(ratings > 0, ratings, np.inf)

    def shortfall(self, side: Bool[np.ndarray, " N"], living: Bool[np.ndarray, " N"]) -> float:
        return float((self.demand - self.supply) @ side)

    def _left(self, loss: Loss) -> tuple[Bool[np.ndarray, " N"], Bool[np.ndarray, " C"]]:
        living, left = np.ones(len(self.demand), bool), np.ones(len(self.ends), bool)
        living[[*loss.nodes]], left[[*loss.circuits]] = False, False
        return living, left & living[self.ends].all(axis=1)

    def dispatch(self, loss: Loss) -> Dispatch:
        (living, left), buses = self._left(loss), len(self.demand)
        load, rating, free = self.demand * living, np.where(left, self.capacity, 0), np.full(buses, np.inf)
        slack = np.where(left & (not self.any_path), 0, np.inf)
        solved = _solve(
            np.r_[np.ones(buses), np.zeros(2 * buses + len(left))],
            bounds=(np.r_[np.zeros(2 * buses), -rating, -free], np.r_[load, self.supply * living, rating, free]),
            constraints=(self._equations, np.r_[load, -slack], np.r_[load, slack]),
        )
        return Dispatch(solved.fun * (solved.fun > self.resolution), solved.x[:buses], solved.x[2 * buses : -buses])

    def stranded(self, loss: Loss) -> float:
        return self.dispatch(loss).shed

    def worst_cut(self, kind: str, count: int, scale: float = 1, given: Loss = NO_LOSS) -> Cut:
        """The buses that are left shortest of power by the `given` losses and `count` more."""
        from scipy import sparse

        (start, end), (living, left) = self._sides, self._left(given)
        buses, circuits, one = len(living), len(left), sparse.eye_array(len(left))
        rating = (scale * self.capacity).clip(0, self.total) * left
        # The unknowns: starved buses, lost buses, lost circuits, and circuits that still feed the starved side.
        feeds = [[start - end, -end, -one, -one], [end - start, -start, -one, -one]]
        apart = [sparse.eye_array(buses), sparse.eye_array(buses), None, None]
        sizes = [buses, buses, circuits, circuits]
        losses = np.repeat([0.0, kind == "nodes", kind == "links", 0.0], sizes)
        rows = sparse.vstack([sparse.block_array([*feeds, apart]), losses[None]])
        solved = _solve(
            np.r_[self.supply - self.demand, np.zeros(buses + circuits), rating],
            bounds=(0, losses + np.r_[living, np.zeros(buses + circuits), np.ones(circuits)]),
            constraints=(rows, -np.inf, np.r_[np.zeros(2 * circuits), np.ones(buses), count]),
            integrality=np.repeat([1, 1, 0, 0], sizes),  # Branching on the buses is ten times as fast.
            options=dict(_HIGHS),
        )
        starved, dead = solved.x[: 2 * buses].reshape(2, -1) > 0.5
        crossing = np.flatnonzero(starved[self.ends].sum(axis=1) == 1)
        lost = np.flatnonzero(dead) if kind == "nodes" else crossing[np.argsort(-rating[crossing], kind="stable")]
        return Cut(tuple(sorted(lost[:count].tolist())), starved, -solved.mip_dual_bound)

    def cut_off(self, loss: Loss) -> Bool[np.ndarray, " N"]:
        """The starved side of the case's worst cut; and where the DC flow sheds more, the buses that shed."""
        cut, dispatch = self.worst_cut("links", 0, given=loss), self.dispatch(loss)
        shedding = (dispatch.unserved > self.resolution) & (dispatch.shed > cut.most + self.resolution)
        return (cut.starved & (cut.most > self.resolution)) | shedding

    @property
    def measuring_seconds(self) -> float:
        return 1e-3 + 2e-5 * len(self.ends) * max(len(self.ends) / 1000, 1)

    def seconds(self, kind: str, count: int) -> float:
        return 0.07 + count * (0.04 + 2e-4 * len(self.ends)) + 8 * self.measuring_seconds

    def search(self, tried: Tried, seconds: float) -> None:
        for count in range(1, tried.most + 1):
            tried.measure((cut := self.worst_cut(tried.kind, count)).lost)
            if self.any_path and tried.worst[count] >= cut.most - self.resolution:
                tried.proved.add(count)
        spare = seconds - attack_seconds(self, tried.most, [tried.kind])
        allowed = max(spare, 0) / self.measuring_seconds
        for count in sorted(set(range(tried.most + 1)) - tried.proved):
            before = len(tried.amounts)
            if not self._prove(tried, count, before + allowed / 2):
                self._exchange(tried, count, len(tried.amounts) + allowed / (tried.most + 1 - count) / 1.5)
            allowed -= len(tried.amounts) - before

    def _prove(self, tried: Tried, count: int, limit: float) -> bool:
        """Try all cases, if that can be done before `limit` are tried."""
        members = self.count(tried.kind)
        least = math.comb(members, count) if tried.kind == "nodes" else 4 * math.comb(members, count - 1)
        if count - 1 not in tried.proved or len(tried.amounts) + least > limit:
            return False
        for kept in itertools.combinations(range(members), count - 1):
            if not self._extend(tried, kept, limit, first=max(kept, default=-1) + 1):
                return False
        tried.proved.add(count)
        return True

    def _exchange(self, tried: Tried, count: int, limit: float) -> None:
        starts, done = [tried.ranked(count)[0]], set[Lost]()
        if limit - len(tried.amounts) > 2 * _WIDTH * count:
            starts += [self.worst_cut(tried.kind, count, scale).lost for scale in _SCALES]
        for start in starts:
            tried.measure(start)
        while len(tried.amounts) < limit:
            best = [*tried.ranked(count)[:_BEAM], *starts]
            kept = [*tried.ranked(count - 1)[:_BEAM], *(fewer for lost in best for fewer in one_fewer(lost))]
            if (fresh := next((lost for lost in kept if lost not in done), None)) is None:
                return
            done.add(fresh)
            self._extend(tried, fresh, min(limit, len(tried.amounts) + _WIDTH))

    def _extend(self, tried: Tried, kept: Lost, limit: float, first: int = 0) -> bool:
        """Try one more loss, from `first` on, the most promising first. False if `limit` cut that short.

        A loss needs no trying if a dispatch that is known already survives it.
        """
        dispatch = self.dispatch(loss := tried.loss(kept))
        tried.measure(kept, dispatch.shed)
        factors = self._factors(loss) if tried.kind == "links" else None
        harm = self._harm(tried.kind, dispatch.flows, factors)
        harm[:first] = harm[[*kept]] = 0
        while harm.max(initial=0) > self.resolution:
            if len(tried.amounts) >= limit:
                return False
            if (lost := tuple(sorted((*kept, member := int(harm.argmax()))))) not in tried.amounts:
                dispatch = self.dispatch(tried.loss(lost))
                tried.measure(lost, dispatch.shed)
                if factors is not None:
                    harm[self._harm(tried.kind, dispatch.flows, factors) <= self.resolution] = 0
            harm[member] = 0
        return True

    def _factors(self, loss: Loss) -> Float[np.ndarray, "C C"] | None:
        """What each circuit carries of 1 MW between the ends of each. None where that cannot be had."""
        from scipy.sparse.linalg import splu

        if len(self.ends) ** 2 > _MOST_FACTORS:
            return None
        susceptance = self._left(loss)[1] / np.where(abs(self.reactance) > _LEAST_X, self.reactance, _LEAST_X)
        grounded = np.unique(self.parts(loss), return_index=True)[1]
        incidence = (self._sides[0] - self._sides[1])[:, np.delete(np.arange(len(self.demand)), grounded)]
        weighted = incidence * susceptance[:, None]
        try:
            return weighted @ splu((incidence.T @ weighted).tocsc()).solve(incidence.T.toarray())
        except RuntimeError:  # Reactances of both signs cancel.
            return None

    def _harm(self, kind: str, flows: Float[np.ndarray, " C"], factors: Any) -> Float[np.ndarray, " _"]:
        """For each further loss, the MW of this dispatch that would have no path or would overload one."""
        if kind == "nodes":
            return np.bincount(self.ends.ravel(), abs(flows).repeat(2), len(self.demand))
        if factors is None:
            return abs(flows)
        flows, elsewhere = factors @ flows, 1 - factors.diagonal()
        splits = abs(elsewhere) < _SPLITS
        after = flows[:, None] + factors * (flows / np.where(splits, np.inf, elsewhere))
        np.fill_diagonal(after, 0)
        return (abs(after) - self.capacity[:, None]).clip(0).sum(axis=0) + splits * abs(flows)


def _solve(cost: Float[np.ndarray, " _"], **program: Any) -> Any:
    from scipy.optimize import milp

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy hands them on, or HiGHS is older than they.
        solved = milp(cost, **program)
    if solved.x is None:
        raise InputError(f"The load to shed cannot be found, as the case's values are too far apart. {_INSTEAD}")
    return solved


def shedding_of(case: Case) -> Shedding:
    """Spares are closed, and phase shifters stand at 0."""
    if obstacle := case.gaps[0] if case.gaps else "its DC links have no ratings" * bool(len(case.converters)):
        raise InputError(f"The load that a loss sheds cannot be found, since {obstacle}. {_INSTEAD}")
    load = np.array([case.network.nodes[node].get(DEMAND, 0) for node in case.nodes], float)
    if not load.any():
        raise InputError(f"The grid has no load, so no loss sheds any. {_INSTEAD}")
    # Without a Pmax, a generator that takes up the balance can make any amount, and another what it is set to.
    buses = case.gen[:, BUS].astype(int)
    most = np.where(
        np.isnan(case.gen[:, PMAX]), np.where(case.references[buses], np.inf, case.gen[:, PG]), case.gen[:, PMAX]
    )
    injected = np.nan_to_num(load - case.bus[:, PD]).clip(0)  # Negative loads, and what else feeds in.
    supply = (np.bincount(buses, np.nan_to_num(most).clip(0, load.sum()), len(load)) + injected).clip(0, load.sum())
    if not supply.any():
        raise InputError(f"The grid has no generator that can make power. {_INSTEAD}")

    place = {node: bus for bus, node in enumerate(case.nodes)}
    links, rows = as_links([(place[u], place[v]) for u, v in case.network.edges]), np.vstack([case.branch, case.spares])
    rows = rows[among(as_links(rows[:, :2]), links)]
    coupler = rows[:, IS_COUPLER] > 0
    stakes = Shedding(
        unit="MW",
        case=case,
        ends=as_links(rows[:, :2]),
        demand=load,
        supply=supply,
        capacity=np.where((rows[:, RATE_A] > 0) & ~coupler, rows[:, RATE_A], np.inf),
        reactance=np.where(coupler, 0, rows[:, X] * np.where(rows[:, TAP] == 0, 1, rows[:, TAP])),
    )
    if len(unknown := stakes.ends[~np.isfinite(stakes.reactance)]) and not stakes.any_path:
        raise InputError(f"Branch {case.name(*unknown[0])} has no reactance, which the DC flow needs. {_INSTEAD}")
    return stakes
