"""A user's network, with what every later step needs to know of it worked out once."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from resinet_jax.networks.geography import Coordinates, node_coordinates
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import ordered_nodes


@dataclass(frozen=True, eq=False)
class Prepared:
    network: nx.Graph  # Simple, and not changed from here on.

    @cached_property
    def nodes(self) -> list[Hashable]:
        """A node's place here is its number in every array."""
        return ordered_nodes(self.network)

    @cached_property
    def index(self) -> dict[Hashable, int]:
        return {node: i for i, node in enumerate(self.nodes)}

    @cached_property
    def coordinates(self) -> Coordinates | None:
        return node_coordinates(self.network, self.nodes)

    @cached_property
    def total_length(self) -> float:
        """Of all links whose ends have coordinates."""
        ends = np.array([(self.index[u], self.index[v]) for u, v in self.network.edges], int).reshape(-1, 2)
        return float(np.nansum(self.coordinates.length(*ends.T))) if self.coordinates else 0.0

    def link_name(self, numbers: Iterable[int]) -> str:
        return link_name(self.network, (self.nodes[number] for number in numbers))

    def length(self, u: Hashable, v: Hashable) -> float | None:
        """As the crow flies; None where an end has no coordinates."""
        if self.coordinates is None:
            return None
        distance = float(self.coordinates.length(self.index[u], self.index[v]))
        return None if math.isnan(distance) else distance
