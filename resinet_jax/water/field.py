"""A water network as the rest of the package sees it. `fields.Field` describes each method."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import networkx as nx

from resinet_jax.fields import Check, Field, Figure, Section
from resinet_jax.losses.paths import supplied
from resinet_jax.losses.stakes import Stakes
from resinet_jax.networks.equipment import FieldRules
from resinet_jax.networks.flows import Links
from resinet_jax.networks.lengths import amount
from resinet_jax.networks.originals import kept
from resinet_jax.water.check import water_check
from resinet_jax.water.epanet import FORMAT, model_of
from resinet_jax.water.new_pipes import PIPE_VALUES, NewPipes

_FIGURES = (
    Figure("lowest_pressure", "Lowest pressure", "{:,.1f} psi", "lowest_junction"),
    Figure("low_junctions", "Junctions under 20 psi"),
    Figure("largest_fall", "Largest fall in pressure", "{:,.1f} psi"),
)


class WaterNetwork(Field):
    formats, value_names = (FORMAT,), PIPE_VALUES

    @staticmethod
    def owns(network: nx.Graph) -> bool:
        return kept(network, FORMAT.name) is not None

    @cached_property
    def _new_pipes(self) -> NewPipes:
        return NewPipes(model_of(self.network), self.network)

    def rules(self, marked: FieldRules) -> FieldRules:
        zones = marked.level.max() + 1
        return marked.noting(f"New pipes stay within one pressure zone, of which the model has {zones:,}.")

    def check(self, n_1: bool) -> Check | str:
        return water_check(self.prepared)

    def new_links(self, removed: Links, added: Links) -> tuple[dict[str, Any], str]:
        links = [[self.prepared.nodes[end] for end in link] for link in added]
        return self._new_pipes.described(links)

    def link_values(self, u: Hashable, v: Hashable) -> dict[str, float]:
        return self._new_pipes.of_last_pipe((u, v))

    def units(self) -> dict[str, float]:
        model = model_of(self.network)
        length, diameter = (1.0, 0.001) if model.length_unit() == "m" else (0.3048, 0.0254)
        is_height = any(word.upper() == "D-W" for _, words in model.rows("options", "headl") for word in words[1:2])
        return {"length": length, "diameter": diameter} | ({"roughness": length / 1000} if is_height else {})

    def stakes(self) -> Stakes:
        named = [word.upper() for _, words in model_of(self.network).rows("options", "unit") for word in words[1:2]]
        return supplied(self.prepared, named[-1] if named else "GPM")  # EPANET's default.

    def link_ids(self) -> Iterable[tuple[Sequence[Hashable], str]]:
        return ((words[1:3], f"{kind} {words[0]}") for kind, _, words in model_of(self.network).links())

    @staticmethod
    def section(checks: Mapping[str, Any]) -> Section | None:
        if not (pipes := checks.get("new_pipes", [])) and _FIGURES[0].key not in checks.get("before", {}):
            return None
        built = (
            f"In the model: {amount(sum(pipe['length'] for pipe in pipes))} {checks.get('length_unit')} of new pipe."
        )
        caption = "From EPANET: each junction with a demand, at its lowest pressure in the whole run."
        return Section(
            groups=[(checks, _FIGURES)],
            caption=caption,
            headlines=_FIGURES[:1],
            totals=[built] if pipes else [],
            new_links=pipes,
            length_unit=checks.get("length_unit", ""),
            unchecked="Pressures after a loss, fire flows, water quality and rights of way.",
        )
