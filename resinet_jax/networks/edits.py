"""A move as the host sees it: links removed and links added, by the user's ids."""

from collections.abc import Hashable
from typing import NamedTuple

import networkx as nx

from resinet_jax.networks.simple import CIRCUITS, circuits

Ends = tuple[Hashable, Hashable]

OTHER = "other"  # The kind of an edit that is none of the moves that a search makes.


class Edit(NamedTuple):
    """Any removals, and then any additions."""

    remove: tuple[Ends, ...] = ()
    add: tuple[Ends, ...] = ()
    kind: str = OTHER


def apply_edit(network: nx.Graph, move: Edit) -> list[Ends]:
    """In place. It gives the links that are new; any other addition is a second circuit."""
    network.remove_edges_from(move.remove)
    new = [link for link in move.add if not network.has_edge(*link)]
    for link in set(move.add).difference(new):
        network.edges[link][CIRCUITS] = circuits(network.edges[link]) + 1
    network.add_edges_from(new)
    return new
