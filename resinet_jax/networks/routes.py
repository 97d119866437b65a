"""What a planner brings: routes that could be built, with their prices and values."""

import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral

import networkx as nx

from resinet_jax.networks.edits import Ends
from resinet_jax.networks.originals import keep, kept
from resinet_jax.networks.simple import ORIGINAL, counted, display_name

Values = Mapping[str, float]

LISTED_ROUTES = "routes"  # The part that a network keeps where its file lists routes: [u, v, cost and values, line].
_OWN_VALUES = "own values"


@dataclass(frozen=True)
class Route:
    ends: Ends
    cost: float | None = None
    values: Values = field(default_factory=dict)  # In place of those that a new link would be given.
    row: int | None = None  # In its file or list.


Routes = Mapping[frozenset[Hashable], Route]  # By their ends.


@dataclass(frozen=True)
class RouteList:
    routes: Routes
    origin: str  # How a message names the list and a row of it, such as "routes.csv, line".
    notes: tuple[str, ...] = ()


def link_name(network: nx.Graph, ends: Iterable[Hashable]) -> str:
    return " – ".join(display_name(network, end) for end in ends)


def plain_id(node: Hashable) -> int | str:
    """Node ids that JSON has no type for become text."""
    return int(node) if isinstance(node, Integral) else str(node)


def with_own_values(network: nx.Graph, routes: Routes) -> nx.Graph:
    """A network of a field that knows its routes' values, so that its checks and its written file agree."""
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


def own_values_note(given: list[Values], noun: str, otherwise: str) -> str:
    """On what the routes gave for each new link. `otherwise` says where the other values come from."""
    names = ", ".join(dict.fromkeys(name for values in given for name in values))
    return f"Own values are used for {counted(sum(map(bool, given)), f'new {noun}')}: {names}. Any others {otherwise}."
