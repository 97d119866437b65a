"""What every measure says of itself, whether it is built in or a user's own."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from jax import Array
from jaxtyping import Float, Int, Real

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph
from resinet_jax.metrics.losses import Losses
from resinet_jax.metrics.ties import Ties

UNITS = 2**30 - 64  # The most that float32 holds exactly, and that leaves a bit of an int32 to spare.


@dataclass(frozen=True)
class Measure:
    """What a network still serves. Pass it as `resilience` or `utility` to `score`, `optimize`, `train` or `Env`.

    It has either a `curve`, whose mean over the steps of the attack is its score, or a value for the `intact` network.

    Args:
        name: By which scores, plans and runs record it.
        curve: A JAX function from `(graph, data, losses)` to what is served after 0, 1, 2, ... steps, which are
            `losses.length` numbers.
        prepare: A function from a networkx graph and the list of its nodes to `data`: numbers, and arrays with a row
            for each node or a cell for each pair. It runs once, on the network as it was given.
        intact: A JAX function from `(graph, data)` to one number, for a measure that no threat changes.
        label: What the curve shows, for a chart's axis.
        microseconds: From the numbers of nodes and arcs, the rough time of `curve` or `intact` on one CPU core. By
            default it is worked out from the function's operations.
        utility_weight: What it is multiplied by where it serves as the utility.
        counts_nodes: Whether the curve is a number of nodes, which the score then gives as a share of all.
        attributes: Those of the network that it depends on. A policy that is trained for it sees them.
        under_degree_attack: A quicker way from `(graph, data, ties)` to the curve under the degree attack, and to the
            number of components.
    """

    name: str
    curve: Callable[[Graph, Any, Losses], Real[Array, " T"]] | None = None
    prepare: Callable[[nx.Graph, list[Hashable]], Any] | None = None
    intact: Callable[[Graph, Any], Float[Array, ""]] | None = None
    label: str = "Still served"
    microseconds: Callable[[int, int], float] | None = None
    utility_weight: float = 1.0
    counts_nodes: bool = False
    attributes: tuple[str, ...] = ()
    under_degree_attack: Callable[[Graph, Any, Ties], tuple[Real[Array, " N"], Int[Array, ""]]] | None = None

    def __post_init__(self) -> None:
        if (self.curve is None) == (self.intact is None):
            raise InputError(f"The measure {self.name} needs either a curve or a value for the intact network.")

    @property
    def __name__(self) -> str:
        return self.name

    def served(self, graph: Graph, data: Any, losses: Losses) -> Real[Array, " T"]:
        assert self.curve is not None
        if np.shape(curve := self.curve(graph, data, losses)) != (losses.length,):
            raise InputError(
                f"The curve of the measure {self.name} has the shape {np.shape(curve)}. Give losses.length numbers."
            )
        return curve

    def area(self, curve: Real[Any, "*K T"], steps: Int[Any, "*K"], nodes: Any) -> Float[Any, "*K"]:
        """The mean of a curve after 1, 2, ... of all `steps`. It takes host arrays too."""
        total = (curve[..., 1:] * (np.arange(1, curve.shape[-1], dtype=np.int32) <= steps[..., None])).sum(-1)
        return total / (1.0 * steps * (nodes if self.counts_nodes else 1))


def in_units(amounts: Float[np.ndarray, " nodes"]) -> Int[np.ndarray, " nodes"]:
    """As whole shares of `UNITS`, so that their sums are the same in any order. Some must be above 0."""
    # Rounding the running total keeps the errors from adding up.
    running = np.cumsum(np.divide(amounts, np.max(amounts), dtype=float))
    return np.diff(np.round(running / running[-1] * UNITS), prepend=0).astype(np.int32)
