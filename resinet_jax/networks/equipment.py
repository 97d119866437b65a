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
from resinet_jax.fields import Field, field_of
from resinet_jax.networks.flows import LinearFlow, Links, among, as_links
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
    flow: LinearFlow | None = None  # For the search to keep within its limits. The field's check has the last word.
    notes: tuple[str, ...] = ()  # Which rules apply, and which cannot.

    def noting(self, *notes: str) -> "FieldRules":
        return replace(self, notes=(*self.notes, *filter(None, notes)))


def rules_of(prepared: Prepared) -> FieldRules | None:
    """None for a network of no field that has no such marks."""
    network, index, field = prepared.network, prepared.index, field_of(prepared)
    fixed = {(index[u], index[v]): str(kind) for u, v, kind in network.edges(data=FIXED) if kind}
    names = [str(network.nodes[node].get(LEVEL, "")) for node in prepared.nodes]
    if type(field) is Field and not (fixed or any(names)):
        return None
    kinds = ", ".join(f"{kind} ({count:,})" for kind, count in sorted(Counter(fixed.values()).items()))
    marked = FieldRules(fixed=as_links(list(fixed)), level=np.unique(names, return_inverse=True)[1])
    return field.rules(marked.noting(kinds and f"Links of these kinds stay: {kinds}."))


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
