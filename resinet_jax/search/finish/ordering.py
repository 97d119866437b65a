"""Finishing a plan: drop the moves that add nothing, and put the most useful first."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from resinet_jax.moves.drafts import Moves
from resinet_jax.search.finish.repair import Inspector
from resinet_jax.search.judge import Judge

_ROUNDING = 1e-6
_ORDERS = 16
# Every move is tried for the first places. Later, only those that looked best when last tried, and a few of those
# that were tried longest ago: a move may be worth much only after others.
_PLACES_OPEN_TO_ALL, _SHORTLIST, _LONGEST_WAITING = 5, 5, 5
_SWAPS_FROM_THE_FRONT = 0.5  # As a share of the plan's length.


def prune(inspector: Inspector, moves: Moves) -> Moves:
    """Of a plan that passes the checks, and still does afterwards."""
    judge = inspector.judge
    value, tolerance = judge.value_of(moves), _ROUNDING * judge.start
    if value <= judge.start + tolerance:
        return moves[:0]
    for i in reversed(range(len(moves))):
        fewer = np.delete(moves, i, 0)
        if (without := judge.value_of(fewer)) >= value - tolerance and inspector.passes(fewer):
            moves, value = fewer, without
    return moves


class _Queue:
    """The moves that have no place yet, in a playable order, and how each scored when it was last tried."""

    def __init__(self, count: int) -> None:
        self.waiting, self.placed = list(range(count)), list[int]()
        self._scores, self._tried = np.zeros(count), np.zeros(count)

    def place_best(self, score: Callable[[int], float], playable: Callable[[int], bool]) -> int:
        shortlist = self.waiting
        if len(self.placed) >= _PLACES_OPEN_TO_ALL:
            best = self._by_score()
            shortlist = best[:_SHORTLIST] + sorted(best[_SHORTLIST:], key=self._tried.__getitem__)[:_LONGEST_WAITING]
        self._scores[shortlist], self._tried[shortlist] = [score(i) for i in shortlist], len(self.placed)
        self.placed.append(chosen := next(filter(playable, self._by_score())))
        self.waiting.remove(chosen)
        return chosen

    def _by_score(self) -> list[int]:
        return sorted(self.waiting, key=lambda i: -self._scores[i])


def most_useful_first(judge: Judge, moves: Moves, costs: Float[np.ndarray, " moves"] | None = None) -> Moves:
    """Greedily by gain for cost, among the steps to the front that leave the list playable. The head always does."""
    queue, graph, value = _Queue(len(moves)), judge.base, 0.0

    def gain(i: int) -> float:
        after = judge.play(moves[[i]], graph)
        return -np.inf if after is None else (judge.value(after, _ORDERS) - value) / (1 if costs is None else costs[i])

    def can_lead(i: int) -> bool:
        """Only the moves that it overtakes meet a different graph."""
        return judge.play(moves[[i, *queue.waiting[: queue.waiting.index(i)]]], graph) is not None

    while len(queue.waiting) > 1:
        value = judge.value(graph, _ORDERS)
        graph = judge.play(moves[[queue.place_best(gain, can_lead)]], graph, checked=False)
    return moves[queue.placed + queue.waiting]


def best_buys_first(judge: Judge, moves: Moves, outlays: Float[np.ndarray, " moves"]) -> Moves:
    """So that each prefix is a good plan for its cost.

    Swaps that pay only together would all come last, so the tail is chosen from the back, by what each would lose.
    That does not improve the order of additions.
    """
    # A link may be free, as between nodes at one place, and its gain for cost would be mere noise over nothing.
    costs = outlays + outlays.mean() / 20 if outlays.any() else np.ones(len(moves))
    queue, value = _Queue(len(moves)), 0.0

    def without(i: int) -> list[int]:
        return [other for other in queue.waiting if other != i]

    def saving(i: int) -> float:
        return (judge.value_of(moves[without(i)], _ORDERS) - value) / costs[i]

    def can_trail(i: int) -> bool:
        return judge.play(moves[[*without(i), i]]) is not None

    while judge.problem.kind.removes_links and costs[queue.waiting].sum() > _SWAPS_FROM_THE_FRONT * costs.sum():
        value = judge.value_of(moves[queue.waiting], _ORDERS)
        queue.place_best(saving, can_trail)
    head = most_useful_first(judge, moves[queue.waiting], costs[queue.waiting])
    return np.concatenate([head, moves[queue.placed[::-1]]])
