"""The AC power flow of pypower, as the check of a grid plan."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from resinet_jax.evaluation.solvers.verdict import Check, Verdict, plain_id
from resinet_jax.networks import grids
from resinet_jax.networks.dc_flow import dc_flow
from resinet_jax.networks.flows import Links, among
from resinet_jax.networks.grids import BUS, BUS_TYPE, ONE_POINT, RATE_A, VA, VG, VM, VMAX, VMIN, Case
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import display_name

_VOLTAGE_MARGIN = 0.01  # p.u.
_SOUND = (0.5, 1.5)  # p.u. Newton's method also converges to states in which no grid runs.
_USUAL_LIMITS = (0.9, 1.1)  # p.u. For a bus that has none of its own within the sound range.
_GEN_WIDTH = 21  # pypower takes a narrower table for a case of version 1.


@dataclass(frozen=True, eq=False)
class AcFlow:
    voltage: Float[np.ndarray, " N"]  # p.u.; NaN where there is no power.
    loading: Float[np.ndarray, " K"]  # Of each branch, as a share of its rating; 0 where it has none.

    @property
    def unsound(self) -> Int[np.ndarray, " _"]:
        return np.flatnonzero((self.voltage < _SOUND[0]) | (self.voltage > _SOUND[1]))


def power_check(prepared: Prepared, case: Case) -> Check | str:
    if obstacle := case.obstacle():
        return f"No AC power flow checked the plan, since {obstacle}."
    case, before = base_flow(case)
    if before is not None and not len(before.unsound):
        return _PowerCheck(prepared, case, before)
    why = "the case does not solve as it came"
    if before is not None:
        bus = before.unsound[0]
        why = f"the case is not sound as it came: its AC flow has bus {case.ids[bus]} at {before.voltage[bus]:.2f} p.u"
    return f"No power flow vouches for the plan, since {why}."


def base_flow(case: Case) -> tuple[Case, AcFlow | None]:
    """The flow before any plan, and the case with the state from which it was found."""
    flow = _solve(case, case.powered()) if case.has_angles else None
    if flow is None or len(flow.unsound):
        # From level angles, the flow would not find its way past transformers that shift by 150 degrees.
        case = replace(case, bus=case.bus.copy())
        case.bus[:, VM] = 1
        if linear := dc_flow(case):
            case.bus[:, VA] = np.degrees(linear.potential)
        flow = _solve(case, case.powered()) or flow
    return case, flow


def newly_overloaded(
    case: Case, removed: Links, before: Float[np.ndarray, " K"], after: Float[np.ndarray, " J"]
) -> Int[np.ndarray, " _"]:
    """The rows of the changed case that are above their ratings and over a point above before, the worst first."""
    earlier = before[~among(case.ends, removed)]
    rows = np.flatnonzero((after > 1) & (after > np.pad(earlier, (0, len(after) - len(earlier))) + ONE_POINT))
    return rows[np.argsort(-after[rows], kind="stable")]


def branch_name(prepared: Prepared, case: Case, row: int) -> str:
    return prepared.link_name(case.ends[row])


def most_loaded(prepared: Prepared, case: Case, loading: Float[np.ndarray, " K"]) -> dict[str, Any]:
    if not case.rated.any():
        return {"worst_loading": None, "worst_branch": None}
    ends = [plain_id(prepared.nodes[end]) for end in case.ends[loading.argmax()]]
    return {"worst_loading": float(loading.max()), "worst_branch": ends}


class _PowerCheck:
    def __init__(self, prepared: Prepared, case: Case, before: AcFlow) -> None:
        self.prepared, self.case, self.before, self.powered = prepared, case, before, case.powered()
        own = case.bus[:, [VMIN, VMAX]]
        self.limited = (own > _SOUND[0]) & (own < _SOUND[1])
        self.limits = np.where(self.limited, own, _USUAL_LIMITS)
        self.base_notes = (*self._amiss_before(), *case.caveats)

    def __call__(self, removed: Links, added: Links) -> Verdict:
        changed = self.case.changed(removed, added)
        if (self.powered & ~changed.powered()).any():
            return Verdict(fault="cuts buses off from the reference bus")
        if (after := _solve(changed, self.powered) if len(removed) or len(added) else self.before) is None:
            return Verdict(fault="leaves the AC power flow without a solution")
        verdict = Verdict(base_notes=self.base_notes, figures=self._figures(changed, after))
        outside = self._outside(after)
        excess = outside - self._outside(self.before) - _VOLTAGE_MARGIN
        if excess[worst := excess.argmax()] > 0:
            fault = f"takes bus {self._name(worst)} {outside[worst]:.3f} p.u. outside its voltage limits"
            return replace(verdict, fault=fault)
        return replace(verdict, notes=tuple(self._notes(changed, removed, after)))

    def _name(self, bus: Any) -> str:
        return display_name(self.prepared.network, self.prepared.nodes[bus])

    def _outside(self, flow: AcFlow) -> Float[np.ndarray, " N"]:
        """How far each bus lies outside its voltage limits, in p.u."""
        return np.fmax(np.fmax(flow.voltage - self.limits[:, 1], self.limits[:, 0] - flow.voltage), 0).round(9)

    def _figures(self, case: Case, flow: AcFlow) -> dict[str, Any]:
        lowest, highest = np.nanargmin(flow.voltage), np.nanargmax(flow.voltage)
        return {
            "lowest_voltage": float(flow.voltage[lowest]),
            "lowest_bus": plain_id(self.prepared.nodes[lowest]),
            "highest_voltage": float(flow.voltage[highest]),
            "highest_bus": plain_id(self.prepared.nodes[highest]),
            "buses_outside_limits": int(np.count_nonzero(self._outside(flow))),
            "overloaded_branches": int(np.count_nonzero(flow.loading > 1)),
            **most_loaded(self.prepared, case, flow.loading),
        }

    def _amiss_before(self) -> Iterator[str]:
        outside, loading = self._outside(self.before), self.before.loading
        if count := np.count_nonzero(outside):
            yield (
                f"Buses already outside their voltage limits before the plan: {count:,}. "
                f"The worst is {self._name(outside.argmax())}, at {self.before.voltage[outside.argmax()]:.3f} p.u."
            )
        if count := np.count_nonzero(loading > 1):
            yield (
                f"Branches already overloaded in the AC flow before the plan: {count:,}. The worst is "
                f"{branch_name(self.prepared, self.case, int(loading.argmax()))}, at {loading.max():.0%} of its rating."
            )

    def _notes(self, changed: Case, removed: Links, after: AcFlow) -> Iterator[str]:
        usual = f" Where the case gives none, the limits are {_USUAL_LIMITS[0]} and {_USUAL_LIMITS[1]} p.u."
        yield (
            f"pypower's AC power flow converges after the whole plan, and no bus lies more than {_VOLTAGE_MARGIN} p.u. "
            f"further outside its voltage limits than before.{usual * (not self.limited.all())} The lowest voltage "
            f"goes from {np.nanmin(self.before.voltage):.3f} to {np.nanmin(after.voltage):.3f} p.u."
        )
        if dark := np.count_nonzero(~self.powered):
            yield f"That flow leaves out the buses that no reference bus reaches: {dark:,}."
        if len(rows := newly_overloaded(self.case, removed, self.before.loading, after.loading)):
            yield (
                f"Branches newly overloaded in the AC flow: {len(rows):,}. The worst is "
                f"{branch_name(self.prepared, changed, rows[0])}, at {after.loading[rows[0]]:.0%} of its rating."
            )


def _tables(case: Case, powered: Bool[np.ndarray, " N"]) -> dict[str, Any]:
    """For pypower, with all that stands at coupled buses moved to one of them."""
    fused, bus, branch = case.fused, case.bus.copy(), case.branch.copy()
    gen = np.pad(case.gen, ((0, 0), (0, _GEN_WIDTH - case.gen.shape[1])))
    at, references = gen[:, BUS].astype(int), case.references()
    holding = np.flatnonzero(bus[at, BUS_TYPE] != grids.LOAD_BUS)
    # pypower picks among a bus's generators by an unstable sort. As in MATPOWER, the last one sets the voltage.
    set_point = np.ones(len(bus))
    for row in sorted(holding, key=lambda row: references[at[row]]):
        set_point[fused[at[row]]] = gen[row, VG]
    gen[:, BUS], gen[:, VG] = fused[at], set_point[fused[at]]
    for column in (grids.PD, grids.QD, grids.GS, grids.BS):
        bus[:, column] = np.bincount(fused, bus[:, column], len(bus))
    bus[:, BUS_TYPE] = grids.LOAD_BUS
    bus[fused[at[holding]], BUS_TYPE] = grids.GENERATOR_BUS
    bus[references, BUS_TYPE] = grids.REFERENCE_BUS
    bus[~powered | (fused != np.arange(len(bus))), BUS_TYPE] = grids.ISOLATED_BUS
    branch[:, :2], branch[:, grids.STATUS] = fused[case.ends], ~case.coupler
    return {"version": "2", "baseMVA": case.base, "bus": bus, "gen": gen, "branch": branch}


def _solve(case: Case, powered: Bool[np.ndarray, " N"]) -> AcFlow | None:
    from pypower.idx_brch import PF, PT, QF, QT
    from pypower.ppoption import ppoption
    from pypower.runpf import runpf

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A flow that diverges warns of singular matrices.
        try:
            result, converged = runpf(_tables(case, powered), ppoption(VERBOSE=0, OUT_ALL=0))
        except (ArithmeticError, IndexError, RuntimeError, ValueError):
            return None
        voltage, branch = result["bus"][case.fused, VM], result["branch"]
        carried = np.maximum(np.hypot(branch[:, PF], branch[:, QF]), np.hypot(branch[:, PT], branch[:, QT]))
        loading = np.nan_to_num(carried / np.where(case.rated, branch[:, RATE_A], np.inf))
    return AcFlow(np.where(powered, voltage, np.nan), loading) if converged and np.isfinite(voltage).all() else None
