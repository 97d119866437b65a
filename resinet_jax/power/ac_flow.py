"""A grid's AC power flow, with generators held within their reactive limits."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from resinet_jax.power import case as idx
from resinet_jax.power.case import BUS, BUS_TYPE, VA, VG, VM, Case
from resinet_jax.power.dc_flow import dc_flow

SOUND = (0.5, 1.5)  # p.u. Newton's method also converges to states in which no grid runs.
_TOLERANCE = 1e-5  # Mvar
_MISMATCH, _MOST_STEPS = 1e-8, 10  # As in MATPOWER.


class AcFlow(NamedTuple):
    voltage: Float[np.ndarray, " N"]  # p.u.; NaN where there is no power.
    loading: Float[np.ndarray, " K"]  # Of each branch, as a share of its rating; 0 where it has none.
    limited: bool  # Whether generators kept to their reactive limits.
    # Mvar that the generators of each bus give beyond their limits. Where `limited`, only a reference bus has any.
    beyond_limits: Float[np.ndarray, " N"]

    @property
    def unsound(self) -> Int[np.ndarray, " _"]:
        return np.flatnonzero((self.voltage < SOUND[0]) | (self.voltage > SOUND[1]))


def base_flow(case: Case) -> tuple[Case, AcFlow | None]:
    """The flow before any plan, and the case with the state from which it was found.

    It keeps to reactive limits wherever the case has a sound solution so.
    """
    # From level angles, the flow would not find its way past transformers that shift by 150 degrees.
    level = replace(case, bus=case.bus.copy())
    level.bus[:, VM] = 1
    if linear := dc_flow(level):
        level.bus[:, VA] = np.degrees(linear.potential)
    unsound = None
    for limited in (True, False):
        for start in (case, level) if case.has_angles else (level,):
            if (flow := ac_flow(start, limited=limited)) and not len(flow.unsound):
                return start, flow
            unsound = flow or unsound
    return case, unsound


def ac_flow(case: Case, *, limited: bool) -> AcFlow | None:
    """None where there is no solution. As in MATPOWER, a bus at its reactive limit stops holding its voltage."""
    fused, gen, at = case.fused, case.gen, case.gen[:, BUS].astype(int)
    holds = case.bus[at, BUS_TYPE] != idx.LOAD_BUS

    def at_buses(buses: Int[np.ndarray, " G"], values: Float[np.ndarray, " G"]) -> Float[np.ndarray, " N"]:
        return np.bincount(fused[buses], values, len(fused))

    every = np.arange(len(fused))
    power = at_buses(at, gen[:, idx.PG]) - at_buses(every, case.bus[:, idx.PD])
    reactive = at_buses(at[~holds], gen[~holds, idx.QG]) - at_buses(every, case.bus[:, idx.QD])
    least, most = (
        reactive + at_buses(at[holds], np.where(np.isnan(limit), none, limit))
        for limit, none in ((gen[holds, idx.QMIN], -np.inf), (gen[holds, idx.QMAX], np.inf))
    )
    solved = case.powered & (fused == every) & ~case.references
    regulated = np.isin(every, fused[at[holds]]) & case.powered
    holding, voltage = regulated & solved, _start(case, np.flatnonzero(holds))

    with np.errstate(all="ignore"):  # A flow that diverges overflows.
        admittance, from_end, to_end = _admittances(case)
        while True:
            if (found := _newton(admittance, (power + 1j * reactive) / case.base, voltage, solved, holding)) is None:
                return None
            voltage = found
            needed = (voltage * np.conj(admittance @ voltage)).imag * case.base
            beyond = np.where(regulated, np.fmax(needed - most, least - needed).clip(0), 0)
            if not (limited and (capped := holding & (beyond > _TOLERANCE)).any()):
                break
            reactive, holding = np.where(capped, needed.clip(least, most), reactive), holding & ~capped
        magnitude, currents = np.abs(voltage[fused]), np.abs([from_end @ voltage, to_end @ voltage]).T * case.base
        carried = np.where(case.branch[:, [idx.BY_CURRENT]] > 0, currents, currents * magnitude[case.ends]).max(axis=1)
        loading = np.nan_to_num(carried / case.rating) * case.powered[case.ends[:, 0]]
    return AcFlow(np.where(case.powered, magnitude, np.nan), loading, limited, beyond)


def _newton(
    admittance: Any,
    power: Complex[np.ndarray, " N"],
    voltage: Complex[np.ndarray, " N"],
    solved: Bool[np.ndarray, " N"],
    holding: Bool[np.ndarray, " N"],
) -> Complex[np.ndarray, " N"] | None:
    """Newton's method for the angles of the `solved` buses, and the magnitudes of those that are not `holding` one.

    pypower's takes several times as long, and a search runs thousands.
    """
    from scipy import sparse

    unknown, every, entries = np.concatenate([solved, solved & ~holding]), np.arange(len(power)), admittance.tocoo()
    row, column = np.append(entries.row, every), np.append(entries.col, every)
    rows, columns = (
        np.concatenate([row + len(every) * i for i in (0, 0, 1, 1)]),
        np.tile(np.append(column, column + len(every)), 2),
    )
    wanted, place = unknown[rows] & unknown[columns], np.cumsum(unknown) - 1
    pattern, state = (place[rows[wanted]], place[columns[wanted]]), np.append(np.angle(voltage), np.abs(voltage))
    for _ in range(_MOST_STEPS + 1):
        voltage = state[len(every) :] * np.exp(1j * state[: len(every)])
        injected = voltage * np.conj(admittance @ voltage)
        mismatch = np.append((injected - power).real, (injected - power).imag)[unknown]
        if (np.abs(mismatch) < _MISMATCH).all():
            return voltage
        exchanged = voltage[entries.row] * np.conj(entries.data * voltage[entries.col])
        by_angle, by_magnitude = (
            1j * np.append(-exchanged, injected),
            np.append(exchanged, injected) / state[len(every) + column],
        )
        slopes = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        try:
            state[unknown] -= sparse.linalg.splu(sparse.csc_array((slopes[wanted], pattern))).solve(mismatch)
        except (RuntimeError, ValueError):
            return None
    return None


def _start(case: Case, holding: Int[np.ndarray, " G"]) -> Complex[np.ndarray, " N"]:
    """The case's own voltages, and the set points of these generators. As in MATPOWER, a bus's last one counts."""
    magnitude, at = case.bus[:, VM].copy(), case.gen[:, BUS].astype(int)
    for row in sorted(holding, key=lambda row: case.references[at[row]]):
        magnitude[case.fused[at[row]]] = case.gen[row, VG]
    return np.where(case.powered, magnitude * np.exp(1j * np.radians(case.bus[:, VA])), 1)


def _admittances(case: Case) -> tuple[Any, Any, Any]:
    """Sparse, of the buses and of each branch's two ends. All that stands at coupled buses moves to one of them."""
    from pypower.makeYbus import makeYbus

    bus, branch = case.bus.copy(), case.branch.copy()
    for column in (idx.GS, idx.BS):
        bus[:, column] = np.bincount(case.fused, bus[:, column], len(bus))
    branch[:, :2], branch[:, idx.STATUS] = case.fused[case.ends], ~case.coupler
    branch[case.coupler, idx.X] = 1  # Any but 0, as they carry nothing.
    return makeYbus(case.base, bus, branch)
