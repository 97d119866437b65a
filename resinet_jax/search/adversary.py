"""The attacker that a search for few losses plays against. Each case that it finds joins a pool of cuts."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from resinet_jax.graph import bucket
from resinet_jax.losses.listed import Discs
from resinet_jax.losses.stakes import LOST, NO_LOSS, Found, Loss, Stakes
from resinet_jax.losses.study import Study
from resinet_jax.measures import pooled_cuts
from resinet_jax.measures.pooled_cuts import DEAD, INSIDE, POOLED_CUTS, Pool, link_key
from resinet_jax.moves.partial_plans import Moves
from resinet_jax.networks.flows import Links, as_links
from resinet_jax.problem import Problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer

_CUTS_OF_A_KIND = 384
_MOST_CASES, _CUTS_OF_ALL_CASES, _FEWEST_CUTS_OF_A_CASE = 512, 768, 4
_MOST_PARTS = 3  # Of a case, of which every union is a cut. Beyond that, each of the largest is one.
_PARTS_ALONE = 8


class _Cut(NamedTuple):
    marks: np.ndarray  # As in `Pool.sides`.
    shortfall: float
    dead: int  # How many nodes.
    circuits: Float[np.ndarray, " C"]  # Of the base: what each can carry into the side.


class Adversary:
    """`problem` is one for any objective. Its `routes` are those that have values of their own."""

    def __init__(self, study: Study, problem: Problem, routes: Links) -> None:
        self.study, self._problem, self._values = study, problem, dict[frozenset, float]()
        stakes, cases, (nodes, _) = study.stakes, study.cases, problem.size
        groups, self._counts = (len(cases.names), 1) if cases else (len(study.kinds), study.asked.losses or 1)
        self._cuts: list[dict[bytes, _Cut]] = [{} for _ in range(groups)]
        self._weights = cases.weights / cases.weights.sum() if cases else np.full(groups, 1 / groups / self._counts)
        self._groups = bucket(min(groups, _MOST_CASES)) if cases else groups
        self._places = max(_CUTS_OF_ALL_CASES // self._groups, _FEWEST_CUTS_OF_A_CASE) if cases else _CUTS_OF_A_KIND

        own = np.unique(np.sort(np.concatenate([stakes.ends, routes])), axis=0)
        order = np.argsort(keys := link_key(*own.T))
        usual = self._shares(stakes.new_capacities(as_links(np.arange(nodes).repeat(2))))
        self._fixed = {
            "base": problem.graph,
            "usual_capacity": np.resize(usual, problem.slots.nodes),
            "keys": np.append(keys[order], np.uint32(2**32 - 1)),
            "own_capacity": np.append(self._shares(stakes.new_capacities(own[order])), 0),
        }
        self.start = self._attack(stakes)
        self.scorer = self._scorer()

    def value(self, moves: Moves) -> float:
        """That of the pool's measure, but from an attack on the plan. `scorer` then knows its cases."""
        edits = self._problem.edits(self.study.prepared, moves)
        if (key := frozenset(edits)) not in self._values:
            self._values[key] = 2 - self._attack(self.study.after(edits)) / self.start if edits else 1
            self.scorer = self._scorer()
        return self._values[key]

    def _shares(self, amounts: Any) -> Any:
        return np.minimum(amounts / self.study.stakes.total, 1)

    def _attack(self, stakes: Stakes) -> float:
        """The mean loss."""
        amounts = np.zeros(len(self._cuts))
        for group, cases in self.study.cases_found(stakes):
            amounts[group] += cases[0].amount
            for case in (case for case in cases if case.amount > stakes.resolution):
                self._remember(group, stakes, case)
        return float(amounts @ self._weights)

    def _remember(self, group: int, stakes: Stakes, case: Found) -> None:
        base, listed, living, cuts = self.study.stakes, self.study.cases, case.parts != LOST, self._cuts[group]
        for side in _sides(case):
            marks = np.where(living, side * INSIDE, DEAD).astype(np.int8)
            shortfall = min(stakes.shortfall(side, living), np.inf if side is case.cut_off else case.amount)
            if side is case.cut_off:  # The case may strand more than its cut shows, as where a DC flow is congested.
                shortfall = max(shortfall, case.amount + _feeding(stakes, marks, case.loss).sum())
            circuits = _feeding(base, marks, listed.loss(group, base) if listed else NO_LOSS)
            known = cuts.pop(marks.tobytes(), None)
            shortfall = max(shortfall, known.shortfall if known else 0)
            cuts[marks.tobytes()] = _Cut(marks, shortfall, len(case.loss.nodes) * (not listed), circuits)
        for oldest in list(cuts)[: -self._places]:
            del cuts[oldest]

    def _scorer(self) -> Scorer:
        """Its arrays keep their shapes, so that nothing compiles again."""
        study, graph, counts, total = self.study, self._problem.graph, self._counts, self.study.stakes.total
        at_stake = [max((cut.shortfall for cut in cuts.values()), default=0) for cuts in self._cuts]
        groups = np.resize(np.argsort(-self._weights * at_stake, kind="stable"), self._groups)
        shape, ends = (self._groups, self._places), np.sort(study.stakes.ends)
        sides, feeding = np.zeros((len(graph.nodes), *shape), np.int8), np.zeros(shape)
        shortfall, largest = np.zeros((2, counts, *shape))
        by_arc = np.zeros((len(graph.senders), *shape), np.float32) if self._problem.kind.removes else None
        arcs = np.searchsorted(graph.senders.astype(int) * len(sides) + graph.receivers, ends @ (len(sides), 1))
        for row, group in enumerate(groups[: len(self._cuts)]):
            for place, cut in enumerate(self._cuts[group].values()):
                circuits = cut.circuits[feeds := np.flatnonzero(cut.circuits)] / total
                sides[: len(cut.marks), row, place], feeding[row, place] = cut.marks, circuits.sum()
                shortfall[max(cut.dead - 1, 0) :, row, place] = cut.shortfall / total
                largest[: len(feeds), row, place] = -np.sort(-circuits)[:counts]
                if by_arc is not None:
                    np.add.at(by_arc[:, row, place], arcs[feeds], circuits)
        takes_links = np.array([not study.cases and study.kinds[group] == "links" for group in groups])
        arrays = {"sides": sides, "shortfall": shortfall, "feeding": feeding, "largest": largest, "by_arc": by_arc}
        arrays |= {"takes_links": takes_links, "weight": self._weights[groups] * total / (self.start or 1)}
        pool = Pool(**self._fixed | arrays, discs=self._discs(groups))
        narrow = jax.tree.map(lambda x: np.asarray(x, np.float32 if x.dtype.kind == "f" else x.dtype), pool)
        return Scorer(Objective(resilience=POOLED_CUTS), self._problem.scorer.data | {"resilience": narrow})

    def _discs(self, groups: np.ndarray) -> pooled_cuts.Discs | None:
        if not isinstance(discs := self.study.cases, Discs):
            return None
        middle = discs.centres.mean(axis=0)  # Single precision is finest near 0.
        points = np.resize(discs.points - middle, (self._problem.slots.nodes, 3))
        return pooled_cuts.Discs._make((points, discs.centres[groups] - middle, np.array(discs.radius)))

    def facing(self) -> Problem:
        return dataclasses.replace(self._problem, scorer=self.scorer, adversary=self)


def _feeding(stakes: Stakes, marks: np.ndarray, loss: Loss) -> Float[np.ndarray, " C"]:
    """What each circuit can still carry into a side."""
    carried = stakes.capacities().clip(0, stakes.total) * (marks[stakes.ends].sum(axis=1) == INSIDE)
    carried[[*loss.circuits]] = 0
    return carried


def _sides(case: Found) -> Iterator[Bool[np.ndarray, " N"]]:
    """All that a case cuts off, and its parts: a plan may save only some."""
    parts = [case.cut_off & (case.parts == part) for part in np.unique(case.parts[case.cut_off])[:_PARTS_ALONE]]
    for size in range(1, len(parts) if len(parts) <= _MOST_PARTS else 2):
        yield from (np.any(some, axis=0) for some in itertools.combinations(parts, size))
    yield case.cut_off
