"""Making a plan pass the checks on whole plans: the limits of a flow, and the field's own solver.

A solver takes as long as thousands of evaluations, so it sees only a few plans, and the search learns from those.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Int

from resinet_jax.fields import Verdict
from resinet_jax.moves.partial_plans import Moves
from resinet_jax.networks.flows import Links, net_links
from resinet_jax.search.judge import Judge

Link = tuple[int, int]  # The lower end first.

_STRIKES = 2  # A failed move casts doubt on the links that it removes. One that fails again must stay.
_MOST_TABU = 256


class Inspector:
    def __init__(self, judge: Judge) -> None:
        self.judge, self.problem = judge, judge.problem
        self._verdicts: dict[tuple[bytes, bytes], Verdict] = {}
        self._strikes, self._tabu = Counter[Link](), list[Link]()

    def _change(self, moves: Moves) -> tuple[Links, Links]:
        """The links that are gone after all the moves, and those that are new."""
        kind = self.problem.kind
        sides = (np.stack(kind.links(self.problem.graph, moves, pairs), -1) for pairs in (kind.removes, kind.adds))
        return net_links(*(side.reshape(-1, 2).astype(int) for side in sides))

    def verdict(self, moves: Moves) -> Verdict:
        """The solver's."""
        if self.problem.check is None:
            return Verdict()
        removed, added = self._change(moves)
        if (key := (removed.tobytes(), added.tobytes())) not in self._verdicts:
            self._verdicts[key] = self.problem.check(removed, added, whole=False)
        return self._verdicts[key]

    def _solves(self, moves: Moves) -> bool:
        return self.judge.play(moves) is not None and not self.verdict(moves).findings

    def passes(self, moves: Moves) -> bool:
        """Whether the moves can be played in this order, and then pass both checks."""
        overloaded = () if self.problem.flow is None else self.problem.flow.overloaded(*self._change(moves))
        return overloaded is not None and not len(overloaded) and self._solves(moves)

    def repair(self, moves: Moves) -> Moves:
        """The moves that pass together, the earlier ones for preference. The others are remembered as at fault."""
        if not self.problem.inspected or self.passes(moves):
            return moves
        # The solver goes first and alone: many parts of a plan break a flow's limits that the whole keeps.
        solved, unsolved = self._sift(self._solves, moves[:0], moves)
        kept, overloading = self._sift(self.passes, moves[:0], solved)
        # A move may have failed only for want of a later one.
        for move in np.concatenate([overloading, unsolved])[:, None]:
            if self.judge.overdue():
                break
            if self.passes(more := np.concatenate([kept, move])):
                kept = more
            elif self.judge.play(more) is not None:
                removed, added = ([(u, v) for u, v in links.tolist()] for links in self._change(move))
                self._strikes.update(removed)
                self._tabu += added
        return kept

    def _sift(self, passes: Callable[[Moves], bool], kept: Moves, waiting: Moves) -> tuple[Moves, Moves]:
        """The moves kept and those refused. By halving, which takes few checks where few moves are at fault."""
        if self.judge.overdue() and len(kept):
            return kept, waiting
        if not len(waiting) or passes(np.concatenate([kept, waiting])):
            return np.concatenate([kept, waiting]), waiting[:0]
        if len(waiting) == 1:
            return kept, waiting
        kept, early = self._sift(passes, kept, waiting[: len(waiting) // 2])
        kept, late = self._sift(passes, kept, waiting[len(waiting) // 2 :])
        return kept, np.concatenate([early, late])

    def removable(self) -> Bool[np.ndarray, " E"]:
        """The problem's removable arcs, less those that have been at fault too often."""
        graph, removable = self.problem.graph, np.array(self.problem.limits.removable)
        low, high = np.sort([graph.senders, graph.receivers], axis=0)
        for (u, v), strikes in self._strikes.items():
            removable &= (low != u) | (high != v) | (strikes < _STRIKES)
        return removable

    def tabu(self) -> Int[np.ndarray, "T 2"]:
        """The new links of the latest moves at fault."""
        return tabu_table(self._tabu)


def tabu_table(links: list[Link]) -> Int[np.ndarray, "T 2"]:
    return np.array(([(0, 0)] * _MOST_TABU + links)[-_MOST_TABU:], np.int32)
