"""A power grid in MATPOWER's tables, whichever format it came from, and the lines that a plan adds to it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from jaxtyping import Bool, Float, Int

from resinet_jax.networks.flows import Links, among, as_links, islands
from resinet_jax.networks.geography import Coordinates, node_coordinates
from resinet_jax.networks.lengths import Ruler, ruler_for
from resinet_jax.networks.originals import CASE, kept
from resinet_jax.networks.routes import Values, own_values

BUS, BUS_TYPE, PD, QD, GS, BS, AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(1, 10)
FROM, TO, R, X, B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, STATUS, ANGMIN, ANGMAX = range(13)
LOAD_BUS, GENERATOR_BUS, REFERENCE_BUS, ISOLATED_BUS = 1, 2, 3, 4
WIDTHS = {"bus": 13, "gen": 10, "branch": 13}
OWN_COLUMNS = {"r": R, "x": X, "b": B, "rateA": RATE_A, "rateB": RATE_B, "rateC": RATE_C}  # That a route may give.

_LEAST_LENGTH = 0.01  # Of the median line's. One between buses at one place needs some impedance.
ONE_POINT = 0.01  # Of a rating: how far a branch that is overloaded already may rise.


@dataclass(frozen=True, eq=False, kw_only=True)
class NewLines:
    """The values of a new line from each bus: the medians of the case's lines at that voltage."""

    typical: Float[np.ndarray, "N 13"]  # Its row, where its length is unknown.
    per_length: Float[np.ndarray, "N 13"]  # Its r, x and b for each unit of length; NaN where unknown.
    least_length: Float[np.ndarray, " N"]
    ruler: Ruler | None
    own: Mapping[frozenset[int], Values]  # What routes give comes first.

    def lengths(self, added: Links) -> Float[np.ndarray, " A"]:
        """NaN where the length, or what to make of it, is unknown."""
        mapped = np.full(len(added), np.nan) if self.ruler is None else self.ruler.length(added)
        given = np.array([values.get("length", np.nan) for values in self.given(added)], float)
        return np.maximum(np.where(np.isnan(given), mapped, given), self.least_length[added[:, 0]])

    def given(self, added: Links) -> list[Values]:
        return [self.own.get(frozenset(link), {}) for link in added.tolist()]

    def rows(self, added: Links) -> Float[np.ndarray, "A 13"]:
        rows, by_length = self.typical[added[:, 0]], self.per_length[added[:, 0]] * self.lengths(added)[:, None]
        rows = np.where(np.isfinite(by_length), by_length, rows)
        for row, values in zip(rows, self.given(added), strict=True):
            if "rateA" in values:  # Another line's ratings for emergencies would mean nothing beside it.
                row[[RATE_B, RATE_C]] = values["rateA"] * (row[[RATE_B, RATE_C]] > 0)
            for name in values.keys() & OWN_COLUMNS.keys():
                row[OWN_COLUMNS[name]] = values[name]
        rows = np.array([float(f"{value:.6g}") for value in rows.flat]).reshape(rows.shape)  # As it will be written.
        rows[:, :2] = added
        return rows


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """Only equipment in service. Columns that name a bus hold its row. What the file does not give is NaN."""

    base: float  # MVA
    ids: list[str]  # Of the buses' nodes.
    bus: Float[np.ndarray, "N 13"]
    gen: Float[np.ndarray, "G 10"]
    branch: Float[np.ndarray, "K 13"]
    plain: Bool[np.ndarray, " K"]  # Lines, as against transformers, switches and converters.
    coupler: Bool[np.ndarray, " K"]  # Closed switches without impedance, whose buses the flows take as one.
    length: Float[np.ndarray, " K"]  # km
    converters: Links  # Links of the network that are no branches, as their flow is set.
    has_angles: bool  # Whether the buses hold a state from which an AC flow can start.
    gaps: list[str]  # Why a flow on these tables would not be the file's, such as "xward 3 is not modelled".
    caveats: list[str]  # Sentences on where a flow only comes near the file's.
    coordinates: Coordinates | None = None
    own_values: Mapping[frozenset[int], Values] = field(default_factory=dict)  # Of lines that could be built.

    @classmethod
    def from_lists(cls, stored: dict[str, Any]) -> "Case":
        arrays: dict[str, Any] = {
            name: np.array(stored[name], float).reshape(-1, width) for name, width in WIDTHS.items()
        }
        arrays |= {name: np.array(stored[name], bool) for name in ("plain", "coupler")}
        arrays |= {"length": np.array(stored["length"], float), "converters": as_links(stored["converters"])}
        return cls(**stored | arrays)

    @property
    def ends(self) -> Links:
        return self.branch[:, :2].astype(int)

    @cached_property
    def voltage(self) -> Float[np.ndarray, " N"]:
        return np.nan_to_num(self.bus[:, BASE_KV])

    @property
    def rated(self) -> Bool[np.ndarray, " K"]:
        """The branches that a flow can overload."""
        return (self.branch[:, RATE_A] > 0) & np.isfinite(self.branch[:, RATE_A]) & ~self.coupler

    @cached_property
    def line_voltages(self) -> Float[np.ndarray, " V"]:
        return np.unique(self.voltage[self.ends[self.plain, 0]])

    @cached_property
    def fused(self) -> Int[np.ndarray, " N"]:
        """The bus that stands for each in the flows: among coupled buses a reference, or else the first."""
        group = islands(self.ends[self.coupler], len(self.ids))
        order = np.argsort(~self.references(), kind="stable")
        return order[np.unique(group[order], return_index=True)[1]][group]

    @cached_property
    @np.errstate(all="ignore")
    def new_lines(self) -> NewLines:
        """At a voltage without lines, which the rules close to new ones, the medians are those of all branches."""
        count, lines, ends = len(self.ids), self.branch[self.plain], self.ends[self.plain]
        own = self.length[self.plain]
        ruler = ruler_for(self.coordinates, ends, own)
        length = own if ruler is None else np.where(own > 0, own, ruler.length(ends))
        typical = np.tile(_median_line(self.branch[~self.coupler]), (count, 1))
        per_length, least = np.full(typical.shape, np.nan), np.full(count, np.nan)
        for voltage in self.line_voltages:
            buses, alike = self.voltage == voltage, self.voltage[ends[:, 0]] == voltage
            typical[buses] = _median_line(lines[alike])
            if (measured := alike & (length > 0) & np.isfinite(lines[:, R : B + 1]).all(axis=1)).any():
                per_length[buses, R : B + 1] = np.median(lines[measured, R : B + 1] / length[measured, None], axis=0)
                least[buses] = _LEAST_LENGTH * np.median(length[measured])
        return NewLines(typical=typical, per_length=per_length, least_length=least, ruler=ruler, own=self.own_values)

    def changed(self, removed: Links, added: Links) -> "Case":
        """Without every circuit of the removed links, and with a new line for each added one."""
        stays, new = ~among(self.ends, removed), np.ones(len(added), bool)
        return replace(
            self,
            branch=np.concatenate([self.branch[stays], self.new_lines.rows(added)]),
            plain=np.concatenate([self.plain[stays], new]),
            coupler=np.concatenate([self.coupler[stays], ~new]),
            length=np.concatenate([self.length[stays], np.full(len(added), np.nan)]),
        )

    def references(self) -> Bool[np.ndarray, " N"]:
        """Buses that take up the balance. As in MATPOWER, one needs a generator, and the first PV bus stands in."""
        running = np.isin(np.arange(len(self.ids)), self.gen[:, BUS])
        chosen = running & (self.bus[:, BUS_TYPE] == REFERENCE_BUS)
        if not chosen.any():
            chosen[np.flatnonzero(running & (self.bus[:, BUS_TYPE] == GENERATOR_BUS))[:1]] = True
        return chosen

    def obstacle(self) -> str:
        """Why no power flow can be run, to follow "since"; empty where one can."""
        if self.gaps:
            return self.gaps[0]
        if not self.base > 0:
            return "the case gives no base power"
        if len(rows := _incomplete(self.bus[:, [BUS_TYPE, PD, QD, GS, BS, VM, VA]])):
            return f"some electrical values are missing at bus {self.ids[rows[0]]}"
        if len(rows := _incomplete(self.gen[:, [PG, QG, VG]])):
            return f"some electrical values are missing for a generator at bus {self.ids[int(self.gen[rows[0], BUS])]}"
        if len(rows := _incomplete(self.branch[:, [R, X, B, TAP, SHIFT]])):
            return f"some electrical values are missing for branch {self._branch_name(rows[0])}"
        if not self.references().any():
            return "the case has no generator at a reference bus"
        if len(rows := np.flatnonzero(~self.branch[:, [R, X]].any(axis=1) & ~self.coupler)):
            return f"branch {self._branch_name(rows[0])} has no impedance"
        active = (self.bus[:, PD] != 0) | (self.bus[:, QD] != 0)
        active[self.gen[self.gen[:, PG] != 0, BUS].astype(int)] = True
        flows = active & self.powered() & ~self.references()
        return "" if flows.any() else "no branch carries power from a reference bus to a load"

    def _branch_name(self, row: int) -> str:
        return " – ".join(self.ids[end] for end in self.ends[row])

    def powered(self) -> Bool[np.ndarray, " N"]:
        """Buses that a reference bus reaches."""
        island = islands(self.ends, len(self.ids))
        return np.isin(island, island[self.references()])


def _incomplete(table: Float[np.ndarray, "K C"]) -> Int[np.ndarray, " _"]:
    return np.flatnonzero(~np.isfinite(table).all(axis=1))


def _median_line(lines: Float[np.ndarray, "K 13"]) -> Float[np.ndarray, " 13"]:
    row = np.array([0, 0, np.nan, np.nan, np.nan, 0, 0, 0, 0, 0, 1, -360, 360])
    for column in range(R, RATE_C + 1):
        values = lines[:, column]
        if len(given := values[values > 0 if column >= RATE_A else np.isfinite(values)]):  # A rating of 0 is none.
            row[column] = float(f"{np.median(given):.6g}")
    return row


def case_as_read(network: nx.Graph, nodes: Sequence[Hashable]) -> Case | None:
    """The file's grid, with its buses in the order of `nodes`, at their places. None for other networks."""
    if (stored := kept(network, CASE)) is None:
        return None
    case = Case.from_lists(stored)
    place = {str(node): i for i, node in enumerate(nodes)}
    if len(nodes) != len(case.ids) or place.keys() != set(case.ids):
        return replace(case, gaps=["the case's buses are no longer the network's nodes"])
    number = np.array([place[name] for name in case.ids])
    bus, gen, branch = case.bus[np.argsort(number)], case.gen.copy(), case.branch.copy()
    bus[:, BUS], gen[:, BUS], branch[:, :2] = np.arange(len(bus)), number[gen[:, BUS].astype(int)], number[case.ends]
    case = replace(case, ids=list(place), bus=bus, gen=gen, branch=branch, converters=number[case.converters])
    own = {frozenset(place[end] for end in link): values for link, values in own_values(network).items()}
    return replace(case, coordinates=node_coordinates(network, list(nodes)), own_values=own)


def case_of(network: nx.Graph, nodes: Sequence[Hashable]) -> Case | None:
    """Likewise, but with the links that the network now has."""
    case = case_as_read(network, nodes)
    if case is None or case.ids != [str(node) for node in nodes]:
        return case
    place = {node: i for i, node in enumerate(nodes)}
    links = as_links([(place[u], place[v]) for u, v in network.edges])
    lost = ~among(case.ends, links) & (case.ends[:, 0] != case.ends[:, 1])
    return case.changed(case.ends[lost], links[~among(links, case.ends) & ~among(links, case.converters)])
