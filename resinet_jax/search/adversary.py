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
from resinet_jax.measures.pooled_cuts import DEAD, INSIDE, POOLED_CUTS, Pool, Ratings, link_key
from resinet_jax.moves.partial_plans import Moves
from resinet_jax.networks.flows import Links, as_links
from resinet_jax.problem import Problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer

_SLOPE = 0.05
_CUTS_OF_A_KIND = 256
_MOST_CASES, _CUTS_OF_ALL_CASES, _FEWEST_CUTS_OF_A_CASE = 512, 768, 4
_MOST_PARTS = 3  # Of a case, of which every union is a cut. Beyond that, each of the largest is one.
_PARTS_ALONE = 8
_TENURE = 4  # Attacks.


class _Cut(NamedTuple):
    marks: np.ndarray  # As in `Pool.sides`.
    shortfall: Float[np.ndarray, " K"]
    circuits: Float[np.ndarray, " C"]  # Of the base: what each can carry into the side.
    until: float = np.inf  # The number of the attack at which it is forgotten.


class Adversary:
    """`problem` is one for any objective. Its `routes` are those that have values of their own."""

    def __init__(self, study: Study, problem: Problem, routes: Links) -> None:
        self.study, self._problem, self._values = study, problem, dict[frozenset, tuple[float, float]]()
        stakes, cases, (nodes, _) = study.stakes, study.cases, problem.size
        groups, self._counts = (len(cases.names), 1) if cases else (len(study.kinds), study.asked.losses or 1)
        self._cuts: list[dict[tuple, _Cut]] = [{} for _ in range(groups)]
        self._weights = cases.weights / cases.weights.sum() if cases else np.full(groups, 1 / groups / self._counts)
        self._groups = bucket(min(groups, _MOST_CASES)) if cases else groups
        self._places = max(_CUTS_OF_ALL_CASES // self._groups, _FEWEST_CUTS_OF_A_CASE) if cases else _CUTS_OF_A_KIND

        own = np.unique(np.sort(np.concatenate([stakes.ends, routes])), axis=0)
        order, loops = np.argsort(keys := link_key(*own.T)), as_links(np.arange(nodes).repeat(2))
        usual, rated = (self._shares(stakes.new_capacities(links)) for links in (loops, own[order]))
        ratings = (
            np.resize(usual, problem.slots.nodes),
            np.append(keys[order], np.uint32(2**32 - 1)),
            np.append(rated, 0),
        )
        self._ratings = Ratings._make(ratings) if min(usual.min(), rated.min(initial=1)) < 1 else None
        self._attacks = 0
        self.start = self._attack(stakes, study.quick_seconds)
        self._pool = self._pooled()

    def value(self, moves: Moves, to_beat: float = -np.inf) -> float:
        """That of the pool's measure, but from attacks. They grow harder while the plan has the value `to_beat`."""
        if not (edits := self._problem.edits(self.study.prepared, moves)):
            return 1
        value, hardest = self._values.get(key := frozenset(edits), (np.inf, -1.0))
        for seconds in self.study.ever_harder():
            if value >= to_beat and seconds > hardest:
                value = 2 - self._attack(self.study.after(edits), seconds) / self.start
                self._values[key], self._pool = (value, seconds), self._pooled()
        return value

    def scorer(self, *, searching: bool) -> Scorer:
        """With every cut so far. Unless it is for `searching`, its value is about the most that a plan can have."""
        pool = self._pool._replace(slope=np.float32(_SLOPE * searching))  # type: ignore[arg-type]
        return Scorer(Objective(resilience=POOLED_CUTS), self._problem.scorer.data | {"resilience": pool})

    def _takes_links(self, group: int) -> bool:
        return not self.study.cases and self.study.kinds[group] == "links"

    def _shares(self, amounts: Any) -> Any:
        return np.minimum(amounts / self.study.stakes.total, 1)

    def _attack(self, stakes: Stakes, seconds: float) -> float:
        """The mean loss."""
        amounts, self._attacks = np.zeros(len(self._cuts)), self._attacks + 1
        for group, cases in self.study.cases_found(stakes, seconds):
            amounts[group] += cases[0].amount
            for case in (case for case in cases if case.amount > stakes.resolution):
                self._cuts[group] |= self._cuts_of(case, group, stakes)
        for group, cuts in enumerate(self._cuts):
            self._cuts[group] = dict([each for each in cuts.items() if each[1].until > self._attacks][-self._places :])
        return float(amounts @ self._weights)

    def _cuts_of(self, case: Found, group: int, stakes: Stakes) -> Iterator[tuple[tuple, _Cut]]:
        base, listed, living = self.study.stakes, self.study.cases, case.parts != LOST
        lost_in_the_base, allowed = listed.loss(group, base) if listed else NO_LOSS, np.arange(self._counts) + 1
        dead, losses = (0, 0) if listed else (len(case.loss.nodes), sum(map(len, case.loss)))
        for side in _sides(case):
            marks = np.where(living, side * INSIDE, DEAD).astype(np.int8)
            shortfall = np.where(allowed >= dead, stakes.shortfall(side, living), 0)
            cut = _Cut(marks, shortfall, _feeding(base, marks, lost_in_the_base))
            if shortfall[-1] > stakes.resolution:
                yield (marks.tobytes(), False), cut
        # A case may strand more than its cut shows, as where a DC flow is congested. That holds only for like plans.
        circuits = np.sort(_feeding(stakes, marks, case.loss if listed else NO_LOSS))[::-1]
        needed = case.amount + np.array([circuits[count * self._takes_links(group) :].sum() for count in allowed])
        if (needed := np.where(allowed >= losses, needed, 0))[-1] > shortfall[-1] + stakes.resolution:
            yield (marks.tobytes(), True), cut._replace(shortfall=needed, until=self._attacks + _TENURE)

    def _pooled(self) -> Pool:
        """Its arrays keep their shapes, so that nothing compiles again."""
        study, graph, counts, total = self.study, self._problem.graph, self._counts, self.study.stakes.total
        at_stake = [max((cut.shortfall[-1] for cut in cuts.values()), default=0) for cuts in self._cuts]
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
                shortfall[:, row, place] = cut.shortfall / total
                largest[: len(feeds), row, place] = -np.sort(-circuits)[:counts]
                if by_arc is not None:
                    np.add.at(by_arc[:, row, place], arcs[feeds], circuits)
        weight = self._weights[groups] * total / (self.start or 1)
        pool = Pool._make((
            *(graph, sides, shortfall, feeding, largest, np.array([*map(self._takes_links, groups.tolist())])),
            *(weight, np.zeros(()), self._ratings, by_arc, self._discs(groups)),
        ))  # fmt: skip
        return jax.tree.map(lambda x: np.asarray(x, np.float32 if x.dtype.kind == "f" else x.dtype), pool)

    def _discs(self, groups: np.ndarray) -> pooled_cuts.Discs | None:
        if not isinstance(discs := self.study.cases, Discs):
            return None
        middle = discs.centres.mean(axis=0)  # Single precision is finest near 0.
        points = np.resize(discs.points - middle, (self._problem.slots.nodes, 3))
        return pooled_cuts.Discs._make((points, discs.centres[groups] - middle, np.array(discs.radius)))

    def facing(self) -> Problem:
        return dataclasses.replace(self._problem, scorer=self.scorer(searching=True), adversary=self)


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
