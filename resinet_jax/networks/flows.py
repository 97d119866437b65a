"""A flow that is linear in the potentials of nodes, as a DC power flow is in the angles of buses.

SciPy is imported where it is used: it is slow to load, and plain networks never need it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

Links = Int[np.ndarray, "_ 2"]  # Node numbers, either way round.

_BALANCE = 1e-7  # Of the largest injection. A solution that misses it by more is none.


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearFlow:
    """A link carries `susceptance` times its drop, `potential[u] - potential[v]`, and that drop has limits.

    Parallel circuits and phase shifts are already in the limits and injections. Only links that must stay have a
    shift, so a plan changes the matrix of susceptances and nothing else.
    """

    ends: Int[np.ndarray, "L 2"]  # Every link of the network once, with u < v.
    susceptance: Float[np.ndarray, " L"]  # May be negative.
    lowest: Float[np.ndarray, " L"]  # Of the drop; -inf for no limit.
    highest: Float[np.ndarray, " L"]
    injection: Float[np.ndarray, " N"]
    grounded: Bool[np.ndarray, " N"]  # These keep their potential. Every island has one at least.
    potential: Float[np.ndarray, " N"]  # Before any plan.
    # Of a new link at this node, the same all over a level. The limit is on the size of its drop, and may be inf.
    new_susceptance: Float[np.ndarray, " N"]
    new_limit: Float[np.ndarray, " N"]

    def response(self) -> Callable[[Float[np.ndarray, "N K"]], Float[np.ndarray, "N K"]]:
        """How potentials answer each column of injections. Those of grounded nodes do not move."""
        return _solver(_laplacian(self.ends, self.susceptance, len(self.grounded)), self.grounded)

    def overloaded(self, removed: Links, added: Links) -> Links | None:
        """The links past their limits after this change, worst first. None where the flow has no solution."""
        kept = ~among(self.ends, removed)
        ends, at = np.concatenate([self.ends[kept], added]), added[:, 0]
        susceptance = np.concatenate([self.susceptance[kept], self.new_susceptance[at]])
        potential = potentials(ends, susceptance, self.injection, self.grounded, self.potential)
        if potential is None:
            return None
        drop = potential[ends[:, 0]] - potential[ends[:, 1]]
        lowest = np.concatenate([self.lowest[kept], -self.new_limit[at]])
        highest = np.concatenate([self.highest[kept], self.new_limit[at]])
        excess = np.maximum(drop - highest, lowest - drop) * np.abs(susceptance)
        return ends[np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)]]


def as_links(pairs: Sequence[Sequence[int]] | np.ndarray) -> Links:
    return np.array(pairs, int).reshape(-1, 2)


def among(links: Links, others: Links) -> Bool[np.ndarray, " _"]:
    """Which links are also in `others`, whichever way round."""
    keys = [each.min(axis=1).astype(np.int64) << 32 | each.max(axis=1) for each in (links, others)]
    return np.isin(keys[0], keys[1])


def islands(ends: Links, count: int) -> Int[np.ndarray, " N"]:
    from scipy import sparse

    return sparse.csgraph.connected_components(
        sparse.coo_array((np.ones(len(ends)), ends.T), (count, count)), directed=False
    )[1]


def potentials(
    ends: Links,
    susceptance: Float[np.ndarray, " L"],
    injection: Float[np.ndarray, " N"],
    grounded: Bool[np.ndarray, " N"],
    held: Float[np.ndarray, " N"],
) -> Float[np.ndarray, " N"] | None:
    """Grounded nodes stay as `held`. None where an island has no such node, or the matrix is singular."""
    island = islands(ends, len(grounded))
    if not np.isin(island, island[grounded]).all():
        return None
    matrix, start = _laplacian(ends, susceptance, len(grounded)), np.where(grounded, held, 0.0)
    try:
        potential = start + _solver(matrix, grounded)(injection - matrix @ start)
    except RuntimeError:
        return None
    error = np.abs(matrix @ potential - injection)[~grounded]
    return potential if (error <= _BALANCE * max(1.0, np.abs(injection).max())).all() else None


def _laplacian(ends: Links, susceptance: Float[np.ndarray, " L"], count: int) -> Any:
    from scipy import sparse

    u, v = ends.T
    values = np.concatenate([susceptance, susceptance, -susceptance, -susceptance])
    return sparse.csr_array((values, (np.concatenate([u, v, u, v]), np.concatenate([u, v, v, u]))), (count, count))


def _solver(matrix: Any, grounded: Bool[np.ndarray, " N"]) -> Callable[[np.ndarray], np.ndarray]:
    from scipy import sparse

    free = sparse.diags_array((~grounded).astype(float))
    factors = sparse.linalg.splu(sparse.csc_array(free @ matrix @ free + sparse.diags_array(grounded.astype(float))))
    return lambda injected: factors.solve(free @ injected)
