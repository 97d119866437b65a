"""What a user asks about losses, settled once on the network as given, and its answer for that or any rewired one."""

from typing import Any, NotRequired, TypedDict

import networkx as nx
import numpy as np

from resinet_jax.errors import InputError, check_number
from resinet_jax.fields import field_of
from resinet_jax.losses.listed import Cases, discs_of
from resinet_jax.losses.paths import connected, supplied, with_traffic
from resinet_jax.losses.stakes import KINDS, USUAL_SECONDS, Found, Stakes, attack, attack_seconds
from resinet_jax.losses.tables import own_traffic, read_cases, read_traffic
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import plain_id
from resinet_jax.networks.simple import SOURCE
from resinet_jax.options import LossOptions


class WorstCase(TypedDict):
    lost: list[Any]  # Ids of nodes, or pairs of them. A pair twice is two of its circuits.
    amount: float
    exact: bool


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
    worst: dict[str, Any]  # Its `case` and `amount`.


class Study:
    """`by_paths` is for a user who names the sources, and so sets the field's own model aside.

    Where no number of losses is asked for, it is 2, 1 or 0: as many as one attack finds within `spare_seconds`.
    """

    def __init__(self, prepared: Prepared, asked: LossOptions, *, by_paths: bool = False, spare_seconds: float = 1):
        self.prepared, self._by_paths, self._plain = prepared, by_paths, False
        self.kinds = KINDS if asked.lose == "both" else (asked.lose,)
        self._traffic = None if asked.traffic is None else read_traffic(asked.traffic, prepared)
        self.cases = _cases(prepared, asked)
        try:
            self.stakes = self.stakes_of(prepared.network)
        except InputError:
            if asked.losses or self.cases:
                raise
            self._plain = True
            self.stakes = self.stakes_of(prepared.network)
        affordable = sum(attack_seconds(self.stakes, most, self.kinds) <= spare_seconds for most in (1, 2))
        self.most = asked.losses or max(affordable, int(self._traffic is not None))
        self.seconds = USUAL_SECONDS if asked.losses else spare_seconds

    def stakes_of(self, network: nx.Graph) -> Stakes:
        """`network` has the nodes of the one that was given."""
        state = self.prepared if network is self.prepared.network else Prepared(network)
        if self._traffic is not None:
            return with_traffic(state, *self._traffic)
        if not self._plain:
            if not self._by_paths and (own := field_of(state).stakes()):
                return own
            if any(source for _, source in network.nodes(data=SOURCE)):
                return supplied(state, "demand")
            if table := own_traffic(state):
                return with_traffic(state, *table)
        return connected(state)

    def figures(self, stakes: Stakes) -> dict[str, Any]:
        """A score's `losses` and `cases`, where it has them."""
        figures: dict[str, Any] = {}
        if self.most:
            figures["losses"] = self.described(stakes, attack(stakes, self.most, self.kinds, seconds=self.seconds))
        if self.cases:
            amounts, weights = self.cases.stranded(stakes), self.cases.weights
            place = int(np.where(weights > 0, (amounts / stakes.resolution).round(), -1).argmax())
            worst = {"case": self.cases.names[place], "amount": _rounded(amounts[place])}
            figures["cases"] = _summary(stakes, np.average(amounts, weights=weights)) | {"worst": worst}
        return figures

    def described(self, stakes: Stakes, found: dict[str, list[list[Found]]]) -> dict[str, Any]:
        """What `attack` gave, as `WorstLosses`."""

        def named(case: Found) -> WorstCase:
            ids = [[self._id(end) for end in link] for link in sorted(map(sorted, stakes.ends[[*case.loss.circuits]]))]
            return {
                "lost": ids or [*map(self._id, case.loss.nodes)],
                "amount": _rounded(case.amount),
                "exact": case.exact,
            }

        mean = float(np.mean([cases[0].amount for each in found.values() for cases in each]))
        return _summary(stakes, mean) | {kind: [named(cases[0]) for cases in each] for kind, each in found.items()}

    def _id(self, number: int) -> int | str:
        return plain_id(self.prepared.nodes[number])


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
