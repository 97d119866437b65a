"""The share of all weight that lies in the heaviest component, where a node's weight is one of its attributes."""

import functools
import math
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
from resinet_jax.networks.simple import display_name


def _weights(attribute: str, network: nx.Graph, nodes: list[Hashable]) -> Int[np.ndarray, " nodes"]:
    def weight(node: Hashable) -> float:
        try:
            if 0 <= (number := float(network.nodes[node][attribute])) < math.inf:
                return number
        except (KeyError, TypeError, ValueError):
            pass
        found = repr(network.nodes[node][attribute]) if attribute in network.nodes[node] else "missing"
        raise InputError(
            f"The {attribute} of {display_name(network, node)} is {found}. Give every node a number from 0 up, or name "
            "another attribute, as in weighted:population."
        )

    if not any(weights := list(map(weight, nodes))):
        raise InputError(f"Every node's {attribute} is 0. Name another attribute, as in weighted:population.")
    return in_units(np.array(weights))


def _curve(graph: Graph, weight: Int[Array, " N"], losses: Losses) -> Float[Array, " T"]:
    return heaviest_components(losses, filtration_of(graph, losses, weight)).astype(np.float32) / UNITS


@functools.cache
def weighted(attribute: str) -> Measure:
    """With no name, the attribute is `weight`."""
    name, attribute = f"weighted:{attribute}".removesuffix(":"), attribute or "weight"
    label = f"Share of {attribute} in the heaviest component"
    return Measure(
        name, _curve, functools.partial(_weights, attribute), label=label, microseconds=filtration_microseconds
    )
