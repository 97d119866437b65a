"""What a solver says of a plan."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from resinet_jax.networks.flows import Links


@dataclass(frozen=True, kw_only=True)
class Verdict:
    fault: str = ""  # What the plan does wrong, such as "takes 12 under 20 psi"; empty where it passes.
    notes: tuple[str, ...] = ()  # For a plan that passes: what was checked, and what the user should know.
    base_notes: tuple[str, ...] = ()  # What is amiss before any plan, and where the solver only comes near the file.
    figures: dict[str, Any] = field(default_factory=dict)  # The extremes, as JSON; empty without a solution.

    @property
    def passed(self) -> bool:
        return not self.fault


# Takes the links that a plan removes and those that it adds, net, as `networks.equipment.net_change` gives them.
Check = Callable[[Links, Links], Verdict]


def plain_id(node: Any) -> int | str:
    """Node ids that JSON has no type for become text."""
    return int(node) if isinstance(node, Integral) else str(node)
