"""A plan in the making: a list of swaps of fixed capacity, and the graph that they lead to."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph
from resinet_jax.metrics.connectivity import degree_collapse
from resinet_jax.metrics.ties import Ties
from resinet_jax.swaps import Swap, apply_swap, is_legal


class Draft(NamedTuple):
    swaps: Int[Array, "budget 4"]
    length: Int[Array, ""]
    graph: Graph


def empty_draft(graph: Graph, budget: int) -> Draft:
    return Draft._make((np.zeros((budget, 4), np.int32), np.int32(0), graph))  # On the host: nothing compiles.


def extend(draft: Draft, swap: Swap, enabled: Bool[Array, ""]) -> Draft:
    """Add a legal swap, where `enabled`."""
    place = jnp.where(enabled, draft.length, len(draft.swaps))
    swaps = jnp.asarray(draft.swaps).at[place].set(swap, mode="drop")
    return Draft(swaps, draft.length + enabled, apply_swap(draft.graph, swap, enabled))


def replay(base: Graph, swaps: Int[Array, "budget 4"], length: Int[Array, ""], without: Int[Array, ""] | int) -> Draft:
    """Play the swaps but the one at `without`. Any that is then no longer legal is left out too."""

    def play(i: Array, draft: Draft) -> Draft:
        return extend(draft, swaps[i], (i != without) & is_legal(draft.graph, swaps[i]))

    return lax.fori_loop(0, length, play, empty_draft(base, len(swaps)))


def stays_whole(draft: Draft, since: Int[Array, ""], components: Int[Array, ""], ties: Ties) -> Bool[Array, ""]:
    """Whether no state between the first `since` swaps and the last has more than `components`."""

    def step_back(carry: tuple[Array, Graph, Array]) -> tuple[Array, Graph, Array]:
        length, graph, _ = carry
        # Swapping AB with CD brings back AC and BD.
        graph = apply_swap(graph, draft.swaps[length - 1][jnp.array([0, 2, 1, 3])])
        return length - 1, graph, degree_collapse(graph, ties).components <= components

    start = draft.length, draft.graph, jnp.array(True)
    return lax.while_loop(lambda carry: carry[2] & (carry[0] > since + 1), step_back, start)[2]
