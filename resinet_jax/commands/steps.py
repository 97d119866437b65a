"""The steps that `optimize` and `evaluate` share: from a user's options to constraints, and from figures to a plan."""

import contextlib
import dataclasses
import os
from typing import Any

import networkx as nx

from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.left_out import with_left_out
from resinet_jax.evaluation.review import with_review
from resinet_jax.fields import Check
from resinet_jax.graph import Slots
from resinet_jax.io import read_links
from resinet_jax.io.side_inputs import with_side_inputs
from resinet_jax.io.tables.routes import read_routes
from resinet_jax.networks.constraints import Constraints, constraints_for
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import Routes, with_own_values
from resinet_jax.options import EvaluateOptions, PlanLimits, SideFiles
from resinet_jax.plan import Plan
from resinet_jax.runtime.interrupts import deferred_interrupt
from resinet_jax.scoring.objective import objective_of


def constrained(network: nx.Graph, asked: EvaluateOptions, known: Routes | None = None) -> tuple[Prepared, Constraints]:
    """`known` are the prices and values that a user's plan brings. Those of the candidates come first."""
    network = with_side_inputs(network, **asked.values(SideFiles))
    listed = None if asked.candidates is None else read_routes(asked.candidates, network, asked.cost_column)
    routes = {**(known or {}), **(listed.routes if listed else {})}
    prepared = Prepared(with_own_values(network, routes))
    staying = read_links(asked.protect, network) if isinstance(asked.protect, str | os.PathLike) else asked.protect
    limits: dict[str, Any] = asked.values(PlanLimits) | {"protect": staying, "candidates": listed, "routes": routes}
    del limits["cost_column"]
    return prepared, constraints_for(prepared, **limits)


def plan_settings(asked: EvaluateOptions, constraints: Constraints) -> dict[str, Any]:
    """Of files and lists, only the lengths are stored."""
    routes = {"candidates": len(constraints.candidates.routes)} if constraints.candidates else {}
    return asked.stored() | {"protected": len(constraints.protected)} | routes


def completed(
    plan: Plan, asked: EvaluateOptions, constraints: Constraints, solver: Check | str, slots: Slots | None = None
) -> Plan:
    """With the field's checks, the routes left out and the threats. Ctrl-C during these keeps the plan."""
    with deferred_interrupt() as late:

        def stopped() -> bool:
            return plan.interrupted or late.is_set()

        plan = with_review(plan, constraints.rules, solver, stopped)
        plan = with_left_out(plan, objective_of(asked), constraints, solver, slots, stopped)
    if not asked.threats:
        return plan
    if not plan.interrupted:
        with contextlib.suppress(KeyboardInterrupt):
            return with_threats(plan)
    return dataclasses.replace(
        plan, interrupted=True, notes=[*plan.notes, "Interrupted before the threats were scored."]
    )
