"""What the package asks of a field, such as power or water, and the table of fields.

Only this file names the fields' packages. It loads them on first use, as they build on the readers and on `networks`.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from resinet_jax.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

    from resinet_jax.io.file_format import Format
    from resinet_jax.losses.stakes import Stakes
    from resinet_jax.networks.equipment import FieldRules
    from resinet_jax.networks.flows import LinearFlow, Links
    from resinet_jax.networks.prepared import Prepared

FIELDS = ("resinet_jax.power.field:Grid", "resinet_jax.water.field:WaterNetwork")


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a field's solver says of a plan."""

    fault: str = ""  # What the plan does wrong, such as "takes 12 under 20 psi"; empty where it passes.
    notes: tuple[str, ...] = ()  # For a plan that passes: what was checked, and what the user should know.
    base_notes: tuple[str, ...] = ()  # What is amiss before any plan, and where the solver only comes near the file.
    figures: dict[str, Any] = field(default_factory=dict)  # The extremes, as JSON; empty without a solution.

    @property
    def passed(self) -> bool:
        return not self.fault


# Takes the links that a plan removes and those that it adds, net, as `networks.equipment.net_change` gives them.
Check = Callable[["Links", "Links"], Verdict]
Change = tuple["Links", "Links"]  # The same two.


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
    passed: str = "Passed."  # The verdict on a plan that passes.
    headlines: Sequence[Figure] = ()  # Those that are given beside the verdict.
    remarks: Sequence[str] = ()  # On the verdict.
    totals: Sequence[str] = ()  # Of what is built, in the field's units.


class Field:
    """One network, as its field sees it. This class is that of a plain network, and each field overrides its part.

    Nodes are numbered as in `prepared`. A plan is the links that it removes and those that it adds.
    """

    formats: ClassVar[tuple[Format, ...]] = ()
    value_names: ClassVar[tuple[str, ...]] = ("length",)  # What a route may say of a new link.
    may_be_zero: ClassVar[tuple[str, ...]] = ()  # The others of those must be above 0.
    link_noun: ClassVar[str] = "link"
    within_limits: ClassVar[str] = ""  # The note on a plan that keeps to the flow of the field's rules.

    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self.network = prepared, prepared.network

    @staticmethod
    def owns(network: nx.Graph) -> bool:
        """Whether the network came from one of the field's files."""
        return False

    def rules(self, marked: FieldRules, removed: Links) -> FieldRules:
        """The rules that the network's attributes give, with the field's own. A user's plan has `removed` those."""
        return marked.noting("New links join nodes of the same level." * bool(marked.level.any()))

    def check(self) -> Check | str:
        """The check of plans by the field's solver, or a note on why there is none."""
        return ""

    def check_with_outages(self) -> Check:
        """Likewise for --n-1, where no single outage may do more harm than before."""
        raise InputError("--n-1 needs a grid case: MATPOWER, PSS/E, pandapower or PyPSA. Leave it out.")

    def review(self, flow: LinearFlow | None, change: Change | None, n_1: bool) -> tuple[dict[str, Any], list[str]]:
        """More on a plan that could be checked, as entries for its `checks` and as notes.

        `flow` is that of the rules that it was made under. A plan without moves has no `change`.
        """
        return {}, []

    def new_links(self, added: Links) -> tuple[dict[str, Any], str]:
        """The values that the check and the written file give them, as entries for a plan's `checks`; and a note."""
        return {}, ""

    def link_values(self, u: Hashable, v: Hashable) -> dict[str, float]:
        """Those of `value_names` that the network's file gives this link."""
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


def check_for(prepared: Prepared, *, n_1: bool = False, any_link: bool = False) -> Check | str:
    """The check of this network's plans, or a note on why there is none, which is empty for a plain network."""
    if any_link and n_1:
        raise InputError("--any-link lifts every check, and --n-1 adds one. Leave out one of them.")
    if any_link:
        return ""
    return field_of(prepared).check_with_outages() if n_1 else field_of(prepared).check()
