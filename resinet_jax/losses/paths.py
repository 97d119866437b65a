"""Stakes that need only a path: nodes, demand or traffic.

One bound screens cases in bulk: no case strands more than is stranded already, plus the demand of the nodes that it
parts from their roots. Only cases whose bound beats the worst so far are measured.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import rustworkx as rx
from jaxtyping import Bool, Float

from resinet_jax.losses.reach import Groups, Reach
from resinet_jax.losses.stakes import LOST, NO_LOSS, Loss, Lost, Stakes, Tried, one_fewer
from resinet_jax.losses.tree_cuts import tree_cuts
from resinet_jax.networks.equipment import supply_of
from resinet_jax.networks.flows import Links, as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import CIRCUITS, DEMAND

_BATCH_BITS, _MOST_IN_A_BATCH = 2**28, 2**17
_MOST_CIRCUITS = 100  # Of one link: more than are ever lost.
_FEWEST_TREES, _MOST_TREES = 8, 1500
_BEAM, _EXCHANGED = 16, 4  # Cases that are joined to others, and whose losses are exchanged.


@dataclass(frozen=True, eq=False, kw_only=True)
class Connected(Stakes):
    """Living nodes outside the largest component. Each has a demand of 1."""

    def stranded(self, loss: Loss) -> float:
        return float(self.demand @ self.cut_off(loss))

    def cut_off(self, loss: Loss) -> Bool[np.ndarray, " N"]:
        return self.parts(loss) > 0

    def shortfall(self, side: Bool[np.ndarray, " N"], living: Bool[np.ndarray, " N"]) -> float:
        return float(min(side.sum(), (living & ~side).sum()))

    @property
    def source_nodes(self) -> list[int]:
        return []

    def roots(self) -> Groups:
        """The best linked node of the largest component is the hardest to cut off."""
        return self._components()[:1]

    def _components(self) -> Groups:
        parts, degree = self.parts(NO_LOSS), np.bincount(self.ends.ravel(), minlength=len(self.demand))
        return [group.tolist() for group in np.split(np.lexsort((-degree, parts)), np.bincount(parts).cumsum()[:-1])]

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self, self.roots())

    @cached_property
    def _singles(self) -> dict[str, list[int]]:
        """All that could strand anything alone."""
        simple = rx.PyGraph(multigraph=False)
        simple.add_nodes_from(range(len(self.demand)))
        simple.add_edges_from(list(self.graph.weighted_edge_list()))
        bridges = sorted(simple.get_edge_data(*link) for link in rx.bridges(simple))  # type: ignore[call-arg]
        return {"links": bridges, "nodes": sorted({*rx.articulation_points(simple), *self.source_nodes})}

    def seconds(self, kind: str, count: int) -> float:
        cases = math.comb(self.count(kind), count) if count > 1 else len(self._singles[kind])
        return cases * self._screening_seconds + 20 * self.measuring_seconds

    @property
    def _screening_seconds(self) -> float:
        return 4e-7 + 1.5e-9 * len(self.ends)

    @property
    def measuring_seconds(self) -> float:
        return 2e-5 + 2e-7 * (len(self.ends) + len(self.demand))

    def search(self, tried: Tried, seconds: float) -> None:
        left = seconds
        for count in range(1, tried.most + 1):
            members = range(self.count(tried.kind)) if count > 1 else self._singles[tried.kind]
            if (left := left - self.seconds(tried.kind, count)) < 0 and count > 1:
                break
            if not self._screen(tried, itertools.combinations(members, count), count, tried.others, max(seconds, 1)):
                break
            tried.proved.add(count)
        if tried.most not in tried.proved:
            self._hunt(tried, seconds / 2)

    def _screen(self, tried: Tried, cases: Iterable[Lost], count: int, others: int, seconds: float) -> bool:
        """Measures those that could be the worst, and some `others`. False if there were too many."""
        size = min(_MOST_IN_A_BATCH, _BATCH_BITS // (len(self.ends) + len(self.demand)))
        members, allowed = itertools.chain.from_iterable(cases), seconds / self.measuring_seconds
        marks = np.random.default_rng(0).random(len(self.demand))
        while len(batch := np.fromiter(itertools.islice(members, size * count), int).reshape(-1, count)):
            case, node = self._reach.missed(tried.kind, batch)
            bound = tried.amounts[()] + np.bincount(case, self.demand[node], len(batch))
            order = np.argsort(-bound, kind="stable")[: np.count_nonzero(bound > tried.amounts[()])]
            for place in order:
                if bound[place] <= tried.worst[count] + self.resolution:
                    break
                if (allowed := allowed - 1) < 0:
                    return False
                tried.measure(batch[place])
            if others:  # Cases that miss the same nodes have the same sum of marks.
                firsts = np.unique(np.bincount(case, marks[node], len(batch))[order], return_index=True)[1]
                for place in order[np.sort(firsts)[: 2 * others]]:
                    tried.measure(batch[place])
        return True

    def _hunt(self, tried: Tried, seconds: float) -> None:
        """Cuts from random trees, their unions, and exchanges of one loss."""
        weight = self.demand * np.isin(np.arange(len(self.demand)), self._reach.order)
        trees = np.clip(int(seconds / self.measuring_seconds / 12), _FEWEST_TREES, _MOST_TREES)
        cuts = sorted(set(tree_cuts(self, weight, self.source_nodes, tried.kind, tried.most, trees)))
        share, best = seconds / tried.most / 4, list[list[Lost]]([[]])  # The best of just so many losses.
        members: Iterable[int] = range(self.count(tried.kind))
        if _EXCHANGED * tried.most * self.count(tried.kind) * self._screening_seconds > share:
            members = sorted({member for cut in cuts for member in cut})

        def screen(cases: Iterable[Iterable[int]], count: int) -> None:
            fitting = dict.fromkeys(lost for case in cases if len(lost := tuple(sorted(set(case)))) == count)
            self._screen(tried, fitting, count, _BEAM, max(share, 0.1))

        for count in range(1, tried.most + 1):
            unions = (a + b for part in range(1, count // 2 + 1) for a in best[part] for b in best[count - part])
            screen(itertools.chain(cuts, unions, ((single,) for single in self._singles[tried.kind])), count)
            last = -math.inf
            while count not in tried.proved and last < (last := tried.worst[count]):
                kept = [fewer for lost in tried.ranked(count)[:_EXCHANGED] for fewer in one_fewer(lost)]
                exchanges = ((*lost, member) for lost in [*best[-1][:_EXCHANGED], *kept] for member in members)
                screen(itertools.islice(exchanges, int(share / self._screening_seconds)), count)
            best.append([lost for lost in tried.ranked(count) if len(lost) == count][: 2 * _BEAM])


@dataclass(frozen=True, eq=False, kw_only=True)
class Supplied(Connected):
    """Demand with no path to a living source."""

    sources: Bool[np.ndarray, " N"]

    def cut_off(self, loss: Loss) -> Bool[np.ndarray, " N"]:
        parts = self.parts(loss)
        return (parts != LOST) & ~np.isin(parts, parts[self.sources])

    def shortfall(self, side: Bool[np.ndarray, " N"], living: Bool[np.ndarray, " N"]) -> float:
        return 0.0 if self.sources[side].any() else float(self.demand @ side)

    @property
    def source_nodes(self) -> list[int]:
        return np.flatnonzero(self.sources).tolist()

    def roots(self) -> Groups:
        return [[source] for source in self.source_nodes]


@dataclass(frozen=True, eq=False, kw_only=True)
class Traffic(Connected):
    """Traffic between living nodes that are no longer joined. A node's demand is all that starts or ends there."""

    pairs: Links
    amounts: Float[np.ndarray, " P"]

    @property
    def total(self) -> float:
        return float(self.amounts.sum())

    def stranded(self, loss: Loss) -> float:
        start, end = self.parts(loss)[self.pairs.T]
        return float(self.amounts[(start != end) & (start != LOST) & (end != LOST)].sum())

    def shortfall(self, side: Bool[np.ndarray, " N"], living: Bool[np.ndarray, " N"]) -> float:
        return float(self.amounts @ (living[self.pairs].all(axis=1) & (side[self.pairs].sum(axis=1) == 1)))

    def roots(self) -> Groups:
        return self._components()

    @property
    def measuring_seconds(self) -> float:
        return super().measuring_seconds + 1e-8 * len(self.pairs)


def connected(prepared: Prepared) -> Connected:
    return Connected(unit="nodes", ends=_circuits(prepared), demand=np.ones(len(prepared.nodes)))


def supplied(prepared: Prepared, unit: str) -> Supplied:
    """Where no node has a demand, nodes are counted."""
    sources, demand = supply_of(prepared.network, prepared.nodes)
    unit = unit if any(own for _, own in prepared.network.nodes(data=DEMAND)) else "nodes"
    return Supplied(unit=unit, ends=_circuits(prepared), demand=demand, sources=sources)


def with_traffic(prepared: Prepared, pairs: Links, amounts: Float[np.ndarray, " P"]) -> Traffic:
    demand = np.bincount(pairs.ravel(), amounts.repeat(2), len(prepared.nodes))
    return Traffic(unit="traffic", ends=_circuits(prepared), demand=demand, pairs=pairs, amounts=amounts)


def _circuits(prepared: Prepared) -> Links:
    rows = []
    for u, v, count in prepared.network.edges(data=CIRCUITS):
        count = min(count, _MOST_CIRCUITS) if isinstance(count, int) and count > 1 else 1
        rows += [sorted((prepared.index[u], prepared.index[v]))] * count
    return as_links(sorted(rows))
