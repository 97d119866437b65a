"""What is at stake in a network, and the attack that finds its worst losses.

Work is given in `seconds`, which sizes alone turn into counts. No clock is read, so results repeat.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import rustworkx as rx
from jaxtyping import Bool, Float, Int

from resinet_jax.networks.flows import Links

KINDS = ("links", "nodes")
USUAL_SECONDS = 20.0
LOST = -1  # The part of a lost node.
_RESOLUTION = 1e-8  # Of the total. Amounts that differ by less are equal.
_SCANNED = 10  # Cases looked at for each other one that is asked for, since many cut off the same nodes.

Lost = tuple[int, ...]  # Circuits or nodes, in order.


class Loss(NamedTuple):
    """One case."""

    circuits: Lost = ()  # Rows of `Stakes.ends`.
    nodes: Lost = ()


NO_LOSS = Loss()


class Found(NamedTuple):
    loss: Loss
    amount: float
    exact: bool  # Whether it is proved that no case of as many losses strands more.
    cut_off: Bool[np.ndarray, " N"]  # The living nodes that it cuts off or starves.
    parts: Int[np.ndarray, " N"]  # See `Stakes.parts`.


@dataclass(frozen=True, eq=False, kw_only=True)
class Stakes(ABC):
    """Nodes are numbered as in `Prepared`."""

    others: ClassVar[int] = 12  # How many lesser cases are worth their time to a search, beside the worst.

    unit: str
    ends: Links  # Of each circuit.
    demand: Float[np.ndarray, " N"]  # What each node stands to lose.

    @property
    def total(self) -> float:
        return float(self.demand.sum())

    @cached_property
    def resolution(self) -> float:
        return _RESOLUTION * self.total

    @cached_property
    def graph(self) -> rx.PyGraph:
        """An edge's index is its circuit."""
        graph = rx.PyGraph()
        graph.add_nodes_from(range(len(self.demand)))
        graph.add_edges_from([(u, v, circuit) for circuit, (u, v) in enumerate(self.ends.tolist())])
        return graph

    def parts(self, loss: Loss) -> Int[np.ndarray, " N"]:
        """Each node's component, from 0 for the largest; or LOST."""
        left, parts = self.graph.copy(), np.full(len(self.demand), LOST)
        for circuit in loss.circuits:
            left.remove_edge_from_index(circuit)
        left.remove_nodes_from(loss.nodes)
        for number, members in enumerate(sorted(rx.connected_components(left), key=len, reverse=True)):
            parts[list(members)] = number
        return parts

    def count(self, kind: str) -> int:
        """How many there are to lose."""
        return len(self.ends if kind == "links" else self.demand)

    def capacities(self) -> Float[np.ndarray, " C"]:
        """The most that each circuit carries."""
        return np.full(len(self.ends), np.inf)

    def new_capacities(self, links: Links) -> Float[np.ndarray, " L"]:
        return np.full(len(links), np.inf)

    def lacking(self, loss: Loss) -> float:
        """What a case strands whatever the links."""
        living = ~np.isin(np.arange(len(self.demand)), loss.nodes)
        return self.shortfall(living, living)

    @abstractmethod
    def shortfall(self, side: Bool[np.ndarray, " N"], living: Bool[np.ndarray, " N"]) -> float:
        """The least that is stranded where nothing joins this side to the other living nodes."""

    @abstractmethod
    def stranded(self, loss: Loss) -> float:
        """The lost nodes' own demand is left out."""

    @abstractmethod
    def cut_off(self, loss: Loss) -> Bool[np.ndarray, " N"]: ...

    @property
    @abstractmethod
    def measuring_seconds(self) -> float:
        """Of one case."""

    @abstractmethod
    def seconds(self, kind: str, count: int) -> float:
        """What a sound answer for just so many losses takes, from sizes alone."""

    @abstractmethod
    def search(self, tried: "Tried", seconds: float) -> None:
        """Try the cases that could be the worst. With no `seconds`, only the few that cost least to find."""


class Tried:
    """The cases of one kind that an attack has measured."""

    def __init__(self, stakes: Stakes, kind: str, most: int, others: int) -> None:
        self.stakes, self.kind, self.most, self.others = stakes, kind, most, others
        self.amounts: dict[Lost, float] = {}
        self.worst = np.zeros(most + 1)  # By the number of losses that is allowed,
        self.proved = {0}  # and the numbers for which no case is worse.
        self.measure(())

    def loss(self, lost: Lost) -> Loss:
        return Loss(circuits=lost) if self.kind == "links" else Loss(nodes=lost)

    def measure(self, members: Iterable[int], amount: float | None = None) -> float:
        """`amount` is for a caller who has it already."""
        if (lost := tuple(sorted(map(int, members)))) not in self.amounts:
            self.amounts[lost] = self.stakes.stranded(self.loss(lost)) if amount is None else amount
            self.worst[len(lost) :] = self.worst[len(lost) :].clip(self.amounts[lost])
        return self.amounts[lost]

    def ranked(self, count: int) -> list[Lost]:
        """Those of at most so many losses: the worst first, and among equals the fewest losses."""
        allowed = (lost for lost in self.amounts if len(lost) <= count)
        return sorted(allowed, key=lambda lost: (-round(self.amounts[lost] / self.stakes.resolution), len(lost), lost))

    def trim(self, count: int) -> None:
        """Until the worst case names no loss that adds nothing."""
        last = None
        while (worst := self.ranked(count)[0]) != last:
            for fewer in one_fewer(last := worst):
                self.measure(fewer)

    def found(self, count: int) -> list[Found]:
        distinct: dict[bytes, Found] = {}
        proved = count in self.proved or self.worst[count] >= self.stakes.total - self.stakes.resolution
        for lost in self.ranked(count)[: 1 + _SCANNED * self.others]:
            loss, amount, first = self.loss(lost), self.amounts[lost], not distinct
            if first or (amount > self.stakes.resolution and len(distinct) <= self.others):
                case = Found(loss, amount, bool(first and proved), self.stakes.cut_off(loss), self.stakes.parts(loss))
                distinct.setdefault(case.parts.tobytes() + case.cut_off.tobytes(), case)
        return list(distinct.values())


def one_fewer(lost: Lost) -> list[Lost]:
    return [lost[:place] + lost[place + 1 :] for place in range(len(lost))]


def attack(
    stakes: Stakes,
    most: int,
    kinds: Sequence[str] = KINDS,
    *,
    others: int = 0,
    seconds: float = USUAL_SECONDS,
    starts: Sequence[Loss] = (),
) -> dict[str, list[list[Found]]]:
    """For each kind, entry k is for k + 1 losses: the worst case, and up to so many `others` that cut off other nodes.

    `seconds` is about the most that it may take. With 0, only the `starts` are tried.
    """
    found, spare = {}, seconds - attack_seconds(stakes, most, kinds)
    for kind in kinds:
        share = attack_seconds(stakes, most, [kind]) + spare / len(kinds) if spare >= 0 else seconds / len(kinds)
        tried = Tried(stakes, kind, most, others)
        for start in starts:
            tried.measure((start.circuits if kind == "links" else start.nodes)[:most])
        if seconds:
            stakes.search(tried, share)
        for count in range(1, most + 1):
            tried.trim(count)
        found[kind] = [tried.found(count) for count in range(1, most + 1)]
    return found


def attack_seconds(stakes: Stakes, most: int, kinds: Sequence[str] = KINDS) -> float:
    """An estimate from sizes alone, of an attack that is given just enough."""
    return sum(stakes.seconds(kind, count) for kind in kinds for count in range(1, most + 1))
