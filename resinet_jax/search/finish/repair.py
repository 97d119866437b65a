"""Making a plan pass the checks on whole plans: the limits of a flow, and the field's own solver.

A solver takes as long as thousands of evaluations, so it sees only a few plans, and the search learns from those.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Int

from resinet_jax.evaluation.legality import links_of_move
from resinet_jax.evaluation.solvers import Verdict
from resinet_jax.moves.drafts import Moves
from resinet_jax.networks.flows import Links, as_links
from resinet_jax.search.judge import Judge

Link = tuple[int, int]  # The lower end first.

_STRIKES = 2  # A failed swap casts doubt on both links that it removes. One that fails again must stay.
_MOST_SHUNNED = 256


class Inspector:
    def __init__(self, judge: Judge) -> None:
        self.judge, self.problem = judge, judge.problem
        self._verdicts: dict[tuple[tuple[Link, ...], ...], Verdict] = {}
        self._strikes, self._shunned = Counter[Link](), list[Link]()

    def _change(self, moves: Moves) -> tuple[tuple[Link, ...], ...]:
        """The links that are gone after all the moves, and those that are new."""
        count = Counter[Link]()
        for removed, added in map(links_of_move, self.problem.kind.nodes_of(self.problem.graph, moves).tolist()):
            count.subtract((min(link), max(link)) for link in removed)
            count.update((min(link), max(link)) for link in added)
        return tuple(sorted(-count)), tuple(sorted(+count))

    def _links(self, moves: Moves) -> list[Links]:
        return [as_links(list(links)) for links in self._change(moves)]

    def verdict(self, moves: Moves) -> Verdict:
        """The solver's."""
        if (change := self._change(moves)) not in self._verdicts:
            self._verdicts[change] = self.problem.check(*self._links(moves)) if self.problem.check else Verdict()
        return self._verdicts[change]

    def _solves(self, moves: Moves) -> bool:
        return self.judge.play(moves) is not None and self.verdict(moves).passed

    def passes(self, moves: Moves) -> bool:
        """Whether the moves can be played in this order, and then pass both checks."""
        overloaded = () if self.problem.flow is None else self.problem.flow.overloaded(*self._links(moves))
        return overloaded is not None and not len(overloaded) and self._solves(moves)

    def repair(self, moves: Moves) -> Moves:
        """The moves that pass together, the earlier ones for preference. The others are remembered as at fault."""
        if not self.problem.inspected or self.passes(moves):
            return moves
        # The solver goes first and alone: many parts of a plan break a flow's limits that the whole keeps.
        solved, unsolved = _sift(self._solves, moves[:0], moves)
        kept, overloading = _sift(self.passes, moves[:0], solved)
        # A move may have failed only for want of a later one.
        for move in np.concatenate([overloading, unsolved])[:, None]:
            if self.passes(more := np.concatenate([kept, move])):
                kept = more
            elif self.judge.play(more) is not None:
                removed, added = self._change(move)
                self._strikes.update(removed)
                self._shunned += added
        return kept

    def removable(self) -> Bool[np.ndarray, " E"]:
        """The problem's removable arcs, less those that have been at fault too often."""
        graph, removable = self.problem.graph, np.array(self.problem.limits.removable)
        low, high = np.sort([graph.senders, graph.receivers], axis=0)
        for (u, v), strikes in self._strikes.items():
            removable &= (low != u) | (high != v) | (strikes < _STRIKES)
        return removable

    def shunned(self) -> Int[np.ndarray, "T 2"]:
        """The new links of the latest moves at fault."""
        return shunned_table(self._shunned)


def shunned_table(links: list[Link]) -> Int[np.ndarray, "T 2"]:
    return np.array(([(0, 0)] * _MOST_SHUNNED + links)[-_MOST_SHUNNED:], np.int32)


def _sift(passes: Callable[[Moves], bool], kept: Moves, waiting: Moves) -> tuple[Moves, Moves]:
    """The moves kept and those refused. By halving, which takes few checks where few moves are at fault."""
    if not len(waiting) or passes(np.concatenate([kept, waiting])):
        return np.concatenate([kept, waiting]), waiting[:0]
    if len(waiting) == 1:
        return kept, waiting
    kept, early = _sift(passes, kept, waiting[: len(waiting) // 2])
    kept, late = _sift(passes, kept, waiting[len(waiting) // 2 :])
    return kept, np.concatenate([early, late])
