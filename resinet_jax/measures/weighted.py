"""The share of all weight that lies in the heaviest component, where a node's weight is one of its attributes."""

import functools
from collections.abc import Hashable

import networkx as nx
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph
from resinet_jax.measures.measure import UNITS, Measure, in_units
from resinet_jax.metrics.filtration import filtration_microseconds, filtration_of, heaviest_components
from resinet_jax.metrics.losses import Losses
from resinet_jax.networks.attributes import attribute
from resinet_jax.networks.prepared import Prepared


def _weights(name: str, network: nx.Graph, nodes: list[Hashable]) -> Int[np.ndarray, " nodes"]:
    if (weights := attribute(Prepared(network), name)).ndim > 1 or weights.min() < 0 or not weights.any():
        raise InputError(
            f"The {name} is no weight of nodes. Give every node a number from 0 up, and some more than 0, or name "
            "another attribute, as in weighted:population."
        )
    return in_units(weights)


def _curve(graph: Graph, weight: Int[Array, " N"], losses: Losses) -> Float[Array, " T"]:
    return heaviest_components(losses, filtration_of(graph, losses, weight)).astype(np.float32) / UNITS


@functools.cache
def weighted(given: str) -> Measure:
    """With no name, the attribute is `weight`."""
    name, own = f"weighted:{given}".removesuffix(":"), given or "weight"
    label, prepare = f"Share of {own} in the heaviest component", functools.partial(_weights, own)
    return Measure(name, _curve, prepare, label=label, microseconds=filtration_microseconds, attributes=(own,))
