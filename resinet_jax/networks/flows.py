"""A flow that is linear in the potentials of nodes, as a DC power flow is in their angles.

SciPy is imported where it is used: it is slow to load, and plain networks never need it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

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


@dataclass(frozen=True, eq=False)
class Flow:
    """A link carries `susceptance` times its drop, `potential[u] - potential[v]`."""

    ends: Int[np.ndarray, "L 2"]
    susceptance: Float[np.ndarray, " L"]  # May be negative.
    injection: Float[np.ndarray, " N"]
    grounded: Bool[np.ndarray, " N"]  # These keep their potential.
    potential: Float[np.ndarray, " N"]
    # The node whose potential each one shares. The links that couple them must stay, and have no susceptance.
    fused: Int[np.ndarray, " N"] | None = None

    @property
    def drop(self) -> Float[np.ndarray, " L"]:
        return self.potential[self.ends[:, 0]] - self.potential[self.ends[:, 1]]

    def response(self) -> Callable[[Float[np.ndarray, "N *K"]], Float[np.ndarray, "N *K"]]:
        """How potentials answer each column of injections. Those of grounded nodes do not move."""
        from scipy import sparse

        unknowns = self._sharing()[:, ~self.grounded]
        unknowns = unknowns[:, unknowns.sum(axis=0) > 0]
        incidence = unknowns[self.ends[:, 0]] - unknowns[self.ends[:, 1]]
        factors = sparse.linalg.splu((incidence.T @ sparse.diags_array(self.susceptance) @ incidence).tocsc())
        return lambda injected: unknowns @ factors.solve(unknowns.T @ injected)

    def solved(self) -> Self | None:
        """With the potentials that balance it. None where an island has no grounded node, or the matrix is singular."""
        island, sharing = islands(self.ends, len(self.grounded)), self._sharing()
        if not np.isin(island, island[self.grounded]).all():
            return None
        start = replace(self, potential=sharing @ np.where(self.grounded, self.potential, 0))
        try:
            flow = replace(self, potential=start.potential + self.response()(start._imbalance()))
        except RuntimeError:
            return None
        error = np.abs(flow._imbalance() @ sharing)[~self.grounded]
        return flow if (error <= _BALANCE * max(1.0, np.abs(self.injection).max())).all() else None

    def _imbalance(self) -> Float[np.ndarray, " N"]:
        """What each node injects, less what its links carry away."""
        carried = np.outer(self.susceptance * self.drop, [1, -1])
        return self.injection - np.bincount(self.ends.ravel(), carried.ravel(), len(self.injection))

    def _sharing(self) -> Any:
        """A sparse [N, N] with a 1 where the row's node takes its potential from the column's."""
        from scipy import sparse

        own = sparse.eye_array(len(self.grounded), format="csr")
        return own if self.fused is None else own[self.fused]


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearFlow(Flow):
    """A network's flow before any plan, with limits on the drops. It has every link once, with the lower end first.

    Parallel circuits and phase shifts are already in the limits and injections. Only links that must stay have a
    shift, so a plan changes the matrix of susceptances and nothing else.
    """

    lowest: Float[np.ndarray, " L"]  # Of the drop; -inf for no limit.
    highest: Float[np.ndarray, " L"]
    # Of a new link of unknown length at this node, the same all over a level. The limit, on its drop, may be inf.
    new_susceptance: Float[np.ndarray, " N"]
    new_limit: Float[np.ndarray, " N"]
    new_stretch: Stretch | None = None
    new_own: OwnLinks | None = None

    def overloaded(self, removed: Links, added: Links) -> Links | None:
        """The links past their limits after this change, worst first. None where the flow has no solution."""
        kept, (reactance, limit) = ~among(self.ends, removed), new_link_values(self, *added.T)
        ends, susceptance = np.concatenate([self.ends[kept], added]), np.append(self.susceptance[kept], 1 / reactance)
        if (after := replace(self, ends=ends, susceptance=susceptance).solved()) is None:
            return None
        lowest, highest = np.append(self.lowest[kept], -limit), np.append(self.highest[kept], limit)
        excess = np.maximum(after.drop - highest, lowest - after.drop).clip(0) * np.abs(susceptance)
        return ends[np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)]]


def new_link_values(flow: Any, start: Any, end: Any, xp: Any = np) -> tuple[Any, Any]:
    """The reactances of new links between arrays of nodes, and the limits on their drops.

    `flow` has the `new_` fields of a `LinearFlow`. A kernel passes them as device arrays, and `jax.numpy` as `xp`.
    """
    factor = 1.0 if flow.new_stretch is None else flow.new_stretch.factor(start, end, xp)
    reactance, limit = factor / flow.new_susceptance[start], factor * flow.new_limit[start]
    if (own := flow.new_own) is None:
        return reactance, limit
    same = (xp.minimum(start, end)[..., None] == own.ends[:, 0]) & (xp.maximum(start, end)[..., None] == own.ends[:, 1])
    listed, row = same.any(-1), same.argmax(-1)
    return xp.where(listed, own.reactance[row], reactance), xp.where(listed, own.limit[row], limit)


def as_links(pairs: Sequence[Sequence[int]] | np.ndarray) -> Links:
    return np.array(pairs, int).reshape(-1, 2)


NO_LINKS = as_links([])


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

    links = sparse.coo_array((np.ones(len(ends)), ends.T), (count, count))
    return sparse.csgraph.connected_components(links, directed=False)[1]
