"""The AC power flow of pypower, as the check of a grid plan."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from jaxtyping import Float

from resinet_jax.evaluation.solvers.verdict import Check, Verdict
from resinet_jax.networks.flows import Links, among
from resinet_jax.networks.grids import BUS_TYPE, ISOLATED_BUS, ONE_POINT, RATE_A, VA, VM, VMAX, VMIN, Case, dc_flow
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import display_name

_VOLTAGE_MARGIN = 0.01  # p.u.
_GEN_WIDTH = 21  # pypower takes a narrower table for a case of version 1.


@dataclass(frozen=True, eq=False)
class _Solution:
    outside: Float[np.ndarray, " N"]  # How far each bus lies outside its voltage limits, in p.u.
    loading: Float[np.ndarray, " K"]  # Of each branch, as a share of its rating; 0 where it has none.


def power_check(prepared: Prepared, case: Case) -> Check | str:
    obstacle = case.obstacle()
    if not obstacle and not case.has_angles and (flow := dc_flow(case)):
        # From level angles, the flow would not find its way past transformers that shift by 150 degrees.
        case = replace(case, bus=case.bus.copy())
        case.bus[:, VA] = np.degrees(flow.potential)
    if not obstacle and (before := _solve(case, case.powered())):
        return partial(_judge, prepared, case, before)
    return f"No AC power flow checked the plan, since {obstacle or 'the case does not solve as it came'}."


def _judge(prepared: Prepared, case: Case, before: _Solution, removed: Links, added: Links) -> Verdict:
    changed, powered = case.changed(removed, added), case.powered()
    if (powered & ~changed.powered()).any():
        return Verdict(fault="cuts buses off from the reference bus")
    if (after := _solve(changed, powered)) is None:
        return Verdict(fault="leaves the AC power flow without a solution")
    excess = after.outside - before.outside - _VOLTAGE_MARGIN
    if excess[worst := excess.argmax()] > 0:
        bus = display_name(prepared.network, prepared.nodes[worst])
        return Verdict(fault=f"takes bus {bus} {after.outside[worst]:.3f} p.u. outside its voltage limits")

    notes = ["pypower's AC power flow converges after the whole plan"]
    limited = np.isfinite(case.bus[:, [VMIN, VMAX]]).any()
    notes[0] += (
        f", and no bus lies more than {_VOLTAGE_MARGIN} p.u. further outside its voltage limits than before."
        if limited
        else ". The case gives no voltage limits."
    )
    if not powered.all():
        notes.append(f"That flow leaves out the buses that no reference bus reaches: {np.count_nonzero(~powered):,}.")
    earlier = np.concatenate([before.loading[~among(case.ends, removed)], np.zeros(len(added))])
    if (newly := (after.loading > 1) & (after.loading > earlier + ONE_POINT)).any():
        row = np.where(newly, after.loading, 0).argmax()
        ends = " – ".join(display_name(prepared.network, prepared.nodes[end]) for end in changed.ends[row])
        notes.append(
            f"Branches newly overloaded in the AC flow: {newly.sum():,}. "
            f"The worst is {ends}, at {after.loading[row]:.0%} of its rating."
        )
    return Verdict(notes=tuple(notes))


def _solve(case: Case, powered: np.ndarray) -> _Solution | None:
    from pypower.idx_brch import PF, PT, QF, QT
    from pypower.ppoption import ppoption
    from pypower.runpf import runpf

    bus, gen = case.bus.copy(), np.pad(case.gen, ((0, 0), (0, _GEN_WIDTH - case.gen.shape[1])))
    bus[~powered, BUS_TYPE] = ISOLATED_BUS
    tables = {"version": "2", "baseMVA": case.base, "bus": bus, "gen": gen, "branch": case.branch.copy()}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A flow that diverges warns of singular matrices.
        try:
            result, converged = runpf(tables, ppoption(VERBOSE=0, OUT_ALL=0))
        except (ArithmeticError, IndexError, RuntimeError, ValueError):
            return None
    voltage, branch = result["bus"][:, VM], result["branch"]
    if not converged or not np.isfinite(voltage).all():
        return None
    outside = np.fmax(np.fmax(voltage - bus[:, VMAX], bus[:, VMIN] - voltage), 0)
    carried = np.maximum(np.hypot(branch[:, PF], branch[:, QF]), np.hypot(branch[:, PT], branch[:, QT]))
    return _Solution(np.nan_to_num(outside), carried / np.where(branch[:, RATE_A] > 0, branch[:, RATE_A], np.inf))
