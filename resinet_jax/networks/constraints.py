"""What an operator allows a plan to do."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from resinet_jax.errors import InputError
from resinet_jax.networks.equipment import FieldRules, rules_of
from resinet_jax.networks.prepared import Prepared

ROUNDING = 1 + 1e-7  # A length that is just at its limit may be worked out as a little more.


@dataclass(frozen=True, kw_only=True)
class Constraints:
    allow_split: bool = False
    protected: frozenset[frozenset[Hashable]] = frozenset()
    # A node without coordinates gets no new link under either length, as its length cannot be vouched for.
    max_length: float | None = None  # Of each new link.
    max_total_length: float | None = None  # Of all new links. Removed links earn nothing back.
    max_hops: int | None = None  # Between the ends of a new link, in the original network.
    rules: FieldRules | None = None

    @property
    def longest_link(self) -> float | None:
        """That either length allows."""
        return min(filter(None, (self.max_length, self.max_total_length)), default=None)


def constraints_for(
    prepared: Prepared,
    *,
    allow_split: bool,
    protect: Iterable[tuple[Hashable, Hashable]],
    max_length: float | None,
    max_total_length: float | None = None,
    max_hops: int | None = None,
    any_link: bool = True,
) -> Constraints:
    """Check users' constraints against their network."""
    protected = protected_links(prepared, protect)
    for name, length in (("maximum length", max_length), ("maximum total length", max_total_length)):
        if length is not None:
            _check_length(prepared, name, length)
    if max_hops is not None and (not isinstance(max_hops, Integral) or max_hops < 2):
        raise InputError(
            f"The maximum number of hops is {max_hops!r}. Give a whole number from 2 up: nodes at 1 hop have a link."
        )
    return Constraints(
        allow_split=bool(allow_split),
        protected=protected,
        max_length=max_length,
        max_total_length=max_total_length,
        max_hops=max_hops and int(max_hops),
        rules=None if any_link else rules_of(prepared),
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


def _check_length(prepared: Prepared, name: str, length: float) -> None:
    if not isinstance(length, Real) or not 0 < length < float("inf"):
        raise InputError(f"The {name} is {length!r}. Give a number above 0.")
    if prepared.coordinates is None:
        raise InputError(
            f"A {name} needs coordinates, and this network has none. Give --coordinates FILE, "
            "or node attributes latitude and longitude, or x and y. --max-hops N needs no coordinates."
        )
