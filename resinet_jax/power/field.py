"""A grid as the rest of the package sees it. `fields.Field` describes each method."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from resinet_jax.fields import Change, Check, Field
from resinet_jax.losses.stakes import Stakes
from resinet_jax.networks.equipment import NO_LEVEL, FieldRules
from resinet_jax.networks.flows import Links, among, as_links, islands
from resinet_jax.networks.originals import kept
from resinet_jax.power.case import CASE, IS_LINE, OWN_COLUMNS, Case, case_as_read, case_of
from resinet_jax.power.check import grid_check
from resinet_jax.power.dc_flow import dc_flow, limited_flow
from resinet_jax.power.formats import matpower, pandapower, psse, pypsa
from resinet_jax.power.outages import review_outages
from resinet_jax.power.report import described_lines, grid_section
from resinet_jax.power.shedding import shedding_of


class Grid(Field):
    formats = (pandapower.FORMAT, matpower.FORMAT, psse.FORMAT, pypsa.FORMAT)
    value_names = ("length", *OWN_COLUMNS)  # As in MATPOWER, and the length in km.
    may_be_zero = ("r", "b", "rateA", "rateB", "rateC")
    link_noun = "branch"
    section = staticmethod(grid_section)

    @staticmethod
    def owns(network: nx.Graph) -> bool:
        return kept(network, CASE) is not None

    @cached_property
    def case(self) -> Case:
        return case_of(self.network, self.prepared.nodes)

    @cached_property
    def _as_read(self) -> Case:
        return case_as_read(self.network, self.prepared.nodes)

    def rules(self, marked: FieldRules) -> FieldRules:
        case, level, flow = self.case, marked.level, None
        notes = ["New lines join buses of the same voltage."]
        if not case.voltage.any():
            notes = ["The case gives no voltages, so new lines join any buses."]
        line_voltages = case.voltage[case.ends[case.branch[:, IS_LINE] > 0, 0]]
        takes_lines = np.isin(case.voltage, line_voltages) if case.has_its_buses else np.ones(len(level), bool)
        if runs := not case.obstacle():
            takes_lines &= case.powered
        if case.is_radial:
            notes.append("The grid is run radially, so a new line is a spare: it stands open until a fault.")
        elif runs:
            # Each island has its own balance, which a line between two would upset.
            island = islands(case.ends, len(level))
            level = np.unique(level * len(level) + island, return_inverse=True)[1]
            flow = limited_flow(case) if case.has_ratings else None
            if island.any():
                notes.append("New lines stay within one island, and reach none that has no reference bus.")
        return replace(marked, level=np.where(takes_lines, level, NO_LEVEL), flow=flow).noting(*notes)

    def check(self, n_1: bool) -> Check | str:
        return grid_check(self.case, n_1=n_1)

    def n_1_obstacle(self) -> str:
        if obstacle := self.case.obstacle() or "the case has no ratings" * (not self.case.has_ratings):
            return obstacle
        return "" if dc_flow(self.case) else "the DC flow has no solution for the case as it came"

    def review(self, change: Change | None) -> tuple[dict[str, Any], list[str]]:
        if self.n_1_obstacle():
            return {}, []
        outages, notes = review_outages(self.case, change)
        return {"outages": outages}, notes

    def new_links(self, removed: Links, added: Links) -> tuple[dict[str, Any], str]:
        return described_lines(self.case, removed, added) if self.case.has_its_buses else ({}, "")

    def link_values(self, u: Hashable, v: Hashable) -> dict[str, float]:
        link = as_links([(self.prepared.index[u], self.prepared.index[v])])
        rows = self._as_read.branch[among(self._as_read.ends, link)][-1:].tolist()
        return {name: row[at] for row in rows for name, at in OWN_COLUMNS.items() if math.isfinite(row[at])}

    def stakes(self) -> Stakes:
        return shedding_of(self.case)

    def link_ids(self) -> Iterable[tuple[Sequence[Hashable], str]]:
        return matpower.branch_ids(self.network) or super().link_ids()
