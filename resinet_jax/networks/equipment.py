"""What a network's equipment means for a plan: the rules of its field, and who supplies whom.

Readers mark nodes and links with the attributes below. The search and the evaluator see only `FieldRules`.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import networkx as nx
import numpy as np
from jaxtyping import Bool, Float, Int

from resinet_jax.errors import InputError
from resinet_jax.networks.dc_flow import dc_flow
from resinet_jax.networks.flows import LinearFlow, Links, among, as_links, islands
from resinet_jax.networks.grids import SHIFT, Case, case_of
from resinet_jax.networks.originals import EPANET_FILE, kept
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import DEMAND, SOURCE, display_name

LEVEL = "resinet_level"  # On a node, such as "380 kV": a new link joins nodes of one level.
FIXED = "resinet_fixed"  # On a link that must stay: what it is, such as "transformer".

NO_LEVEL = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldRules:
    """Nodes are numbered as in `Prepared`. A link that a plan removes and puts back counts as untouched."""

    fixed: Int[np.ndarray, "F 2"]  # Links that no move removes.
    level: Int[np.ndarray, " N"]  # A new link joins nodes of one level, from 0 up. Those of NO_LEVEL get none.
    flow: LinearFlow | None  # Within its limits after the whole plan.
    notes: tuple[str, ...]  # Which rules apply, and which cannot.


def rules_of(prepared: Prepared) -> FieldRules | None:
    """None for a network that is neither a grid nor a water network, and has no such marks."""
    network, index = prepared.network, prepared.index
    fixed = {(index[u], index[v]): str(kind) for u, v, kind in network.edges(data=FIXED) if kind}
    names = [str(network.nodes[node].get(LEVEL, "")) for node in prepared.nodes]
    case, water = case_of(network, prepared.nodes), kept(network, EPANET_FILE)
    if not (fixed or any(names) or case or water):
        return None
    level, flow = np.unique(names, return_inverse=True)[1], None
    notes = [_kept_note(Counter(fixed.values()))]
    if case:
        level, flow, grid_notes = _grid_rules(prepared, case, level)
        notes += grid_notes
    elif water:
        notes.append(f"New pipes stay within one pressure zone, of which the model has {level.max() + 1:,}.")
    elif level.any():
        notes.append("New links join nodes of the same level.")
    return FieldRules(fixed=as_links(list(fixed)), level=level, flow=flow, notes=tuple(filter(None, notes)))


def rules_for_own_plan(rules: FieldRules, prepared: Prepared, removed: Sequence[Sequence[Hashable]]) -> FieldRules:
    """A user's plan may remove the links that the linear flow takes for granted."""
    case = case_of(prepared.network, prepared.nodes)
    gone = as_links([[prepared.index[end] for end in link] for link in removed])
    if rules.flow and case and among(gone, case.ends[case.coupler | (case.branch[:, SHIFT] != 0)]).any():
        note = "No DC power flow checked the plan for overloads, since it removes a coupler or a phase shifter."
        return replace(rules, flow=None, notes=(*rules.notes, note))
    return rules


def net_change(prepared: Prepared, rewired: nx.Graph) -> tuple[Links, Links]:
    """The links that `rewired` has lost, and those that it has gained."""

    def only_in(one: nx.Graph, other: nx.Graph) -> Links:
        return as_links([(prepared.index[u], prepared.index[v]) for u, v in one.edges if not other.has_edge(u, v)])

    return only_in(prepared.network, rewired), only_in(rewired, prepared.network)


def link_fault(rules: FieldRules, prepared: Prepared, removed: Links, added: Links) -> str:
    if len(lost := removed[among(removed, rules.fixed)]):
        return f"removes {prepared.link_name(lost[0])}, which must stay"
    start, end = rules.level[added.T]
    if len(unfit := added[(start != end) | (start == NO_LEVEL)]):
        return f"adds {prepared.link_name(unfit[0])}, whose ends may not be joined"
    return ""


def flow_fault(flow: LinearFlow, prepared: Prepared, removed: Links, added: Links) -> str:
    if (overloaded := flow.overloaded(removed, added)) is None:
        return "leaves the flow without a solution"
    return f"newly overloads {prepared.link_name(overloaded[0])}" if len(overloaded) else ""


def supply_of(network: nx.Graph, nodes: Sequence[Hashable]) -> tuple[Bool[np.ndarray, " N"], Float[np.ndarray, " N"]]:
    """Which nodes are sources, and what each demands: 1 each, where none demands anything."""
    marks = [network.nodes[node] for node in nodes]
    source = np.array([str(mark.get(SOURCE)).lower() in ("true", "1", "1.0") for mark in marks], bool)
    if not source.any():
        raise InputError("Supply needs a source, and this network has none. Name its sources with --sources FILE.")
    demands = [mark.get(DEMAND, 0.0) for mark in marks]
    for node, demand in zip(nodes, demands, strict=True):
        if not isinstance(demand, Real) or not 0 <= float(demand) < math.inf:
            raise InputError(f"The demand of {display_name(network, node)} is {demand!r}. Give a number from 0 up.")
    return source, np.array(demands, float) if any(demands) else np.ones(len(nodes))


def _kept_note(kinds: Counter[str]) -> str:
    listed = ", ".join(f"{kind} ({count:,})" for kind, count in sorted(kinds.items()))
    return listed and f"Links of these kinds stay: {listed}."


def _grid_rules(
    prepared: Prepared, case: Case, level: Int[np.ndarray, " N"]
) -> tuple[Int[np.ndarray, " N"], LinearFlow | None, list[str]]:
    notes = [
        "New lines join buses of the same voltage."
        if case.voltage.any()
        else "The case gives no voltages, so new lines join any buses."
    ]
    flow, obstacle = None, case.obstacle()
    open_to_lines = np.ones(len(level), bool)
    if case.ids == [str(node) for node in prepared.nodes]:
        open_to_lines = np.isin(case.voltage, case.line_voltages)
    if not obstacle:
        # Each island has its own balance, which a line between two would upset.
        island, powered = islands(case.ends, len(level)), case.powered()
        level, open_to_lines = np.unique(level * len(level) + island, return_inverse=True)[1], open_to_lines & powered
        if island.any():
            notes.append("New lines stay within one island, and reach none that has no reference bus.")
        if not case.rated.any():
            obstacle = "the case has no ratings"
        elif (flow := dc_flow(case)) is None:
            obstacle = "that flow has no solution for the case as it came"
    if obstacle:
        notes.append(f"No DC power flow checked the plan for overloads, since {obstacle}.")
    return np.where(open_to_lines, level, NO_LEVEL), flow, notes
