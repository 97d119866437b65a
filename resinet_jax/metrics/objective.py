"""The one objective that training and search maximise, and the measures and attacks it can be made of."""

import functools
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from resinet_jax.graph import Graph
from resinet_jax.metrics.attack import degree_ranks
from resinet_jax.metrics.betweenness import betweenness_ranks
from resinet_jax.metrics.connectivity import Collapse, area, collapse_by_rank, count_components, degree_collapse
from resinet_jax.metrics.cost import traced_microseconds
from resinet_jax.metrics.efficiency import global_efficiency
from resinet_jax.metrics.local_efficiency import local_efficiency
from resinet_jax.metrics.spectra import algebraic_connectivity, spectral_radius
from resinet_jax.metrics.supply import Supply, degree_supply, supply_by_rank, with_supply
from resinet_jax.metrics.ties import Ties
from resinet_jax.networks.equipment import supply_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.settings import check_choice, check_number, name_of

Measure = Callable[[Graph], Float[Array, ""]]
Attack = Callable[[Graph, Ties], Int[Array, " N"]]
Function = TypeVar("Function")


@dataclass(frozen=True)
class Entry(Generic[Function]):
    function: Function
    # Rough time of one call on one CPU core, from the numbers of nodes and arcs. It sizes searches and warns.
    microseconds: Callable[[int, int], float]
    # What a measure is multiplied by where it serves as the utility.
    weight: float = 1.0


def _efficiency_microseconds(nodes: int, arcs: int) -> float:
    """From 512 nodes on, the kernel's rows are long enough to vectorise."""
    return 10 + arcs * max(nodes, 300) * nodes**0.5 / (2e4 if nodes < 512 else 4e4)


# R and supply are not in this table, as they alone depend on the attack and its ties.
CONNECTIVITY, SUPPLY = UNDER_ATTACK = "connectivity", "supply"
MEASURES: dict[str, Entry[Measure]] = {
    "global_efficiency": Entry(global_efficiency, _efficiency_microseconds, weight=0.1),
    "local_efficiency": Entry(local_efficiency, lambda n, e: 20 + e * n / 100 + e * n * n / 4e3),
    "spectral_radius": Entry(spectral_radius, lambda n, e: 40 + n**2 / 8 + n**3 / 8e3),
    "algebraic_connectivity": Entry(algebraic_connectivity, lambda n, e: 50 + n**2 / 8 + n**3 / 8e3),
}
ATTACKS: dict[str, Entry[Attack]] = {
    "degree": Entry(degree_ranks, lambda n, e: 4 + 0.03 * n + 0.03 * e),
    "betweenness": Entry(betweenness_ranks, lambda n, e: 150 + n**3 / 40 + n**4 / 1e3),
}


def _look_up(role: str, choice: str | Function, table: Mapping[str, Entry[Function]]) -> Entry[Function]:
    if callable(choice):
        known = (entry.microseconds for entry in table.values() if entry.function is choice)
        cost = next(known, functools.partial(traced_microseconds, choice, role == "attack"))
        return Entry(choice, cost)  # type: ignore[arg-type]
    check_choice(role, choice, list(UNDER_ATTACK) * (role == "resilience") + list(table))
    return table[str(choice)]


class Valuation(NamedTuple):
    value: Float[Array, ""]
    components: Int[Array, ""]


@dataclass(frozen=True, kw_only=True)
class Objective:
    """(1 - alpha) * resilience + alpha * utility. Each part is a name, or a JAX function of one padded graph."""

    alpha: float = 0.0
    resilience: str | Measure = CONNECTIVITY
    utility: str | Measure = "global_efficiency"
    attack: str | Attack = "degree"

    def __post_init__(self) -> None:
        check_number("alpha", self.alpha, 0, 1)
        object.__setattr__(self, "alpha", float(self.alpha))
        _look_up("attack", self.attack, ATTACKS)
        self._measures()

    def _measures(self) -> list[tuple[float, Entry[Measure]]]:
        """The parts that do not depend on ties, with their weights."""
        utility = _look_up("utility", self.utility, MEASURES)
        parts = [(self.alpha * utility.weight, utility)]
        if self.resilience not in UNDER_ATTACK:
            parts.append((1 - self.alpha, _look_up("resilience", self.resilience, MEASURES)))
        return [(weight, entry) for weight, entry in parts if weight > 0]

    @property
    def names(self) -> dict[str, Any]:
        """As JSON. A user's own function is recorded by its name."""
        return {key: name_of(value) for key, value in vars(self).items()}

    @property
    def terms(self) -> dict[str, float]:
        """The share of each measure, by name."""
        names, terms = self.names, Counter[str]()
        under = f" under {names['attack']}" * (self.resilience in UNDER_ATTACK)
        terms.update({names["resilience"] + under: 1 - self.alpha})  # type: ignore[dict-item]
        terms.update({names["utility"]: self.alpha})  # type: ignore[dict-item]
        return dict(+terms)

    def overlap(self, terms: Mapping[str, float]) -> float:
        """The share that it has in common with another objective's `terms`."""
        return sum(min(weight, terms.get(term, 0)) for term, weight in self.terms.items())

    @property
    def resilience_weight(self) -> float:
        """The weight of the part that is measured under attack: R, or supply."""
        return 1 - self.alpha if self.resilience in UNDER_ATTACK else 0.0

    @property
    def depends_on_ties(self) -> bool:
        return self.resilience_weight > 0

    @property
    def is_degree_attack_on_r(self) -> bool:
        """Whether `attacked_part` is R under the degree attack, times its weight."""
        return self.depends_on_ties and self.resilience == CONNECTIVITY and self.attack == "degree"

    @property
    def has_steady_part(self) -> bool:
        return bool(self._measures())

    @property
    def is_dense(self) -> bool:
        """Utilities and betweenness work on tables of all pairs, which take memory and the compiler's full effort."""
        return self.has_steady_part or self.attack != "degree"

    def wide_bytes(self, nodes: int, arcs: int) -> int:
        """The memory of one evaluation on an accelerator, for so many slots, with room to spare."""
        return 256 * (nodes + 2 * arcs) + self.is_dense * 32 * nodes * max(nodes, arcs // 2)

    def steady_microseconds(self, nodes: int, arcs: int) -> float:
        return sum(entry.microseconds(nodes, arcs) for _, entry in self._measures())

    def attack_microseconds(self, nodes: int, arcs: int) -> float:
        return _look_up("attack", self.attack, ATTACKS).microseconds(nodes, arcs)

    def ranks(self, graph: Graph, ties: Ties) -> Int[Array, " N"]:
        return _look_up("attack", self.attack, ATTACKS).function(graph, ties)

    def equip(self, graph: Graph, prepared: Prepared) -> Graph:
        """The graph of `prepared`, with whatever else this objective needs to know of the network."""
        if self.resilience != SUPPLY:
            return graph
        return with_supply(graph, *supply_of(prepared.network, prepared.nodes))

    def supply(self, graph: Graph, ties: Ties) -> Supply:
        """The share of demand that is served in the course of the attack, for a graph from `equip`."""
        if self.attack == "degree":
            return degree_supply(graph, ties)
        return supply_by_rank(graph, self.ranks(graph, ties))

    def collapse(self, graph: Graph, ties: Ties) -> Collapse:
        """The largest component in the course of the attack."""
        if self.attack == "degree":
            return degree_collapse(graph, ties)
        return collapse_by_rank(graph, self.ranks(graph, ties))

    def steady_part(self, graph: Graph) -> Float[Array, ""]:
        """The part that is the same under every tie order."""
        return sum((weight * entry.function(graph) for weight, entry in self._measures()), jnp.float32(0))

    def attacked_part(self, graph: Graph, ties: Ties) -> Valuation:
        """The rest, under one tie order. The number of components falls out of the same pass."""
        if not self.depends_on_ties:
            return Valuation(jnp.float32(0), count_components(graph))
        if self.resilience == SUPPLY:
            supply = self.supply(graph, ties)
            return Valuation(self.resilience_weight * supply.area, supply.components)
        curve, components = self.collapse(graph, ties)
        return Valuation(self.resilience_weight * area(graph, curve), components)

    def judge(self, graph: Graph, orders: Ties, span: tuple[Array, Array] | None = None) -> Valuation:
        """The objective, as the mean over stacked tie orders: all, or those from `span[0]` to `span[1]`, in a ring."""

        def add(turn: Array, so_far: Valuation) -> Valuation:
            value, components = self.attacked_part(graph, jax.tree.map(lambda x: x[turn % len(x)], orders))
            return Valuation(so_far.value + value, components)

        if span is None:  # A count that is known lets an accelerator take all at once.
            values, each = jax.vmap(lambda ties: self.attacked_part(graph, ties))(orders)
            total, components, count = values.sum(), each[0], len(values)
        else:
            total, components = lax.fori_loop(*span, add, Valuation(jnp.float32(0), jnp.int32(0)))
            count = span[1] - span[0]  # type: ignore[assignment]
        return Valuation(self.steady_part(graph) + total / count, components)
