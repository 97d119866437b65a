"""Small grids and water networks, and what the tests of them share."""

import re
import warnings
from pathlib import Path

import numpy as np

from resinet_jax.fields import check_for
from resinet_jax.io import read_network
from resinet_jax.networks.equipment import flow_fault, link_fault, net_change, rules_of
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


def broken_rule(rules, prepared, changed, *, whole=True):
    """As the evaluator asks it. The flow binds only the `whole` plan."""
    change = net_change(prepared, changed)
    fault = link_fault(rules, prepared, *change)
    return flow_fault(rules.flow, prepared, *change) if whole and rules.flow and not fault else fault


def as_it_came(network):
    return judged(Prepared(network))


def gets_both_flows(network):
    return rules_of(Prepared(network)).flow is not None and as_it_came(network).passed


def voltages(network):
    """Of our base flow, for a case on which a check is claimed."""
    assert as_it_came(network).passed
    return dict(zip(network, base_flow(case_of(network, list(network)))[1].voltage, strict=True))


def solved(text, *, ac):
    """pypower's result for a case, which is parsed here without the package. None if it does not converge."""
    from pypower.api import ppoption, rundcpf, runpf

    code, case = re.sub("%.*", "", text), {"version": "2", "baseMVA": 100.0}
    for name in ("bus", "gen", "branch"):
        rows = re.search(rf"mpc\.{name} = \[(.*?)\]", code, re.DOTALL)[1].replace("\n", ";").split(";")
        case[name] = np.array([row.split() for row in rows if row.strip()], float)
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    with warnings.catch_warnings(action="ignore", category=PendingDeprecationWarning):
        result, converged = (runpf if ac else rundcpf)(case, ppoption(VERBOSE=0, OUT_ALL=0))
    return result if converged else None
