"""What the package asks of a field, such as power or water, and the table of fields.

Only this file names the fields' packages. It loads them on first use, as they build on the readers and on `networks`.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from resinet_jax.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

    from resinet_jax.io.file_format import Format
    from resinet_jax.losses.stakes import Stakes
    from resinet_jax.networks.equipment import FieldRules
    from resinet_jax.networks.flows import Links
    from resinet_jax.networks.prepared import Prepared

FIELDS = ("resinet_jax.power.field:Grid", "resinet_jax.water.field:WaterNetwork")


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a field's solver says of a plan."""

    findings: tuple[str, ...] = ()  # What it does wrong, each to follow "The plan".
    still_wrong: tuple[str, ...] = ()  # Sentences on what was wrong before it, and is no worse.
    unchecked: str = ""  # Why finding nothing would prove nothing, to follow "since".
    notes: tuple[str, ...] = ()  # What is checked, and where the solver only comes near the file.
    figures: dict[str, Any] = field(default_factory=dict)  # The extremes, as JSON; empty without a solution.

    @property
    def passed(self) -> bool | None:
        return False if self.findings else None if self.unchecked else True

    @property
    def word(self) -> str:
        if self.passed:
            return "no worse than before" if self.still_wrong else "passed"
        return "failed" if self.findings else "not checked"


# The links that a plan removes and those that it adds, net. An added link that exists is a second circuit.
Change = tuple["Links", "Links"]


class Check(Protocol):
    def __call__(self, removed: Links, added: Links, /, *, whole: bool = True) -> Verdict:
        """Unless the `whole` verdict is wanted, it may stop at the first finding."""


class Figure(NamedTuple):
    """How the report shows one of a verdict's `figures`."""

    key: str
    label: str
    form: str = "{:,}"
    place: str = ""  # The key of the node, or of the link's ends, at which it lies.


class Section(NamedTuple):
    """A field's part of the report."""

    # Each is a part of a plan's `checks` that has a "before" and an "after", with the figures to show of it.
    groups: Sequence[tuple[Mapping[str, Any], Sequence[Figure]]] = ()
    caption: str = ""
    headlines: Sequence[Figure] = ()  # Those that are given beside the verdict.
    totals: Sequence[str] = ()  # Of what is built, in the field's units.
    new_links: Sequence[Mapping[str, Any]] = ()  # Each with its "ends", and its "length" in the model.
    length_unit: str = ""
    unchecked: str = "Capacity, routing and rights of way. Have an engineer study the plan before you change a link."


class Field:
    """One network, as its field sees it. This class is that of a plain network, and each field overrides its part.

    Nodes are numbered as in `prepared`. A plan is the links that it removes and those that it adds.
    """

    formats: ClassVar[tuple[Format, ...]] = ()
    value_names: ClassVar[tuple[str, ...]] = ("length",)  # What a route may say of a new link.
    may_be_zero: ClassVar[tuple[str, ...]] = ()  # The others of those must be above 0.
    link_noun: ClassVar[str] = "link"

    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self.network = prepared, prepared.network

    @staticmethod
    def owns(network: nx.Graph) -> bool:
        """Whether the network came from one of the field's files."""
        return False

    def rules(self, marked: FieldRules) -> FieldRules:
        """The rules that the network's attributes give, with the field's own."""
        return marked.noting("New links join nodes of the same level." * bool(marked.level.any()))

    def check(self, n_1: bool) -> Check | str:
        """The check of plans by the field's solver, or why there is none, to follow "since"."""
        return ""

    def n_1_obstacle(self) -> str:
        """Likewise why single outages cannot be checked; empty where they can."""
        return "it needs a grid case: MATPOWER, PSS/E, pandapower or PyPSA"

    def review(self, change: Change | None) -> tuple[dict[str, Any], list[str]]:
        """More figures on a plan that has a check, as entries for its `checks` and as notes. No moves are None."""
        return {}, []

    def new_links(self, removed: Links, added: Links) -> tuple[dict[str, Any], str]:
        """The values that the check and the written file give them, as entries for a plan's `checks`; and a note."""
        return {}, ""

    def link_values(self, u: Hashable, v: Hashable) -> dict[str, float]:
        """Those of `value_names` that the network's file gives the last circuit of this link."""
        return {}

    def units(self) -> dict[str, float]:
        """For each of `value_names` that has a unit, the size of the file's unit in SI."""
        return {}

    def stakes(self) -> Stakes | None:
        """What a loss strands, in the field's own unit. An InputError says why that cannot be told."""
        return None

    def link_ids(self) -> Iterable[tuple[Sequence[Hashable], str]]:
        """The ends of each link that the file names, and that name. Parallel ones are listed apart."""
        named = self.network.edges(data="id")
        return (((u, v), f"{self.link_noun} {name}") for u, v, name in named if name not in (None, ""))

    @staticmethod
    def section(checks: Mapping[str, Any]) -> Section | None:
        """None where these are not the field's `checks`. They alone decide, as a stored plan may lack its file."""
        return None


def all_fields() -> list[type[Field]]:
    return [pkgutil.resolve_name(name) for name in FIELDS]


def field_of(prepared: Prepared) -> Field:
    return next((each for each in all_fields() if each.owns(prepared.network)), Field)(prepared)


def section_of(checks: Mapping[str, Any]) -> Section:
    """Empty for a plain network."""
    return next(filter(None, (each.section(checks) for each in all_fields())), Section())


def has_field(network: nx.Graph) -> bool:
    return any(each.owns(network) for each in all_fields())


def checks_outages(prepared: Prepared, *, n_1: bool | None = None, any_link: bool = False) -> bool:
    """Unless the user has said, wherever the field can."""
    if any_link and n_1:
        raise InputError("--any-link lifts every check, and --n-1 adds one. Leave out one of them.")
    if any_link or n_1 is False:
        return False
    if (obstacle := field_of(prepared).n_1_obstacle()) and n_1:
        raise InputError(f"--n-1 cannot be checked, since {obstacle}. Leave it out.")
    return not obstacle


def check_for(prepared: Prepared, *, n_1: bool | None = None, any_link: bool = False) -> Check | str:
    """The check of this network's plans, or why there is none, which is empty for a plain network."""
    n_1 = checks_outages(prepared, n_1=n_1, any_link=any_link)
    return "--any-link lifts the checks" * has_field(prepared.network) if any_link else field_of(prepared).check(n_1)
