"""The AC power flow of pypower, as the check of a grid plan."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from resinet_jax.fields import Check, Verdict
from resinet_jax.networks.flows import Links
from resinet_jax.networks.routes import plain_id
from resinet_jax.power import case as idx
from resinet_jax.power.case import BUS, BUS_TYPE, VA, VG, VM, VMAX, VMIN, Case
from resinet_jax.power.dc_flow import dc_flow

_VOLTAGE_MARGIN = 0.01  # p.u.
_SOUND = (0.5, 1.5)  # p.u. Newton's method also converges to states in which no grid runs.
_USUAL_LIMITS = (0.9, 1.1)  # p.u. For a bus that has none of its own within the sound range.
_GEN_WIDTH = 21  # pypower takes a narrower table for a case of version 1.


class AcFlow(NamedTuple):
    voltage: Float[np.ndarray, " N"]  # p.u.; NaN where there is no power.
    loading: Float[np.ndarray, " K"]  # Of each branch, as a share of its rating; 0 where it has none.

    @property
    def unsound(self) -> Int[np.ndarray, " _"]:
        return np.flatnonzero((self.voltage < _SOUND[0]) | (self.voltage > _SOUND[1]))


def ac_check(case: Case) -> Check | str:
    if obstacle := case.obstacle():
        return f"No AC power flow checked the plan, since {obstacle}."
    case, before = base_flow(case)
    if before is None:
        return "No power flow vouches for the plan, since the case does not solve as it came."
    if len(unsound := before.unsound):
        state = f"its AC flow has bus {case.ids[unsound[0]]} at {before.voltage[unsound[0]]:.2f} p.u."
        return f"No power flow vouches for the plan, since the case is not sound as it came: {state}"
    return _AcCheck(case, before)


def base_flow(case: Case) -> tuple[Case, AcFlow | None]:
    """The flow before any plan, and the case with the state from which it was found."""
    flow = _solve(case, case) if case.has_angles else None
    if flow is None or len(flow.unsound):
        # From level angles, the flow would not find its way past transformers that shift by 150 degrees.
        case = replace(case, bus=case.bus.copy())
        case.bus[:, VM] = 1
        if linear := dc_flow(case):
            case.bus[:, VA] = np.degrees(linear.potential)
        flow = _solve(case, case) or flow
    return case, flow


class _AcCheck:
    def __init__(self, case: Case, before: AcFlow) -> None:
        self.case, self.before, own = case, before, case.bus[:, [VMIN, VMAX]]
        self.limited = (own > _SOUND[0]) & (own < _SOUND[1])
        self.limits = np.where(self.limited, own, _USUAL_LIMITS)
        self.base_notes = (*self._amiss_before(), *case.caveats)

    def __call__(self, removed: Links, added: Links) -> Verdict:
        changed = self.case.changed(removed, added)
        if (self.case.powered & ~changed.powered).any():
            return Verdict(fault="cuts buses off from the reference bus")
        if (after := _solve(changed, self.case) if len(removed) or len(added) else self.before) is None:
            return Verdict(fault="leaves the AC power flow without a solution")
        outside, lowest, highest = self._outside(after), np.nanargmin(after.voltage), np.nanargmax(after.voltage)
        figures = {
            "lowest_voltage": float(after.voltage[lowest]),
            "lowest_bus": plain_id(changed.nodes[int(lowest)]),
            "highest_voltage": float(after.voltage[highest]),
            "highest_bus": plain_id(changed.nodes[int(highest)]),
            "buses_outside_limits": int(np.count_nonzero(outside)),
        }
        verdict = Verdict(base_notes=self.base_notes, figures=figures | changed.loading_figures(after.loading))
        excess = outside - self._outside(self.before) - _VOLTAGE_MARGIN
        if excess[worst := excess.argmax()] > 0:
            fault = f"takes bus {changed.name(worst)} {outside[worst]:.3f} p.u. outside its voltage limits"
            return replace(verdict, fault=fault)
        return replace(verdict, notes=tuple(self._notes(changed, removed, after)))

    def _outside(self, flow: AcFlow) -> Float[np.ndarray, " N"]:
        """How far each bus lies outside its voltage limits, in p.u."""
        return np.fmax(np.fmax(flow.voltage - self.limits[:, 1], self.limits[:, 0] - flow.voltage), 0).round(9)

    def _amiss_before(self) -> Iterator[str]:
        outside, loading = self._outside(self.before), self.before.loading
        if count := np.count_nonzero(outside):
            worst = f"The worst is {self.case.name(outside.argmax())}, at {self.before.voltage[outside.argmax()]:.3f}"
            yield f"Buses already outside their voltage limits before the plan: {count:,}. {worst} p.u."
        if count := np.count_nonzero(loading > 1):
            worst = _worst(self.case, loading, loading.argmax())
            yield f"Branches already overloaded in the AC flow before the plan: {count:,}. {worst}"

    def _notes(self, changed: Case, removed: Links, after: AcFlow) -> Iterator[str]:
        usual = f" Where the case gives none, the limits are {_USUAL_LIMITS[0]} and {_USUAL_LIMITS[1]} p.u."
        yield (
            f"pypower's AC power flow converges after the whole plan, and no bus lies more than {_VOLTAGE_MARGIN} p.u. "
            f"further outside its voltage limits than before.{usual * (not self.limited.all())} The lowest voltage "
            f"goes from {np.nanmin(self.before.voltage):.3f} to {np.nanmin(after.voltage):.3f} p.u."
        )
        if dark := np.count_nonzero(~self.case.powered):
            yield f"That flow leaves out the buses that no reference bus reaches: {dark:,}."
        if len(rows := self.case.newly_overloaded(removed, self.before.loading, after.loading)):
            yield f"Branches newly overloaded in the AC flow: {len(rows):,}. {_worst(changed, after.loading, rows[0])}"


def _worst(case: Case, loading: Float[np.ndarray, " K"], row: Any) -> str:
    return f"The worst is {case.name(*case.ends[row])}, at {loading[row]:.0%} of its rating."


def _tables(case: Case, before: Case) -> dict[str, Any]:
    """For pypower, with all that stands at coupled buses moved to one of them."""
    fused, bus, branch = case.fused, case.bus.copy(), case.branch[:, : idx.IS_LINE].copy()
    gen, at = np.pad(case.gen, ((0, 0), (0, _GEN_WIDTH - case.gen.shape[1]))), case.gen[:, BUS].astype(int)
    holding = np.flatnonzero(bus[at, BUS_TYPE] != idx.LOAD_BUS)
    # pypower picks among a bus's generators by an unstable sort. As in MATPOWER, the last one sets the voltage.
    set_point = np.ones(len(bus))
    for row in sorted(holding, key=lambda row: case.references[at[row]]):
        set_point[fused[at[row]]] = gen[row, VG]
    gen[:, BUS], gen[:, VG] = fused[at], set_point[fused[at]]
    for column in (idx.PD, idx.QD, idx.GS, idx.BS):
        bus[:, column] = np.bincount(fused, bus[:, column], len(bus))
    bus[:, BUS_TYPE] = idx.LOAD_BUS
    bus[fused[at[holding]], BUS_TYPE] = idx.GENERATOR_BUS
    bus[case.references, BUS_TYPE] = idx.REFERENCE_BUS
    bus[~before.powered | (fused != np.arange(len(bus))), BUS_TYPE] = idx.ISOLATED_BUS
    branch[:, :2], branch[:, idx.STATUS] = fused[case.ends], ~case.coupler
    return {"version": "2", "baseMVA": case.base, "bus": bus, "gen": gen, "branch": branch}


def _solve(case: Case, before: Case) -> AcFlow | None:
    """On the buses that had power `before`."""
    from pypower.idx_brch import PF, PT, QF, QT
    from pypower.ppoption import ppoption
    from pypower.runpf import runpf

    # A flow that diverges warns of singular matrices.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            result, converged = runpf(_tables(case, before), ppoption(VERBOSE=0, OUT_ALL=0))
        except (ArithmeticError, IndexError, RuntimeError, ValueError):
            return None
        voltage, branch = result["bus"][case.fused, VM], result["branch"]
        carried = np.maximum(np.hypot(branch[:, PF], branch[:, QF]), np.hypot(branch[:, PT], branch[:, QT]))
        flow = AcFlow(np.where(before.powered, voltage, np.nan), np.nan_to_num(carried / case.rating))
    return flow if converged and np.isfinite(voltage).all() else None
