"""What a user asks about losses, settled once on the network as given, and its answer for that or any rewired one."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NotRequired, TypedDict

import numpy as np

from resinet_jax.errors import InputError, check_number
from resinet_jax.fields import field_of
from resinet_jax.losses.listed import Cases, discs_of
from resinet_jax.losses.paths import connected, supplied, with_traffic
from resinet_jax.losses.stakes import KINDS, USUAL_SECONDS, Found, Loss, Lost, Stakes, attack, attack_seconds
from resinet_jax.losses.tables import own_traffic, read_cases, read_traffic
from resinet_jax.networks.edits import Edit, apply_edit
from resinet_jax.networks.flows import as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import plain_id
from resinet_jax.networks.simple import SOURCE
from resinet_jax.options import LossOptions

_QUICK_SPARE, _QUICK_MOST = 0.4, 2.0  # Of a search's attacks.
_MOST_KNOWN = 60


class WorstCase(TypedDict):
    lost: list[Any]  # Ids of nodes, or pairs of them. A pair twice is two of its circuits.
    amount: float
    exact: bool
    cut_off: list[Any]  # The living nodes that it cuts off, or leaves short of power.


class WorstLosses(TypedDict):
    unit: str
    total: float
    mean: float
    links: NotRequired[list[WorstCase]]  # Entry k is for k + 1 losses.
    nodes: NotRequired[list[WorstCase]]


class ListedLosses(TypedDict):
    unit: str
    total: float
    mean: float
    worst: dict[str, Any]  # Its `case` and `amount`, the `links` and `nodes` that it takes, and who is `cut_off`.


class Study:
    """`by_paths` is for a user who names the sources, and so sets the field's own model aside."""

    def __init__(self, prepared: Prepared, asked: LossOptions, *, by_paths: bool = False) -> None:
        self.prepared, self.asked, self._by_paths, self._plain = prepared, asked, by_paths, False
        self.kinds = KINDS if asked.lose == "both" else (asked.lose,)
        self._traffic = None if asked.traffic is None else read_traffic(asked.traffic, prepared)
        self._known: dict[tuple[Lost, Lost], None] = {}
        self.cases, self.aim = _cases(prepared, asked), asked.aim
        try:
            self.stakes = self._stakes_of(prepared)
        except InputError:
            if self.aim:
                raise
            self._plain = True
            self.stakes = self._stakes_of(prepared)

    def _stakes_of(self, state: Prepared) -> Stakes:
        if self._traffic is not None:
            return with_traffic(state, *self._traffic)
        return (
            connected(state) if self._plain else (not self._by_paths and field_of(state).stakes()) or path_stakes(state)
        )

    def after(self, moves: Sequence[Edit]) -> Stakes:
        if not moves:
            return self.stakes
        network = self.prepared.network.copy()
        for move in moves:
            apply_edit(network, move)
        return self._stakes_of(Prepared(network))

    def figures(
        self, stakes: Stakes, spare_seconds: float = 1, stopped: Callable[[], bool] = lambda: False
    ) -> dict[str, Any]:
        """A score's `losses` and `cases`. Unless asked for, as many losses are found as the `spare_seconds` allow."""
        figures: dict[str, Any] = {}
        affordable = sum(attack_seconds(self.stakes, most, self.kinds) <= spare_seconds for most in (1, 2))
        if most := self.asked.losses or max(affordable, int(self._traffic is not None)):
            seconds = USUAL_SECONDS if self.asked.losses and not stopped() else spare_seconds
            figures["losses"] = self._described(stakes, self._attack(stakes, most, seconds))
        if self.cases:
            amounts, weights = self.cases.stranded(stakes), self.cases.weights
            place = int(np.where(weights > 0, (amounts / stakes.resolution).round(), -1).argmax())
            worst = {"case": self.cases.names[place], "amount": _rounded(amounts[place])}
            worst |= self._named(stakes, loss := self.cases.loss(place, stakes), stakes.cut_off(loss))
            figures["cases"] = _summary(stakes, np.average(amounts, weights=weights)) | {"worst": worst}
        return figures

    @property
    def building_seconds(self) -> float:
        """An estimate for `after`, and a replay."""
        return 0.01 + 3e-5 * len(self.stakes.ends)

    @cached_property
    def quick_seconds(self) -> float:
        """An estimate for an attack such as a search can afford many of."""
        if self.cases:
            return self.building_seconds + 3 * len(self.cases.names) * self.stakes.measuring_seconds
        return min(attack_seconds(self.stakes, self.asked.losses or 1, self.kinds) + _QUICK_SPARE, _QUICK_MOST)

    def ever_harder(self) -> Iterator[float]:
        """The seconds of attacks that can refute a plan, the cheapest first. With none, known cases are replayed."""
        yield from [0.0] * bool(self._known)
        yield self.quick_seconds
        yield from [USUAL_SECONDS] * bool(self._known)

    def _attack(self, stakes: Stakes, most: int, seconds: float, others: int = 0) -> dict[str, list[list[Found]]]:
        """Cases that were not proved the worst are tried again on every later state, so that none is forgotten."""
        starts = [_loss_in(stakes, *case) for case in self._known]
        found = attack(stakes, most, self.kinds, others=others, seconds=seconds, starts=starts)
        for loss in (cases[0].loss for each in found.values() for cases in each if not cases[0].exact):
            self._known[loss.nodes, tuple(np.sort(stakes.ends[[*loss.circuits]]).ravel().tolist())] = None
        self._known = dict.fromkeys(list(self._known)[-_MOST_KNOWN:])
        return found

    def cases_found(self, stakes: Stakes, seconds: float) -> Iterator[tuple[int, list[Found]]]:
        """Each list is of the listed case, or of the kind, with that number. Its worst is first."""
        if self.cases is None:
            found = self._attack(stakes, self.asked.losses or 1, seconds, stakes.others)
            yield from ((number, cases) for number, kind in enumerate(self.kinds) for cases in found[kind])
            return
        for number in np.flatnonzero(self.cases.weights).tolist():
            if amount := stakes.stranded(loss := self.cases.loss(number, stakes)):
                yield number, [Found(loss, amount, True, stakes.cut_off(loss), stakes.parts(loss))]

    def quick_mean(self, stakes: Stakes) -> float:
        if self.cases:
            return float(np.average(self.cases.stranded(stakes), weights=self.cases.weights))
        return _mean(self._attack(stakes, self.asked.losses or 1, self.quick_seconds))

    def loss_of(self, stakes: Stakes, kind: str, case: Mapping[str, Any]) -> Loss:
        """A `WorstCase` of one state of the network, in any state."""
        numbers = [self._numbers[name] for name in np.array(case["lost"], object).ravel()]
        return _loss_in(stakes, *((tuple(numbers), ()) if kind == "nodes" else ((), numbers)))

    def replayed(self, stakes: Stakes, losses: Mapping[str, Any]) -> float:
        """The mean of what these `WorstLosses` strand in another state."""
        cases = (self.loss_of(stakes, kind, case) for kind in self.kinds for case in losses[kind])
        return float(np.mean([*map(stakes.stranded, cases)]))

    @cached_property
    def _numbers(self) -> dict[int | str, int]:
        return {plain_id(node): number for node, number in self.prepared.index.items()}

    def _described(self, stakes: Stakes, found: dict[str, list[list[Found]]]) -> dict[str, Any]:
        """What `attack` gave, as `WorstLosses`."""

        def named(case: Found) -> WorstCase:
            ids = self._named(stakes, case.loss, case.cut_off)
            lost = ids["links"] or ids["nodes"]
            return WorstCase(lost=lost, amount=_rounded(case.amount), exact=case.exact, cut_off=ids["cut_off"])

        return _summary(stakes, _mean(found)) | {
            kind: [named(cases[0]) for cases in each] for kind, each in found.items()
        }

    def _named(self, stakes: Stakes, loss: Loss, cut_off: np.ndarray) -> dict[str, list[Any]]:
        ids = list(map(plain_id, self.prepared.nodes))
        return {
            "links": [[ids[u], ids[v]] for u, v in sorted(map(sorted, stakes.ends[[*loss.circuits]]))],
            "nodes": [ids[node] for node in loss.nodes],
            "cut_off": list(itertools.compress(ids, cut_off)),
        }


def path_stakes(prepared: Prepared, *, given_traffic: bool = False) -> Stakes:
    """Those that the network's attributes give, without a field's model."""
    has_sources = any(source for _, source in prepared.network.nodes(data=SOURCE))
    if (given_traffic or not has_sources) and (table := own_traffic(prepared)):
        return with_traffic(prepared, *table)
    return supplied(prepared, "demand") if has_sources else connected(prepared)


def _loss_in(stakes: Stakes, nodes: Lost, ends: Sequence[int]) -> Loss:
    """`ends` are those of the lost circuits, one after the other."""
    return Cases(names=[""], weights=np.ones(1), nodes=[nodes], links=[np.sort(as_links(np.array(ends)))]).loss(
        0, stakes
    )


def _mean(found: dict[str, list[list[Found]]]) -> float:
    return float(np.mean([cases[0].amount for each in found.values() for cases in each]))


def _cases(prepared: Prepared, asked: LossOptions) -> Cases | None:
    if asked.disaster is None:
        return None if asked.cases is None else read_cases(asked.cases, prepared)
    if asked.cases is not None:
        raise InputError("--cases and --disaster each give the list of cases. Leave out one of them.")
    check_number("disaster", asked.disaster, 0.001)
    return discs_of(prepared, asked.disaster)


def _summary(stakes: Stakes, mean: float) -> dict[str, Any]:
    return {"unit": stakes.unit, "total": _rounded(stakes.total), "mean": _rounded(mean)}


def _rounded(amount: float) -> float:
    """Without the last digits, which depend on the order of a sum."""
    return float(f"{amount:.10g}")
