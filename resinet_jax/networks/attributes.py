"""Named attributes of nodes and links, as arrays for threats, measures and encoders."""

import math
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
from jaxtyping import Float

from resinet_jax.errors import InputError
from resinet_jax.networks.equipment import supply_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import DEMAND, SOURCE

_MOST_NODES_WITH_LINK_DATA = 5000


def by_owner(network: nx.Graph, names: Iterable[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those of the nodes, and those of the links."""
    of_links = {name for name in names if nx.get_edge_attributes(network, name)}
    of_links -= {name for name in of_links if nx.get_node_attributes(network, name)}
    return tuple(name for name in names if name not in of_links), tuple(name for name in names if name in of_links)


def attribute(prepared: Prepared, name: str) -> Float[np.ndarray, "N *N"]:
    """A number for each node; or for each pair, which is 0 where the network as given has no link."""
    network, count = prepared.network, len(prepared.nodes)

    def number(attributes: dict[str, Any], *ends: Any) -> float:
        try:
            if math.isfinite(value := float(attributes[name])):
                return value
        except (KeyError, TypeError, ValueError):
            pass
        found, owner = repr(attributes[name]) if name in attributes else "missing", ("node", "link")[len(ends) - 1]
        raise InputError(f"The {name} of {link_name(network, ends)} is {found}. Give every {owner} a number.")

    if name in (SOURCE, DEMAND):
        return supply_of(network, prepared.nodes)[name == DEMAND].astype(float)
    if by_owner(network, [name])[0]:
        return np.array([number(network.nodes[node], node) for node in prepared.nodes])
    if count > _MOST_NODES_WITH_LINK_DATA:
        raise InputError(f"Attributes of links take up to {_MOST_NODES_WITH_LINK_DATA:,} nodes. Leave out {name}.")
    pairs = np.zeros((count, count))
    for u, v, own in network.edges(data=True):
        pairs[prepared.index[u], prepared.index[v]] = number(own, u, v)
    return pairs + pairs.T
