"""Small grids and water networks, and what the tests of them share."""

import re
import warnings
from pathlib import Path

import numpy as np

from resinet_jax.fields import check_for
from resinet_jax.io import read_network
from resinet_jax.networks.equipment import link_fault, net_change
from resinet_jax.networks.prepared import Prepared
from resinet_jax.power.ac_flow import base_flow
from resinet_jax.power.case import case_of

SAMPLES = Path(__file__).parent / "io" / "samples"
REPORTED = SAMPLES.parent / "reported"
RING, VILLAGE = (SAMPLES / "ring.m").read_text(), (SAMPLES / "village.inp").read_text()


def rewired(network, removed=(), added=()):
    changed = network.copy()
    changed.remove_edges_from(removed)
    changed.add_edges_from(added)
    return changed


def links(network):
    return set(map(frozenset, network.edges))


def prepare(text, path):
    path.write_text(text)
    return Prepared(read_network(path))


def judged(prepared, removed=(), added=(), **options):
    return check_for(prepared, **options)(*net_change(prepared, rewired(prepared.network, removed, added)))


def fault(verdict):
    return "; ".join(verdict.findings)


def broken_rule(rules, prepared, changed):
    """As the evaluator asks it."""
    return link_fault(rules, prepared, *net_change(prepared, changed))


def as_it_came(network):
    return judged(Prepared(network))


def gets_both_flows(network):
    verdict = as_it_came(network)
    return verdict.passed and "a DC flow" in verdict.notes[0]


def voltages(network):
    """Of our base flow, for a case on which a check is claimed."""
    assert as_it_came(network).passed
    return dict(zip(network, base_flow(case_of(network, list(network)))[1].voltage, strict=True))


def tables(text):
    """A case for pypower, which is parsed here without the package."""
    code = re.sub("%.*", "", text)
    case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = ([\d.]+)", code)[1])}
    for name in ("bus", "gen", "branch"):
        rows = re.search(rf"mpc\.{name} = \[(.*?)\]", code, re.DOTALL)[1].replace("\n", ";").split(";")
        case[name] = np.array([row.split() for row in rows if row.strip()], float)
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(21 - case["gen"].shape[1], 0))))
    return case


def solved(text, *, ac):
    """pypower's result for a case or its tables. None if it does not converge.

    pypower's own switch for reactive limits fails on today's NumPy, so a bus past them is made a load bus here.
    """
    from pypower.api import ppoption, rundcpf, runpf

    case = tables(text) if isinstance(text, str) else text
    while True:
        with warnings.catch_warnings(action="ignore", category=PendingDeprecationWarning):
            case, converged = (runpf if ac else rundcpf)(case, ppoption(VERBOSE=0, OUT_ALL=0))
        if not converged:
            return None
        bus, gen = case["bus"], case["gen"]
        holding = np.isin(gen[:, 0], bus[bus[:, 1] == 2, 0]) & (gen[:, 7] > 0)
        if not (past := ac & holding & ((gen[:, 2] > gen[:, 3] + 1e-5) | (gen[:, 2] < gen[:, 4] - 1e-5))).any():
            return case
        gen[past, 2] = gen[past, 2].clip(gen[past, 4], gen[past, 3])
        bus[np.isin(bus[:, 0], gen[past, 0]), 1] = 1
