"""The steps that `optimize` and `evaluate` share: from a user's options to constraints, and from figures to a plan."""

import contextlib
import dataclasses
import os
from typing import Any, NamedTuple

import networkx as nx

from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.left_out import with_left_out
from resinet_jax.evaluation.review import with_review
from resinet_jax.fields import Check, check_for, checks_outages
from resinet_jax.graph import Slots
from resinet_jax.io import read_links
from resinet_jax.io.side_inputs import with_side_inputs
from resinet_jax.io.tables.routes import read_routes
from resinet_jax.losses.study import Study
from resinet_jax.networks.constraints import Constraints, constraints_for
from resinet_jax.networks.originals import kept
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import LISTED_ROUTES, RouteList, Routes, with_own_values
from resinet_jax.networks.simple import counted
from resinet_jax.options import EvaluateOptions, PlanLimits, SideFiles
from resinet_jax.plan import Plan
from resinet_jax.runtime.interrupts import deferred_interrupt
from resinet_jax.scoring.objective import objective_of


class Brief(NamedTuple):
    """What a plan must keep to."""

    prepared: Prepared
    constraints: Constraints
    solver: Check | str  # As `check_for` gives it.
    n_1: bool
    study: Study


def brief_of(network: nx.Graph, asked: EvaluateOptions, known: Routes | None = None) -> Brief:
    """`known` are the prices and values that a user's plan brings. They beat a file's own routes, and not a list."""
    network, known = with_side_inputs(network, **asked.values(SideFiles)), known or {}
    if asked.candidates is None:
        listed = None if asked.any_link else _own_routes(network)
        routes = {**(listed.routes if listed else {}), **known}
    else:
        listed = read_routes(asked.candidates, network, asked.cost_column)
        routes = {**known, **listed.routes}
    prepared = Prepared(with_own_values(network, routes))
    staying = read_links(asked.protect, network) if isinstance(asked.protect, str | os.PathLike) else asked.protect
    limits: dict[str, Any] = asked.values(PlanLimits) | {"protect": staying, "candidates": listed, "routes": routes}
    del limits["cost_column"]
    constraints = constraints_for(prepared, **limits)
    n_1 = checks_outages(prepared, n_1=asked.n_1, any_link=asked.any_link)
    study = Study(prepared, asked, by_paths=asked.sources is not None)
    return Brief(prepared, constraints, check_for(prepared, n_1=n_1, any_link=asked.any_link), n_1, study)


def _own_routes(network: nx.Graph) -> RouteList | None:
    """Those that the network's own file lists."""
    nodes = {str(node): node for node in network}
    if not (rows := [row for row in kept(network, LISTED_ROUTES) or () if nodes.keys() >= set(row[:2])]):
        return None
    listed = read_routes([(nodes[u], nodes[v], amounts) for u, v, amounts, _ in rows], network)
    note = f"New links come from the {counted(len(listed.routes), 'route')} that the network's file lists."
    return RouteList(listed.routes, "the network's own routes, row", (note, *listed.notes))


def plan_settings(asked: EvaluateOptions, brief: Brief) -> dict[str, Any]:
    """Of files and lists, only the lengths are stored."""
    constraints = brief.constraints
    lists = {"candidates": len(constraints.candidates.routes)} if constraints.candidates else {}
    lists |= {"cases": len(brief.study.cases.names)} if brief.study.cases else {}
    lists |= {"traffic": True} if asked.traffic else {}
    return asked.stored() | {"n_1": brief.n_1, "protected": len(constraints.protected)} | lists


def completed(plan: Plan, asked: EvaluateOptions, brief: Brief, slots: Slots | None = None) -> Plan:
    """With the field's checks, the routes left out and the threats. Ctrl-C during these keeps the plan."""
    with deferred_interrupt() as late:

        def stopped() -> bool:
            return plan.interrupted or late.is_set()

        plan = with_review(plan, brief.constraints.rules, brief.solver, stopped)
        aim = brief.study if brief.study.aim else objective_of(asked)
        plan = with_left_out(plan, aim, brief.constraints, brief.solver, slots, stopped)
    if not asked.threats:
        return plan
    if not plan.interrupted:
        with contextlib.suppress(KeyboardInterrupt):
            return with_threats(plan)
    return dataclasses.replace(
        plan, interrupted=True, notes=[*plan.notes, "Interrupted before the threats were scored."]
    )
