"""A grid as the rest of the package sees it. `fields.Field` describes each method."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from resinet_jax.errors import InputError
from resinet_jax.fields import Change, Check, Field, Verdict
from resinet_jax.losses.stakes import Stakes
from resinet_jax.networks.equipment import NO_LEVEL, FieldRules
from resinet_jax.networks.flows import LinearFlow, Links, among, as_links, islands
from resinet_jax.networks.lengths import amount
from resinet_jax.networks.originals import kept
from resinet_jax.power.ac_flow import ac_check
from resinet_jax.power.case import CASE, IS_LINE, OWN_COLUMNS, PD, SHIFT, Case, case_as_read, case_of
from resinet_jax.power.dc_flow import limited_flow
from resinet_jax.power.formats import matpower, pandapower, psse, pypsa
from resinet_jax.power.outages import judge_outages, review_outages, single_outages
from resinet_jax.power.report import described_lines, grid_section
from resinet_jax.power.shedding import shedding_of

_MOST_SCREENED = 30_000  # Branches. The work of screening outages grows with their square.


class Grid(Field):
    formats = (pandapower.FORMAT, matpower.FORMAT, psse.FORMAT, pypsa.FORMAT)
    value_names = ("length", *OWN_COLUMNS)  # As in MATPOWER, and the length in km.
    may_be_zero = ("r", "b", "rateA", "rateB", "rateC")
    within_limits, link_noun = "No branch is newly overloaded in a DC power flow after the whole plan.", "branch"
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

    def rules(self, marked: FieldRules, removed: Links) -> FieldRules:
        case, level, flow, obstacle = self.case, marked.level, None, self.case.obstacle()
        notes = ["New lines join buses of the same voltage."]
        if not case.voltage.any():
            notes = ["The case gives no voltages, so new lines join any buses."]
        line_voltages = case.voltage[case.ends[case.branch[:, IS_LINE] > 0, 0]]
        takes_lines = np.isin(case.voltage, line_voltages) if case.has_its_buses else np.ones(len(level), bool)
        if not obstacle:
            # Each island has its own balance, which a line between two would upset.
            island, takes_lines = islands(case.ends, len(level)), takes_lines & case.powered
            level = np.unique(level * len(level) + island, return_inverse=True)[1]
            if island.any():
                notes.append("New lines stay within one island, and reach none that has no reference bus.")
            if not case.has_ratings:
                obstacle = "the case has no ratings"
            elif (flow := limited_flow(case)) is None:
                obstacle = "that flow has no solution for the case as it came"
            elif among(removed, case.ends[case.coupler | (case.branch[:, SHIFT] != 0)]).any():
                flow, obstacle = None, "it removes a coupler or a phase shifter"
        notes.append(obstacle and f"No DC power flow checked the plan for overloads, since {obstacle}.")
        return replace(marked, level=np.where(takes_lines, level, NO_LEVEL), flow=flow).noting(*notes)

    def check(self) -> Check | str:
        return ac_check(self.case)

    def check_with_outages(self) -> Check:
        if isinstance(check := self.check(), str):
            raise InputError(f"--n-1 needs a case that can be checked. {check} Correct the case, or leave out --n-1.")
        if not (rated := self.case.has_ratings) or (before := single_outages(self.case)) is None:
            why = "the DC flow has no solution for the case as it came" if rated else "the case has no ratings"
            raise InputError(f"--n-1 cannot be checked, since {why}. Correct the case, or leave out --n-1.")

        def both(removed: Links, added: Links) -> Verdict:
            outages = judge_outages(self.case, before, removed, added)
            return check(removed, added) if outages.passed else Verdict(fault=outages.fault)

        return both

    def review(self, flow: LinearFlow | None, change: Change | None, n_1: bool) -> tuple[dict[str, Any], list[str]]:
        if flow is None:
            return {}, ["Without a DC flow, no single outage was screened."]
        case, unscreened = self.case, f"Single outages are not screened on over {_MOST_SCREENED:,} branches"
        outages, notes = None, [f"{unscreened}, unless you give --n-1."]
        if n_1 or len(case.branch) <= _MOST_SCREENED:
            outages, notes = review_outages(case, change)
        if (case.rating > (load := case.bus[:, PD].clip(0).sum())).all():
            notes.append(
                f"Every rating is above the case's whole load of {amount(load)} MW, so the DC flows prove little."
            )
        elif unrated := np.count_nonzero(np.isinf(case.rating) & ~case.coupler):
            notes.append(f"Branches without a rating, which no flow can overload: {unrated:,}.")
        return {"outages": outages}, notes

    def new_links(self, added: Links) -> tuple[dict[str, Any], str]:
        return described_lines(self.case, added) if self.case.has_its_buses else ({}, "")

    def link_values(self, u: Hashable, v: Hashable) -> dict[str, float]:
        link = as_links([(self.prepared.index[u], self.prepared.index[v])])
        rows = self._as_read.branch[among(self._as_read.ends, link)][:1].tolist()
        return {name: row[at] for row in rows for name, at in OWN_COLUMNS.items() if math.isfinite(row[at])}

    def stakes(self) -> Stakes:
        return shedding_of(self.case)

    def link_ids(self) -> Iterable[tuple[Sequence[Hashable], str]]:
        return matpower.branch_ids(self.network) or super().link_ids()
