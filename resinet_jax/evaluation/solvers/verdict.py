"""What a solver says of a plan."""

from collections.abc import Callable
from dataclasses import dataclass

from resinet_jax.networks.flows import Links


@dataclass(frozen=True, kw_only=True)
class Verdict:
    fault: str = ""  # What the plan does wrong, such as "takes 12 under 20 psi"; empty where it passes.
    notes: tuple[str, ...] = ()  # For a plan that passes: what was checked, and what the user should know.

    @property
    def passed(self) -> bool:
        return not self.fault


# Takes the links that a plan removes and those that it adds, net, as `networks.equipment.net_change` gives them.
Check = Callable[[Links, Links], Verdict]
