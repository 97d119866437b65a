"""What a planner brings: routes that could be built, with their prices and values, and moves of any kind."""

import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import networkx as nx

from resinet_jax.networks.originals import CASE, EPANET_FILE, keep, kept
from resinet_jax.networks.simple import ORIGINAL, display_name

Ends = tuple[Hashable, Hashable]
Values = Mapping[str, float]

LINE_VALUES = ("length", "r", "x", "b", "rateA", "rateB", "rateC")  # As in MATPOWER, and the length in km.
PIPE_VALUES = ("length", "diameter", "roughness")  # In the model's own units.
_OWN_VALUES = "own values"


@dataclass(frozen=True)
class Route:
    ends: Ends
    cost: float | None = None
    values: Values = field(default_factory=dict)  # In place of those that a new line or pipe would be given.
    row: int | None = None  # In its file or list.


Routes = Mapping[frozenset[Hashable], Route]  # By their ends.


@dataclass(frozen=True)
class RouteList:
    routes: Routes
    origin: str  # How a message names the list and a row of it, such as "routes.csv, line".
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class OwnMove:
    """Any removals, and then any additions."""

    remove: tuple[Ends, ...] = ()
    add: tuple[Ends, ...] = ()


def link_name(network: nx.Graph, ends: Iterable[Hashable]) -> str:
    return " – ".join(display_name(network, end) for end in ends)


def value_names(network: nx.Graph) -> tuple[str, ...]:
    """Those that a new link of this network can have."""
    return LINE_VALUES if kept(network, CASE) else PIPE_VALUES if kept(network, EPANET_FILE) else ("length",)


def with_own_values(network: nx.Graph, routes: Routes) -> nx.Graph:
    """A grid or water network that knows its routes' values, so that its checks and its written file agree."""
    given = {frozenset(map(str, ends)): route.values for ends, route in routes.items() if route.values}
    if not given or ORIGINAL not in network.graph:
        return network
    listed = [[*sorted(ends), dict(values)] for ends, values in (own_values(network) | given).items()]
    knowing = network.copy()
    knowing.graph[ORIGINAL] = keep(json.loads(network.graph[ORIGINAL]) | {_OWN_VALUES: listed})
    return knowing


def own_values(network: nx.Graph) -> dict[frozenset[str], Values]:
    """By the ids of the ends, as text."""
    return {frozenset((u, v)): values for u, v, values in kept(network, _OWN_VALUES) or ()}
