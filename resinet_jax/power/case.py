"""A power grid in MATPOWER's tables, whichever format it came from, and the lines that a plan adds to it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from jaxtyping import Bool, Float, Int

from resinet_jax.io.write_back import link_changes
from resinet_jax.networks.flows import Links, among, as_links, islands
from resinet_jax.networks.geography import node_coordinates
from resinet_jax.networks.lengths import ruler_for
from resinet_jax.networks.originals import kept
from resinet_jax.networks.routes import Values, link_name, own_values, plain_id

CASE = "case"  # The part that a network keeps.
BUS, BUS_TYPE, PD, QD, GS, BS, AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(1, 10)
FROM, TO, R, X, B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, STATUS, ANGMIN, ANGMAX = range(13)
# Columns of our own: 1 for a line, as against a transformer or a switch; 1 for a closed switch without impedance,
# whose buses the flows take as one; the length; and 1 where the rating is that of a current at the nominal voltage.
IS_LINE, IS_COUPLER, KM, BY_CURRENT = range(13, 17)
LOAD_BUS, GENERATOR_BUS, REFERENCE_BUS, ISOLATED_BUS = 1, 2, 3, 4
OWN_COLUMNS = {"r": R, "x": X, "b": B, "rateA": RATE_A, "rateB": RATE_B, "rateC": RATE_C}  # That a route may give.

_WIDTHS = {"bus": 13, "gen": 10, "branch": 17, "spares": 17, "converters": 2}
_LEAST_LENGTH = 0.01  # Of the median line's. One between buses at one place needs some impedance.
ONE_POINT = 0.01  # Of a rating: how far a branch that is overloaded already may rise.


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """Only equipment in service. Columns that name a bus hold its row. What the file does not give is NaN."""

    network: nx.Graph
    nodes: Sequence[Hashable]  # Of the buses, if the network still `has_its_buses`.
    ids: list[str]  # Of the buses.
    base: float  # MVA
    bus: Float[np.ndarray, "N 13"]
    gen: Float[np.ndarray, "G 10"]
    branch: Float[np.ndarray, "K 17"]
    spares: Float[np.ndarray, "S 17"]  # Branches that stand open until a fault. No flow of the intact grid has them.
    converters: Float[np.ndarray, "C 2"]  # Links of the network that are no branches, as their flow is set.
    has_angles: bool  # Whether the buses hold a state from which an AC flow can start.
    gaps: list[str]  # Why a flow on these tables would not be the file's, such as "xward 3 is not modelled".
    caveats: list[str]  # Sentences on where a flow only comes near the file's.

    @property
    def has_its_buses(self) -> bool:
        return self.ids == list(map(str, self.nodes))

    @property
    def ends(self) -> Links:
        return self.branch[:, :2].astype(int)

    @property
    def coupler(self) -> Bool[np.ndarray, " K"]:
        return self.branch[:, IS_COUPLER] > 0

    @cached_property
    def voltage(self) -> Float[np.ndarray, " N"]:
        return np.nan_to_num(self.bus[:, BASE_KV])

    @property
    def rating(self) -> Float[np.ndarray, " K"]:
        """In MVA; inf for a branch that no flow can overload."""
        return np.where((self.branch[:, RATE_A] > 0) & ~self.coupler, self.branch[:, RATE_A], np.inf)

    @property
    def has_ratings(self) -> bool:
        return bool(np.isfinite(self.rating).any())

    @cached_property
    def references(self) -> Bool[np.ndarray, " N"]:
        """Buses that take up the balance. As in MATPOWER, one needs a generator, and the first PV bus stands in."""
        running = np.isin(np.arange(len(self.ids)), self.gen[:, BUS])
        chosen = running & (self.bus[:, BUS_TYPE] == REFERENCE_BUS)
        if not chosen.any():
            chosen[np.flatnonzero(running & (self.bus[:, BUS_TYPE] == GENERATOR_BUS))[:1]] = True
        return chosen

    @cached_property
    def powered(self) -> Bool[np.ndarray, " N"]:
        """Buses that a reference bus reaches."""
        island = islands(self.ends, len(self.ids))
        return np.isin(island, island[self.references])

    @cached_property
    def fused(self) -> Int[np.ndarray, " N"]:
        """The bus that stands for each in the flows: among coupled buses a reference, or else the first."""
        group = islands(self.ends[self.coupler], len(self.ids))
        order = np.argsort(~self.references, kind="stable")
        return order[np.unique(group[order], return_index=True)[1]][group]

    @cached_property
    def is_radial(self) -> bool:
        """Whether its closed branches form no loop, parallel circuits apart."""
        links = np.unique(np.sort(self.fused[self.ends]), axis=0)
        parts = islands(self.ends, len(self.ids)).max() + 1
        return bool(np.count_nonzero(links[:, 0] != links[:, 1]) == len(np.unique(self.fused)) - parts)

    @cached_property
    def new_lines(self) -> "NewLines":
        return NewLines(self)

    def changed(self, removed: Links, added: Links) -> "Case":
        """Without every circuit of the removed links, and with a new circuit for each added one."""
        new, spares = self.new_rows(removed, added), self.spares[~among(as_links(self.spares[:, :2]), removed)]
        branch = np.vstack([self.branch[~among(self.ends, removed)], new[new[:, STATUS] > 0]])
        return replace(self, branch=branch, spares=np.vstack([spares, new[new[:, STATUS] == 0]]))

    def new_rows(self, removed: Links, added: Links) -> Float[np.ndarray, "A 17"]:
        """In a radial grid a new line is a spare, of status 0, unless it feeds what the plan would cut off."""
        rows = self.new_lines.rows(added)
        if self.is_radial:
            part = islands(self.ends[~among(self.ends, removed)], len(self.ids))
            fed = nx.utils.UnionFind()
            fed.union(*part[self.references])
            # By ids, so that the check and the written file close the same ones.
            for row in sorted(np.flatnonzero(~among(added, self.ends)), key=lambda row: self._ids_of(added[row])):
                start, end = part[added[row]]
                rows[row, STATUS] = fed[start] != fed[end]
                fed.union(start, end)
        return rows

    def _ids_of(self, link: Int[np.ndarray, " 2"]) -> list[str]:
        return sorted(self.ids[end] for end in link)

    def obstacle(self) -> str:
        """Why no power flow can be run, to follow "since"; empty where one can."""
        if self.gaps or not self.base > 0:
            return self.gaps[0] if self.gaps else "the case gives no base power"
        for place, buses, values in (
            ("at bus", self.bus[:, :1], self.bus[:, [BUS_TYPE, PD, QD, GS, BS, VM, VA]]),
            ("for a generator at bus", self.gen[:, :1], self.gen[:, [PG, QG, VG]]),
            ("for branch", self.ends, self.branch[:, [R, X, B, TAP, SHIFT]]),
        ):
            if len(found := buses[~np.isfinite(values).all(axis=1)]):
                return f"some electrical values are missing {place} {' – '.join(self.ids[int(i)] for i in found[0])}"
        if not self.references.any():
            return "the case has no generator at a reference bus"
        if len(found := self.ends[~self.branch[:, [R, X]].any(axis=1) & ~self.coupler]):
            return f"branch {' – '.join(self.ids[i] for i in found[0])} has no impedance"
        active = (self.bus[:, PD] != 0) | (self.bus[:, QD] != 0)
        active[self.gen[self.gen[:, PG] != 0, BUS].astype(int)] = True
        flows = active & self.powered & ~self.references
        return "" if flows.any() else "no branch carries power from a reference bus to a load"

    def name(self, *buses: Any) -> str:
        """Of a bus, or of the branch between two."""
        return link_name(self.network, (self.nodes[bus] for bus in buses))

    def loading_figures(self, loading: Float[np.ndarray, " K"]) -> dict[str, Any]:
        """As JSON. A loading is a share of the rating."""
        ends = [plain_id(self.nodes[end]) for end in self.ends[loading.round(9).argmax()]]  # The first of equals.
        return {
            "overloaded_branches": int(np.count_nonzero(loading > 1)),
            "worst_loading": float(loading.max()) if self.has_ratings else None,
            "worst_branch": ends if self.has_ratings else None,
        }

    def newly_overloaded(
        self, removed: Links, before: Float[np.ndarray, " K"], after: Float[np.ndarray, " J"]
    ) -> Int[np.ndarray, " _"]:
        """The rows of the changed case that are above their ratings and over a point above before, the worst first."""
        earlier = before[~among(self.ends, removed)]
        rows = np.flatnonzero((after > 1) & (after > np.pad(earlier, (0, len(after) - len(earlier))) + ONE_POINT))
        return rows[np.argsort(-after[rows], kind="stable")]


class NewLines:
    """The values of a new line from each bus: what its route gives, or the medians of the lines at that voltage.

    A second circuit is like the first. At a voltage without lines, which the rules close to new ones, the medians
    are those of all branches.
    """

    @np.errstate(all="ignore")
    def __init__(self, case: Case) -> None:
        lines, place = case.branch[case.branch[:, IS_LINE] > 0], {name: i for i, name in enumerate(case.ids)}
        ends = lines[:, :2].astype(int)
        self.own = {frozenset(place[end] for end in link): own for link, own in own_values(case.network).items()}
        self.standing = {frozenset(map(int, row[:2])): row for row in case.branch[~case.coupler][::-1]}
        self.ruler = ruler_for(node_coordinates(case.network, list(case.nodes)), ends, lines[:, KM])
        length = np.where(lines[:, KM] > 0, lines[:, KM], self.ruler.length(ends) if self.ruler else np.nan)
        self.typical = np.tile(_median_line(case.branch[~case.coupler]), (len(place), 1))  # Rows for unknown lengths.
        # The r, x and b of a unit of length, and the least length that counts. NaN where unknown.
        self.per_length, self.least_length = np.full(self.typical.shape, np.nan), np.full(len(place), np.nan)
        for voltage in np.unique(case.voltage[ends[:, 0]]):
            buses, alike = case.voltage == voltage, case.voltage[ends[:, 0]] == voltage
            self.typical[buses] = _median_line(lines[alike])
            if (known := alike & (length > 0) & np.isfinite(lines[:, R : B + 1]).all(axis=1)).any():
                self.per_length[buses, R : B + 1] = np.median(lines[known, R : B + 1] / length[known, None], axis=0)
                self.least_length[buses] = _LEAST_LENGTH * np.median(length[known])

    def given(self, added: Links) -> list[Values]:
        return [self.own.get(frozenset(link), {}) for link in added.tolist()]

    def lengths(self, added: Links) -> Float[np.ndarray, " A"]:
        """NaN where the length, or what to make of it, is unknown."""
        given = np.array([values.get("length", np.nan) for values in self.given(added)], float)
        mapped = self.ruler.length(added) if self.ruler else np.nan
        return np.maximum(np.where(np.isnan(given), mapped, given), self.least_length[added[:, 0]])

    def guessed(self, added: Links) -> Bool[np.ndarray, " A"]:
        """The lines whose impedance follows from nothing that is known of them."""
        known = ["x" in self.own.get(link, {}) or link in self.standing for link in map(frozenset, added.tolist())]
        return np.isnan(self.lengths(added)) & ~np.array(known, bool)

    def rows(self, added: Links) -> Float[np.ndarray, "A 17"]:
        rows, by_length = self.typical[added[:, 0]], self.per_length[added[:, 0]] * self.lengths(added)[:, None]
        rows = np.where(np.isfinite(by_length), by_length, rows)
        rows[:, :2] = added
        for row, values in zip(rows, self.given(added), strict=True):
            row[:] = self.standing.get(frozenset(map(int, row[:2])), row)
            if "rateA" in values:  # Another line's ratings for emergencies would mean nothing beside it.
                row[[RATE_B, RATE_C]] = values["rateA"] * (row[[RATE_B, RATE_C]] > 0)
            for name in values.keys() & OWN_COLUMNS.keys():
                row[OWN_COLUMNS[name]] = values[name]
            row[R:] = [float(f"{value:.6g}") for value in row[R:]]  # As it will be written.
        return rows


def _median_line(lines: Float[np.ndarray, "K 17"]) -> Float[np.ndarray, " 17"]:
    row = np.array([0, 0, np.nan, np.nan, np.nan, 0, 0, 0, 0, 0, 1, -360, 360, True, False, np.nan, False])
    row[BY_CURRENT] = lines[:, BY_CURRENT].any()
    for column in range(R, RATE_C + 1):
        values = lines[:, column]
        if len(given := values[values > 0 if column >= RATE_A else np.isfinite(values)]):  # A rating of 0 is none.
            row[column] = float(f"{np.median(given):.6g}")
    return row


def case_as_read(network: nx.Graph, nodes: Sequence[Hashable]) -> Case:
    """The grid of the network's file, with its buses in the order of `nodes`."""
    stored: Any = dict(kept(network, CASE))
    if "plain" in stored:  # A graph that networkx saved under the first release has our columns apart.
        stored["branch"] = np.column_stack([stored.pop(name) for name in ("branch", "plain", "coupler", "length")])
    if "spares" not in stored:  # One that it saved under the second has no spares, and no ratings as currents.
        stored |= {"spares": [], "branch": [[*row, False] for row in stored["branch"]]}
    tables = {name: np.array(stored[name], float).reshape(-1, width) for name, width in _WIDTHS.items()}
    case, place = Case(network=network, nodes=nodes, **stored | tables), {str(node): i for i, node in enumerate(nodes)}
    if len(nodes) != len(case.ids) or place.keys() != set(case.ids):
        return replace(case, gaps=["the case's buses are no longer the network's nodes"])
    number = np.array([place[name] for name in case.ids])
    for buses in (case.bus[:, :1], case.gen[:, :1], case.branch[:, :2], case.spares[:, :2], case.converters):
        buses[:] = number[buses.astype(int)]
    return replace(case, ids=list(place), bus=case.bus[np.argsort(number)])


def case_of(network: nx.Graph, nodes: Sequence[Hashable]) -> Case:
    """Likewise, but with the links that the network now has."""
    if not (case := case_as_read(network, nodes)).has_its_buses:
        return case
    return case.changed(*changes_of(case))


def changes_of(case: Case) -> tuple[Links, Links]:
    """The links that the network has lost since the case was read, and the circuits that it has gained."""
    place = {name: i for i, name in enumerate(case.ids)}
    circuits = np.vstack([case.ends, as_links(case.spares[:, :2]), as_links(case.converters)])
    lost, gained = link_changes(case.network, case.ids, ([case.ids[end] for end in ends] for ends in circuits.tolist()))
    removed, added = (as_links([[place[end] for end in link] for link in side]) for side in (lost, gained))
    return removed, added
