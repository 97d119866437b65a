"""The built-in threats, measures and kinds of move, by name. A new one takes a file, and a line here."""

import importlib
from collections.abc import Iterator, Mapping
from typing import Any

from resinet_jax.errors import check_choice


class Registry(Mapping[str, Any]):
    """Values are imported on first use, so that `resinet --help` can list their names without JAX."""

    def __init__(self, package: str, **homes: str) -> None:
        self._package, self._homes = package, homes

    def __getitem__(self, name: str) -> Any:
        module, attribute = self._homes[name].split(".")
        return getattr(importlib.import_module(f"resinet_jax.{self._package}.{module}"), attribute)

    def __iter__(self) -> Iterator[str]:
        return iter(self._homes)

    def __len__(self) -> int:
        return len(self._homes)

    def knows(self, choice: object) -> bool:
        return isinstance(choice, str) and choice.partition(":")[0] in self._homes

    def choose(self, role: str, choice: object) -> Any:
        """An entry that is a function makes its value from the text after a colon, as in "weighted:population"."""
        name, _, argument = str(choice).partition(":")
        if self.knows(choice) and callable(self[name]):
            return self[name](argument)
        check_choice(role, choice, self)
        return self[name]


THREATS = Registry(
    "threats",
    degree="degree.DEGREE",
    betweenness="betweenness.BETWEENNESS",
    initial_degree="initial_degree.INITIAL_DEGREE",
    random_nodes="random_nodes.RANDOM_NODES",
    random_links="random_links.RANDOM_LINKS",
    link_degree="link_degree.LINK_DEGREE",
)
MEASURES = Registry(
    "measures",
    connectivity="connectivity.CONNECTIVITY",
    supply="supply.SUPPLY",
    weighted="weighted.weighted",
    global_efficiency="global_efficiency.GLOBAL_EFFICIENCY",
    local_efficiency="local_efficiency.LOCAL_EFFICIENCY",
    spectral_radius="spectral_radius.SPECTRAL_RADIUS",
    algebraic_connectivity="algebraic_connectivity.ALGEBRAIC_CONNECTIVITY",
)
MOVES = Registry(
    "moves",
    swap="swap.SWAP",
    add="addition.ADDITION",
    shift="shift.SHIFT",
)
