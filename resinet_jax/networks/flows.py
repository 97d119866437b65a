"""A flow that is linear in the potentials of nodes, as a DC power flow is in the angles of buses.

SciPy is imported where it is used: it is slow to load, and plain networks never need it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

Links = Int[np.ndarray, "_ 2"]  # Node numbers, either way round.

_BALANCE = 1e-7  # Of the largest injection. A solution that misses it by more is none.


class Stretch(NamedTuple):
    """How a new link's reactance, and with it the limit on its drop, go with its length."""

    place: Float[np.ndarray, "N 3"]  # NaN where unknown.
    bend: Float[np.ndarray, ""]  # One over the globe's diameter; 0 on a plane.
    per_length: Float[np.ndarray, " N"]  # The factor for a unit of length; NaN where unknown.
    least: Float[np.ndarray, " N"]  # No link counts as shorter.

    def factor(self, start: Any, end: Any, xp: Any = np) -> Any:
        """For arrays of nodes; 1 where the length is unknown. A kernel passes `jax.numpy` as `xp`."""
        chord = xp.sqrt(xp.square(self.place[start] - self.place[end]).sum(-1))
        sine = xp.clip(chord * self.bend, 1e-6, 1)
        factor = self.per_length[start] * xp.maximum(chord * xp.arcsin(sine) / sine, self.least[start])
        return xp.where(xp.isnan(factor), 1, factor)


class OwnLinks(NamedTuple):
    """The new links that have values of their own."""

    ends: Int[np.ndarray, "K 2"]  # The lower first.
    reactance: Float[np.ndarray, " K"]
    limit: Float[np.ndarray, " K"]  # On the drop.

    def instead_of(self, reactance: Any, limit: Any, start: Any, end: Any, xp: Any = np) -> tuple[Any, Any]:
        """For arrays of nodes: their links' own values, and for any other link those given."""
        low, high = xp.minimum(start, end)[..., None], xp.maximum(start, end)[..., None]
        same = (low == self.ends[:, 0]) & (high == self.ends[:, 1])
        own, row = same.any(-1), same.argmax(-1)
        return xp.where(own, self.reactance[row], reactance), xp.where(own, self.limit[row], limit)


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
    # The node whose potential each one shares. The links that couple them must stay, and have no susceptance.
    fused: Int[np.ndarray, " N"] | None = None
    # Of a new link of unknown length at this node, the same all over a level. The limit, on its drop, may be inf.
    new_susceptance: Float[np.ndarray, " N"]
    new_limit: Float[np.ndarray, " N"]
    new_stretch: Stretch | None = None
    new_own: OwnLinks | None = None

    def response(self) -> Callable[[Float[np.ndarray, "N K"]], Float[np.ndarray, "N K"]]:
        """How potentials answer each column of injections. Those of grounded nodes do not move."""
        return response(self.ends, self.susceptance, self.grounded, self.fused)

    def overloaded(self, removed: Links, added: Links) -> Links | None:
        """The links past their limits after this change, worst first. None where the flow has no solution."""
        kept = ~among(self.ends, removed)
        ends, at = np.concatenate([self.ends[kept], added]), added[:, 0]
        stretch = 1 if self.new_stretch is None else self.new_stretch.factor(*added.T)
        reactance, limit = stretch / self.new_susceptance[at], stretch * self.new_limit[at]
        if self.new_own is not None:
            reactance, limit = self.new_own.instead_of(reactance, limit, *added.T)
        susceptance = np.concatenate([self.susceptance[kept], 1 / reactance])
        potential = potentials(ends, susceptance, self.injection, self.grounded, self.potential, self.fused)
        if potential is None:
            return None
        drop = potential[ends[:, 0]] - potential[ends[:, 1]]
        lowest = np.concatenate([self.lowest[kept], -limit])
        highest = np.concatenate([self.highest[kept], limit])
        excess = np.maximum(drop - highest, lowest - drop).clip(0) * np.abs(susceptance)
        return ends[np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)]]


def as_links(pairs: Sequence[Sequence[int]] | np.ndarray) -> Links:
    return np.array(pairs, int).reshape(-1, 2)


def net_links(removed: Links, added: Links) -> tuple[Links, Links]:
    """Those that stay removed and those that stay added, where some do both. Sorted, with the lower end first."""
    links, which = np.unique(np.sort(np.concatenate([removed, added])), return_inverse=True, axis=0)
    balance = np.bincount(which.ravel(), np.repeat([-1, 1], [len(removed), len(added)]), len(links))
    return links[balance < 0], links[balance > 0]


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
    fused: Int[np.ndarray, " N"] | None = None,
) -> Float[np.ndarray, " N"] | None:
    """Grounded nodes stay as `held`. None where an island has no such node, or the matrix is singular."""
    count, island = len(grounded), islands(ends, len(grounded))
    if not np.isin(island, island[grounded]).all():
        return None
    fused = np.arange(count) if fused is None else fused
    matrix, start = _laplacian(fused[ends], susceptance, count), np.where(grounded, held, 0.0)
    injection = np.bincount(fused, injection, count)
    try:
        potential = start[fused] + response(ends, susceptance, grounded, fused)(injection - matrix @ start)
    except RuntimeError:
        return None
    error = np.abs(matrix @ potential - injection)[~grounded]
    return potential if (error <= _BALANCE * max(1.0, np.abs(injection).max())).all() else None


def response(
    ends: Links, susceptance: Float[np.ndarray, " L"], grounded: Bool[np.ndarray, " N"], fused: np.ndarray | None
) -> Callable[[np.ndarray], np.ndarray]:
    """How potentials answer injections."""
    from scipy import sparse

    nodes = np.arange(count := len(grounded))
    fused = nodes if fused is None else fused
    held = grounded | (fused != nodes)
    free, matrix = sparse.diags_array((~held).astype(float)), _laplacian(fused[ends], susceptance, count)
    factors = sparse.linalg.splu(sparse.csc_array(free @ matrix @ free + sparse.diags_array(held.astype(float))))
    gathered = free @ sparse.csr_array((np.ones(count), (fused, nodes)), (count, count))
    return lambda injected: factors.solve(gathered @ injected)[fused]


def _laplacian(ends: Links, susceptance: Float[np.ndarray, " L"], count: int) -> Any:
    from scipy import sparse

    u, v = ends.T
    values = np.concatenate([susceptance, susceptance, -susceptance, -susceptance])
    return sparse.csr_array((values, (np.concatenate([u, v, u, v]), np.concatenate([u, v, v, u]))), (count, count))
