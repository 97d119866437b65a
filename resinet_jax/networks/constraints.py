"""What an operator allows a plan to do."""

import itertools
import sys
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

from resinet_jax.errors import InputError
from resinet_jax.networks.equipment import FieldRules, rules_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import Route, RouteList, Routes, link_name

ROUNDING = 1 + 1e-7  # A length that is just at its limit may be worked out as a little more.
COST_ROUNDING = 1 + 1e-12  # Prices are given, and only their sum is rounded.


@dataclass(frozen=True, kw_only=True)
class Constraints:
    allow_split: bool = False
    protected: frozenset[frozenset[Hashable]] = frozenset()
    # A node without coordinates gets no new link under either length, as its length cannot be vouched for.
    max_length: float | None = None  # Of each new link.
    max_total_length: float | None = None  # Of all new links. Removed links earn nothing back.
    max_hops: int | None = None  # Between the ends of a new link, in the original network.
    rules: FieldRules | None = None
    candidates: RouteList | None = None  # The only links that may be added.
    routes: Routes = field(default_factory=dict)  # All links that have a price or values: those, and a user's plan's.
    max_cost: float | None = None  # Of all new links, like the total length.

    @property
    def has_costs(self) -> bool:
        """Whether a plan says what it costs."""
        return self.candidates is not None or any(route.cost is not None for route in self.routes.values())

    def route(self, link: Sequence[Hashable]) -> Route:
        return self.routes.get(frozenset(link)) or Route((link[0], link[1]))

    @property
    def most_routes(self) -> int:
        """That the maximum cost can buy."""
        if self.max_cost is None or self.candidates is None:
            return sys.maxsize
        costs = itertools.accumulate(sorted(route.cost or 0 for route in self.candidates.routes.values()))
        return sum(total <= self.max_cost * COST_ROUNDING for total in costs)

    @property
    def longest_link(self) -> float | None:
        """That either length allows."""
        return min(filter(None, (self.max_length, self.max_total_length)), default=None)


def constraints_for(prepared: Prepared, *, protect: Any, any_link: bool = True, **limits: Any) -> Constraints:
    """Check users' constraints against their network. The `limits` are fields of `Constraints`."""
    given = Constraints(protected=protected_links(prepared, protect), **limits)
    hops, cost = given.max_hops, given.max_cost
    for name, value in (("length", given.max_length), ("total length", given.max_total_length), ("cost", cost)):
        if value is not None and (not isinstance(value, Real) or not 0 < value < float("inf")):
            raise InputError(f"The maximum {name} is {value!r}. Give a number above 0.")
        if value is not None and name != "cost" and prepared.coordinates is None:
            raise InputError(
                f"A maximum {name} needs coordinates, and this network has none. Give --coordinates FILE, "
                "or node attributes latitude and longitude, or x and y. --max-hops N needs no coordinates."
            )
    if hops is not None and (not isinstance(hops, Integral) or hops < 2):
        raise InputError(
            f"The maximum number of hops is {hops!r}. Give a whole number from 2 up: nodes at 1 hop have a link."
        )
    plain = replace(
        given, allow_split=bool(given.allow_split), max_hops=hops and int(hops), max_cost=cost and float(cost)
    )
    return plain if any_link else replace(plain, rules=rules_of(prepared))


def check_unit_of_length(prepared: Prepared, limit: float | None) -> None:
    """A user's `limit` on a length means nothing until it is known what x and y are."""
    if limit is not None and prepared.coordinates and prepared.coordinates.could_be_degrees:
        raise InputError(
            "A length is limited, and the network's x and y could be degrees of longitude and latitude. "
            "Give --xy degrees to measure in km, or --xy plane to keep their own unit."
        )


def check_max_cost(prepared: Prepared, constraints: Constraints) -> None:
    """That a search can keep to it, and buy something with it."""
    listed, most = constraints.candidates, constraints.max_cost
    if most is None:
        return
    if listed is None:
        raise InputError("--max-cost needs prices. Give --candidates FILE, or limit a length with --max-total-length.")
    if constraints.max_total_length is not None:
        raise InputError("A search has one outlay. Leave out --max-cost or --max-total-length.")
    cheapest = min(listed.routes.values(), key=lambda route: -1 if route.cost is None else route.cost)
    place, name = f"{listed.origin} {cheapest.row}", link_name(prepared.network, cheapest.ends)
    if cheapest.cost is None:
        raise InputError(
            f"{place}: the route {name} has no price, and no length for want of coordinates. "
            "Give the routes a column cost, or give --coordinates FILE."
        )
    if cheapest.cost > most * COST_ROUNDING:
        raise InputError(
            f"{place}: the cheapest route, {name}, costs {cheapest.cost:,.12g}, so --max-cost {most:.12g} buys "
            "nothing. Raise it, and give it in the unit of the prices."
        )


def constraints_for_each(networks: Sequence[Prepared], *, protect: Any, **limits: Any) -> list[Constraints]:
    """The same limits for a set of networks. Links to protect are named by ids, and so are for one network."""
    if len(networks) == 1:
        return [constraints_for(networks[0], protect=protect, **limits)]
    if not isinstance(protect, Iterable) or list(protect):
        raise InputError("protect is for one network, and there are several. Leave it out, or give one network.")
    return [constraints_for(prepared, protect=(), **limits) for prepared in networks]


def protected_links(prepared: Prepared, protect: Iterable[tuple[Hashable, Hashable]]) -> frozenset[frozenset[Hashable]]:
    if isinstance(protect, str | bytes) or not isinstance(protect, Iterable):
        raise InputError(f"protect is {protect!r}. Give a list of links, such as [(1, 2), (5, 9)].")
    network, protected = prepared.network, set()
    for link in protect:
        if not isinstance(link, tuple | list) or len(link) < 2 or not all(end in network for end in link[:2]):
            raise InputError(f"Cannot protect {link!r}: it is not a pair of this network's nodes. Use their ids.")
        if not network.has_edge(*link[:2]):
            raise InputError(f"Cannot protect {link!r}: the network has no such link. Remove it from the list.")
        protected.add(frozenset(link[:2]))
    return frozenset(protected)
