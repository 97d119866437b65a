"""The check of a grid plan: its AC flow, its DC flow and its single outages, each beside those before the plan."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float

from resinet_jax.fields import Check, Verdict
from resinet_jax.networks.flows import Links
from resinet_jax.networks.lengths import amount
from resinet_jax.networks.routes import plain_id
from resinet_jax.networks.simple import counted
from resinet_jax.power.ac_flow import SOUND, AcFlow, ac_flow, base_flow
from resinet_jax.power.case import PD, VMAX, VMIN, Case
from resinet_jax.power.dc_flow import dc_loading
from resinet_jax.power.outages import single_outages

_VOLTAGE_MARGIN = 0.001  # p.u.
_USUAL_LIMITS = (0.9, 1.1)  # p.u. For a bus that has none of its own within the sound range.
_REACTIVE_MARGIN = 0.01  # Mvar


def grid_check(case: Case, *, n_1: bool) -> Check | str:
    if obstacle := case.obstacle():
        return obstacle
    check = _GridCheck(*base_flow(case), n_1)
    return check if check.ac or check.dc is not None else check.without_ac


class _GridCheck:
    def __init__(self, case: Case, ac: AcFlow | None, n_1: bool) -> None:
        self.case, self.without_ac = case, "" if ac else "the case does not solve as it came"
        if ac and len(unsound := ac.unsound):
            state = f"its AC flow has bus {case.ids[unsound[0]]} at {ac.voltage[unsound[0]]:.2f} p.u."
            self.without_ac = f"the case is not sound as it came: {state}"
        # The flows before the plan. Each is None where it takes no part.
        self.ac = None if self.without_ac else ac
        self.dc = dc_loading(case) if case.has_ratings else None
        self.outages = single_outages(case) if n_1 else None
        own = case.bus[:, [VMIN, VMAX]]
        self.has_limit = (own > SOUND[0]) & (own < SOUND[1])
        self.limits = np.where(self.has_limit, own, _USUAL_LIMITS)
        self.notes = (*self._notes(), *case.caveats)

    def __call__(self, removed: Links, added: Links, /, *, whole: bool = True) -> Verdict:
        changed = self.case.changed(removed, added)
        if (self.case.powered & ~changed.powered).any():
            return Verdict(findings=("cuts buses off from the reference bus",), notes=self.notes)
        parts = list[Verdict]()
        for judge in (self._dc, self._n_1, self._ac):  # The cheapest first.
            parts.insert(0, judge(changed, removed))
            if parts[0].findings and not whole:
                return parts[0]
        return Verdict(
            findings=tuple(finding for part in parts for finding in part.findings),
            still_wrong=tuple(sentence for part in parts for sentence in part.still_wrong),
            unchecked=self.without_ac or self._unchecked(changed, removed, added),
            notes=self.notes,
            figures=parts[0].figures,
        )

    def _unchecked(self, changed: Case, removed: Links, added: Links) -> str:
        if len(added) and not len(removed) and len(changed.branch) == len(self.case.branch):
            return "its new lines are spares, which leave the flows as they are until one is closed"
        if guessed := self.case.new_lines.guessed(added).sum():
            fix = "Give --coordinates FILE for all buses, or each route's length or x"
            return f"it rests on {counted(guessed, 'new line')} of unknown length. {fix}"
        return ""

    def _ac(self, changed: Case, removed: Links) -> Verdict:
        if (before := self.ac) is None:
            return Verdict()
        if (after := ac_flow(changed, limited=before.limited)) is None:
            held = ", once generators keep to their reactive limits" * before.limited
            return Verdict(findings=(f"leaves the AC power flow without a solution{held}",))
        outside, findings, still_wrong = self._outside(after), [], []
        if len(buses := np.flatnonzero(outside - self._outside(before) > _VOLTAGE_MARGIN)):
            worst = buses[outside[buses].argmax()]
            findings.append(
                f"takes bus {changed.name(worst)} to {after.voltage[worst]:.3f} p.u., outside its voltage limits"
                + _and_more(len(buses))
            )
        elif count := np.count_nonzero(outside > _VOLTAGE_MARGIN):
            place = f"{changed.name(outside.argmax())}, at {after.voltage[outside.argmax()]:.3f} p.u."
            still_wrong.append(f"Buses outside their voltage limits: {count:,}. The worst is {place}")
        # A reference bus that is past its limits as it came stands for a wider grid.
        beyond = np.where(before.beyond_limits > _REACTIVE_MARGIN, 0, after.beyond_limits) * before.limited
        if beyond.max() > _REACTIVE_MARGIN:
            bus = changed.name(beyond.argmax())
            findings.append(f"takes the reference bus {bus} {amount(beyond.max())} Mvar past its reactive limits")
        branches = self._overloads(changed, removed, before.loading, after.loading, "in the AC flow")
        return Verdict(
            findings=(*branches.findings, *findings),
            still_wrong=(*branches.still_wrong, *still_wrong),
            figures=self._figures(changed, after),
        )

    def _dc(self, changed: Case, removed: Links) -> Verdict:
        if self.dc is None:
            return Verdict()
        if (after := dc_loading(changed)) is None:
            return Verdict(findings=("leaves the DC flow without a solution",))
        return self._overloads(changed, removed, self.dc, after, "in the DC flow")

    def _n_1(self, changed: Case, removed: Links) -> Verdict:
        if (before := self.outages) is None or (after := single_outages(changed)) is None:
            return Verdict()
        return self._overloads(changed, removed, before.worst_loading, after.worst_loading, "after a single outage")

    def _overloads(
        self,
        changed: Case,
        removed: Links,
        before: Float[np.ndarray, " K"],
        after: Float[np.ndarray, " J"],
        when: str,
    ) -> Verdict:
        if len(rows := self.case.newly_overloaded(removed, before, after)):
            worst = f"{changed.name(*changed.ends[rows[0]])} to {after[rows[0]]:.0%} of its rating"
            return Verdict(findings=(f"takes branch {worst} {when}{_and_more(len(rows))}",))
        if count := np.count_nonzero(after > 1):
            worst = f"{changed.name(*changed.ends[after.argmax()])}, at {after.max():.0%}"
            return Verdict(still_wrong=(f"Branches overloaded {when}: {count:,}. The worst is {worst}.",))
        return Verdict()

    def _outside(self, flow: AcFlow) -> Float[np.ndarray, " N"]:
        """How far each bus lies outside its voltage limits, in p.u."""
        return np.fmax(np.fmax(flow.voltage - self.limits[:, 1], self.limits[:, 0] - flow.voltage), 0).round(9)

    def _figures(self, case: Case, flow: AcFlow) -> dict[str, Any]:
        lowest, highest = int(np.nanargmin(flow.voltage)), int(np.nanargmax(flow.voltage))
        return {
            "lowest_voltage": float(flow.voltage[lowest]),
            "lowest_bus": plain_id(case.nodes[lowest]),
            "highest_voltage": float(flow.voltage[highest]),
            "highest_bus": plain_id(case.nodes[highest]),
            "buses_outside_limits": int(np.count_nonzero(self._outside(flow) > _VOLTAGE_MARGIN)),
            **case.loading_figures(flow.loading),
        }

    def _notes(self) -> Iterator[str]:
        case, screened = self.case, self.outages is not None and self.outages.screened
        run = ["an AC flow with reactive limits" if self.ac.limited else "an AC flow"] if self.ac else []
        run += ["a DC flow"] * (self.dc is not None) + ["single outages (N-1)"] * bool(screened)
        yield f"The check runs, before and after the plan: {'; '.join(run)}."
        if self.ac and not self.ac.limited:
            yield "The case has no solution within its generators' reactive limits, so both flows run without them."
        if self.ac and not self.has_limit.all():
            yield f"Where the case gives no voltage limits, they are {_USUAL_LIMITS[0]} and {_USUAL_LIMITS[1]} p.u."
        if dark := np.count_nonzero(~case.powered):
            yield f"The flows leave out the buses that no reference bus reaches: {dark:,}."
        if not case.has_ratings:
            yield "The case has no ratings, so overloads were not checked."
        elif (case.rating > (load := case.bus[:, PD].clip(0).sum())).all():
            yield f"Every rating is above the case's whole load of {amount(load)} MW, so the loadings prove little."
        elif unrated := np.count_nonzero(np.isinf(case.rating) & ~case.coupler):
            yield f"Branches without a rating, which no flow can overload: {unrated:,}."


def _and_more(count: int) -> str:
    return f", and {count - 1:,} more past their limits" * (count > 1)
