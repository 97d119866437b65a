"""The steps that `optimize` and `evaluate` share: from a user's options to constraints, and from figures to a plan."""

import contextlib
import dataclasses
import os
from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx

from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.left_out import with_left_out
from resinet_jax.evaluation.review import with_review
from resinet_jax.evaluation.solvers import Check
from resinet_jax.graph import Slots
from resinet_jax.io import read_links
from resinet_jax.io.tables.routes import read_routes
from resinet_jax.metrics.objective import Objective
from resinet_jax.networks.constraints import Constraints, constraints_for
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import Routes, with_own_values
from resinet_jax.plan import Plan
from resinet_jax.runtime.files import PathLike
from resinet_jax.runtime.interrupts import deferred_interrupt

Protected = Iterable[tuple[Hashable, Hashable]] | PathLike
Candidates = Iterable[tuple[Any, ...]] | PathLike


def constrained(
    network: nx.Graph, *, protect: Protected, candidates: Candidates | None, known: Routes | None = None, **limits: Any
) -> tuple[Prepared, Constraints]:
    """`known` are the prices and values that a user's plan brings. Those of `candidates` come first."""
    listed = None if candidates is None else read_routes(candidates, network)
    routes = {**(known or {}), **(listed.routes if listed else {})}
    prepared = Prepared(with_own_values(network, routes))
    staying = read_links(protect, network) if isinstance(protect, str | os.PathLike) else protect
    return prepared, constraints_for(prepared, protect=staying, candidates=listed, routes=routes, **limits)


def limit_settings(constraints: Constraints) -> dict[str, Any]:
    """As JSON."""
    lengths = {"max_length": constraints.max_length, "max_total_length": constraints.max_total_length}
    settings: dict[str, Any] = {
        "allow_split": constraints.allow_split,
        "protected": len(constraints.protected),
        "max_hops": constraints.max_hops,
        **{name: value and float(value) for name, value in lengths.items()},
    }
    if constraints.candidates or constraints.max_cost:
        settings["candidates"] = constraints.candidates and len(constraints.candidates.routes)
        settings["max_cost"] = constraints.max_cost
    return settings


def completed(
    plan: Plan,
    objective: Objective,
    constraints: Constraints,
    solver: Check | str,
    slots: Slots | None = None,
    *,
    threats: bool,
) -> Plan:
    """With the field's checks, the routes left out and the threats. Ctrl-C during these keeps the plan."""
    with deferred_interrupt() as late:

        def stopped() -> bool:
            return plan.interrupted or late.is_set()

        plan = with_review(plan, constraints.rules, solver, stopped)
        plan = with_left_out(plan, objective, constraints, solver, slots, stopped)
    if not threats:
        return plan
    if not plan.interrupted:
        with contextlib.suppress(KeyboardInterrupt):
            return with_threats(plan)
    return dataclasses.replace(
        plan, interrupted=True, notes=[*plan.notes, "Interrupted before the threats were scored."]
    )
