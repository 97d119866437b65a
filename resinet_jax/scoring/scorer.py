"""The one scorer: it sets a threat against a measure, and averages over attacks. An attack is one tie order."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, Real

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph, node_count
from resinet_jax.metrics.components import count_components
from resinet_jax.metrics.losses import Losses, count_steps
from resinet_jax.metrics.ties import Ties
from resinet_jax.networks.attributes import attribute
from resinet_jax.networks.prepared import Prepared
from resinet_jax.scoring.objective import Objective

_MOST_SUMMED = 2**16  # Counts of nodes sum exactly, and fastest, in a curve too short for them to overflow.


class Outcome(NamedTuple):
    curve: Real[Array, " T"]  # What is served after 0, 1, 2, ... steps.
    steps: Int[Array, ""]
    components: Int[Array, ""]  # Before the first.


class Valuation(NamedTuple):
    value: Float[Array, ""]
    components: Int[Array, ""]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scorer:
    """An objective, and what its parts know of one network. It is a pytree of that data."""

    objective: Objective = field(default_factory=Objective, metadata={"static": True})
    data: dict[str, Any] = field(default_factory=dict)  # By the role of each part that has some, and "attributes".

    def only(self, *roles: str) -> "Scorer":
        """With defaults for the objective's other parts, so that objectives share compiled programs."""
        objective = Objective(**{role: getattr(self.objective, role) for role in roles})
        return Scorer(objective, {role: data for role, data in self.data.items() if role in roles})

    def _data_of(self, role: str) -> Any:
        """Host arrays could not be indexed by a traced graph."""
        return jax.tree.map(jnp.asarray, self.data.get(role))

    @property
    def attributes(self) -> dict[str, Array]:
        """By name: [N] for one of the nodes, and [N, N] for one of the links."""
        return self._data_of("attributes") or {}

    def losses(self, graph: Graph, ties: Ties) -> Losses:
        return self.objective.threat.losses(graph, self._data_of("attack"), ties)

    def ranks(self, graph: Graph, ties: Ties) -> Int[Array, " N"]:
        return self.objective.threat.ranks(graph, self._data_of("attack"), ties)

    def outcome(self, graph: Graph, losses: Losses) -> Outcome:
        curve = self.objective.measure.served(graph, self._data_of("resilience"), losses)
        return Outcome(curve, count_steps(graph, losses), count_components(graph))

    def attack(self, graph: Graph, ties: Ties) -> Outcome:
        if not (self.objective.is_fused and (fused := self.objective.measure.under_degree_attack)):
            return self.outcome(graph, self.losses(graph, ties))
        curve, components = fused(graph, self._data_of("resilience"), ties)
        return Outcome(curve, node_count(graph), components)

    def attacked_term(self, graph: Graph, ties: Ties) -> Valuation:
        """The part of the objective that is measured under one attack."""
        if not self.objective.depends_on_ties:
            return Valuation(jnp.float32(0), count_components(graph))
        (curve, steps, components), measure = self.attack(graph, ties), self.objective.measure
        curve = curve if measure.counts_nodes and len(curve) <= _MOST_SUMMED else curve.astype(jnp.float32)
        area = measure.area(curve, steps, node_count(graph)).astype(jnp.float32)
        return Valuation(self.objective.resilience_weight * area, components)

    def deterministic_term(self, graph: Graph) -> Float[Array, ""]:
        """The rest, which is the same under every attack."""
        parts, weights = self.objective.parts, self.objective.intact_weights
        values = (weight * parts[role].intact(graph, self._data_of(role)) for role, weight in weights.items())
        return sum(values, jnp.float32(0))

    def score(self, graph: Graph, orders: Ties, span: tuple[Array, Array] | None = None) -> Valuation:
        """The objective, as the mean over stacked tie orders: all, or those from `span[0]` to `span[1]`, in a ring."""

        def add(turn: Array, so_far: Valuation) -> Valuation:
            value, components = self.attacked_term(graph, jax.tree.map(lambda x: x[turn % len(x)], orders))
            return Valuation(so_far.value + value, components)

        if span is None:  # A count that is known lets an accelerator take all at once.
            values, each = jax.vmap(lambda ties: self.attacked_term(graph, ties))(orders)
            total, components, count = values.sum(), each[0], len(values)
        else:
            total, components = lax.fori_loop(*span, add, Valuation(jnp.float32(0), jnp.int32(0)))
            count = span[1] - span[0]  # type: ignore[assignment]
        return Valuation(self.deterministic_term(graph) + total / count, components)


def scorer_for(objective: Objective, prepared: Prepared, node_slots: int) -> Scorer:
    """With the data of its parts in host arrays, padded with zeros. It holds for every state of the network."""
    nodes, data = len(prepared.nodes), {}

    def padded(leaf: Any) -> np.ndarray:
        array = np.asarray(leaf)
        if array.dtype.kind not in "biuf" or array.shape[:1] not in ((), (nodes,)):
            raise InputError(
                f"The prepare of {part.name} gave {array.dtype} in the shape {array.shape}. Give numbers, or NumPy "
                f"arrays of them with a row for each of the {nodes:,} nodes."
            )
        if array.dtype.kind in "iu" and (array != array.astype(np.int32)).any():  # They would wrap round.
            array = array.astype(float)
        keyed = 2 if array.shape == (nodes, nodes) else 1
        widths = [(0, (node_slots - nodes) * (axis < keyed)) for axis in range(array.ndim)]
        array = array.astype({"b": bool, "f": np.float32}.get(array.dtype.kind, np.int32))
        return np.pad(array, widths) if widths else array

    for role, part in objective.parts.items():
        if part.prepare is not None:
            given = part.prepare(prepared.network, list(prepared.nodes))
            data[role] = jax.tree.map(padded, given, is_leaf=lambda leaf: isinstance(leaf, list))
    if named := {name: padded(attribute(prepared, name)) for name in objective.all_attributes}:
        own = (role for role, part in objective.parts.items() if getattr(objective, role) is part and role not in data)
        data |= dict.fromkeys(["attributes", *own], named)
    return Scorer(objective, data)
