"""The objective that training and search maximise: a threat and two measures."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from resinet_jax.declaring import name_of
from resinet_jax.errors import InputError, check_choice
from resinet_jax.measures.listed_cases import LISTED_CASES
from resinet_jax.measures.measure import Measure
from resinet_jax.options import Episodes, ObjectiveOptions
from resinet_jax.registry import MEASURES, THREATS
from resinet_jax.threats.threat import Threat, ranking_threat


@functools.lru_cache(256)  # The same choice must give the same value, or programs would compile again.
def _resolve(role: str, choice: Any) -> Any:
    table, kind = (THREATS, Threat) if role == "attack" else (MEASURES, Measure)
    if isinstance(choice, kind):
        if table.knows(choice.name) and table.choose(role, choice.name) is not choice:
            raise InputError(f"{choice.name!r} is the name of a built-in {kind.__name__}. Give yours another.")
        return choice
    if not callable(choice):
        if role == "utility":
            check_choice(role, choice, [name for name, each in MEASURES.items() if getattr(each, "intact", None)])
        return table.choose(role, choice)
    if kind is Threat:
        return ranking_threat(name_of(choice), choice)
    return Measure(name_of(choice), intact=lambda graph, _: choice(graph))


@dataclass(frozen=True, kw_only=True)
class Objective(ObjectiveOptions):
    """(1 - alpha) * resilience + alpha * utility. Each part is a name, a value, or a plain JAX function."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parts["utility"].curve:
            raise InputError(f"{name_of(self.utility)} is measured under attack. Give it as resilience, not utility.")

    @property
    def parts(self) -> dict[str, Any]:
        return {role: _resolve(role, getattr(self, role)) for role in ("attack", "resilience", "utility")}

    @property
    def threat(self) -> Threat:
        return _resolve("attack", self.attack)

    @property
    def measure(self) -> Measure:
        return _resolve("resilience", self.resilience)

    @property
    def all_attributes(self) -> tuple[str, ...]:
        """Those that were named, and those of its measures."""
        return tuple(dict.fromkeys((*self.attributes, *self.measure.attributes, *self.parts["utility"].attributes)))

    @property
    def resilience_weight(self) -> float:
        """The weight of the term that is measured under attack."""
        return 1 - self.alpha if self.measure.curve else 0.0

    @property
    def intact_weights(self) -> dict[str, float]:
        """Those of the terms that no threat changes, by their roles."""
        weights = {"utility": self.alpha * self.parts["utility"].utility_weight}
        weights["resilience"] = 1 - self.alpha - self.resilience_weight
        return {role: weight for role, weight in weights.items() if weight > 0}

    @property
    def terms(self) -> dict[str, float]:
        """The share of each measure, by name."""
        terms, under = Counter[str](), f" under {self.threat.name}" * bool(self.measure.curve)
        terms.update({self.measure.name + under: 1 - self.alpha})  # type: ignore[dict-item]
        terms.update({self.parts["utility"].name: self.alpha})  # type: ignore[dict-item]
        return dict(+terms)

    def overlap(self, terms: Mapping[str, float]) -> float:
        """The share that it has in common with another objective's `terms`."""
        return sum(min(weight, terms.get(term, 0)) for term, weight in self.terms.items())

    @property
    def depends_on_ties(self) -> bool:
        return self.resilience_weight > 0

    @property
    def is_fused(self) -> bool:
        """Whether one kernel both attacks and measures."""
        return self.threat is THREATS["degree"] and self.measure.under_degree_attack is not None

    @property
    def is_dense(self) -> bool:
        """Utilities and some threats work on tables of all pairs, which take memory and the compiler's full effort."""
        return bool(self.intact_weights) or self.threat.dense

    def accelerator_bytes(self, nodes: int, arcs: int) -> int:
        """The memory of one evaluation on an accelerator, for so many slots, with room to spare."""
        return 256 * (nodes + 2 * arcs) + self.is_dense * 32 * nodes * max(nodes, arcs // 2)


def objective_of(options: ObjectiveOptions, seen: tuple[str, ...] = ()) -> Objective:
    """`seen` are more attributes, which a policy needs."""
    attributes = (*options.attributes, *seen)
    if isinstance(options, Episodes) and options.cases is not None:
        options.check_unused("A list of cases is an objective of its own.")
        return Objective(resilience=LISTED_CASES, attributes=attributes)
    return dataclasses.replace(Objective(**options.values(ObjectiveOptions)), attributes=attributes)
