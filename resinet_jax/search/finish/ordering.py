"""Finishing a plan: drop the moves that add nothing, and put the most useful first.

Where there is no time to try each move of a long plan, its later moves are dropped and placed in batches.
"""

from collections.abc import Callable, Iterable

import numpy as np
from jaxtyping import Float, Int

from resinet_jax.moves.partial_plans import Moves
from resinet_jax.problem import Problem
from resinet_jax.scoring.paired import attacking_cores
from resinet_jax.search.finish.repair import Inspector
from resinet_jax.search.judge import Judge

Batch = Int[np.ndarray, " _"]  # Places in the plan.
Watcher = Callable[[float], None]  # Called with the share done.

_ROUNDING = 1e-6
_MOST_ORDERS, _FEWEST_ORDERS = 16, 2
# Every batch is tried for the first places. Later, only those that looked best when last tried, and a few of those
# that were tried longest ago: a move may be worth much only after others.
_PLACES_OPEN_TO_ALL, _SHORTLIST, _LONGEST_WAITING = 5, 5, 5
_TRIALS = 14  # Of a batch, about.
_REWIRING_FROM_THE_FRONT = 0.5  # As a share of the plan's length.
_MICROSECONDS, _FEWEST_BATCHES = 6e6, 20  # For ordering, by the objective's estimate.


def _trial_microseconds(problem: Problem, orders: int) -> float:
    return 500 + orders * problem.cost.attack


def _orders(problem: Problem) -> int:
    """The tie orders of one trial."""
    each = _MICROSECONDS / _FEWEST_BATCHES / _TRIALS
    return problem.cost.attacks_within(each, _FEWEST_ORDERS, _MOST_ORDERS) if problem.noisy else 1


def _batches(problem: Problem, moves: int) -> list[Batch]:
    """The first moves of a search are mostly its best, so batches grow along the plan."""
    affordable = _MICROSECONDS / _TRIALS / _trial_microseconds(problem, _orders(problem))
    count = min(max(int(affordable), _FEWEST_BATCHES), moves)
    starts = (place := np.arange(1, count)) + (moves - count) * (place / count) ** 4
    return np.split(np.arange(moves), starts.astype(int))[:count]


def finishing_seconds(problem: Problem) -> float:
    """An estimate, for a full plan."""
    each_batch = _TRIALS * _trial_microseconds(problem, _orders(problem)) + _trial_microseconds(problem, 16)
    return len(_batches(problem, problem.budget)) * each_batch / len(attacking_cores(problem.graph)) / 1e6


def prune(inspector: Inspector, moves: Moves, watch: Watcher = lambda _: None) -> Moves:
    """Of a plan that passes the checks, and still does afterwards."""
    judge = inspector.judge
    value, tolerance = judge.confirmed(moves), _ROUNDING * judge.scale
    if value <= judge.start + tolerance:
        return moves[:0]
    batches = _batches(judge.problem, len(moves))
    for done, batch in enumerate(reversed(batches), 1):
        if judge.overdue():
            break
        fewer = np.delete(moves, batch, 0)
        if (without := judge.confirmed(fewer, value - tolerance)) >= value - tolerance and inspector.passes(fewer):
            moves, value = fewer, without
        watch(done / len(batches))
    return moves


class _Queue:
    """The batches that have no place yet, in a playable order, and how each scored when it was last tried."""

    def __init__(self, judge: Judge, moves: Moves, costs: Float[np.ndarray, " moves"], watch: Watcher) -> None:
        self._batches, self._moves, self._watch = _batches(judge.problem, len(moves)), moves, watch
        self.costs = np.array([costs[batch].sum() for batch in self._batches])
        self.waiting = list(range(len(self._batches)))
        self.begin()

    def begin(self) -> None:
        """Forget the scores, to fill places from another end."""
        self._placed, self._scores, self._tried = 0, np.zeros(len(self.costs)), np.zeros(len(self.costs))

    def moves(self, batches: Iterable[int]) -> Moves:
        return np.concatenate([self._moves[:0], *(self._moves[self._batches[i]] for i in batches)])

    def take_best(self, score: Callable[[int], float], playable: Callable[[int], bool]) -> int:
        shortlist = self.waiting
        if self._placed >= _PLACES_OPEN_TO_ALL:
            best = self._by_score()
            shortlist = best[:_SHORTLIST] + sorted(best[_SHORTLIST:], key=self._tried.__getitem__)[:_LONGEST_WAITING]
        self._scores[shortlist], self._tried[shortlist] = [score(i) for i in shortlist], self._placed
        self.waiting.remove(chosen := next(filter(playable, self._by_score())))
        self._placed += 1
        self._watch(1 - len(self.waiting) / len(self.costs))
        return chosen

    def _by_score(self) -> list[int]:
        return sorted(self.waiting, key=lambda i: -self._scores[i])


def _from_the_front(judge: Judge, queue: _Queue) -> list[int]:
    """Greedily by gain for cost, among the steps to the front that leave the list playable. The head always does."""
    placed, graph, value, orders = [], judge.base, 0.0, _orders(judge.problem)

    def gain(i: int) -> float:
        after = None if judge.overdue() else judge.play(queue.moves([i]), graph)
        return -np.inf if after is None else (judge.value(after, orders) - value) / queue.costs[i]

    def can_lead(i: int) -> bool:
        """Only the moves that it overtakes meet a different graph."""
        return judge.play(queue.moves([i, *queue.waiting[: queue.waiting.index(i)]]), graph) is not None

    while len(queue.waiting) > 1 and not judge.overdue():
        value = judge.value(graph, orders)
        placed.append(queue.take_best(gain, can_lead))
        graph = judge.play(queue.moves(placed[-1:]), graph, checked=False)
    return placed + queue.waiting


def most_useful_first(judge: Judge, moves: Moves, watch: Watcher = lambda _: None) -> Moves:
    queue = _Queue(judge, moves, np.ones(len(moves)), watch)
    return queue.moves(_from_the_front(judge, queue))


def best_buys_first(
    judge: Judge, moves: Moves, outlays: Float[np.ndarray, " moves"], watch: Watcher = lambda _: None
) -> Moves:
    """So that each prefix is a good plan for its cost.

    Moves that remove links may pay only together, and would all come last. So the tail is chosen from the
    back, by what each would lose. That does not improve the order of additions.
    """
    # A link may be free, as between nodes at one place, and its gain for cost would be mere noise over nothing.
    queue = _Queue(judge, moves, outlays + outlays.mean() / 20 if outlays.any() else np.ones(len(moves)), watch)
    tail, value, orders = list[int](), 0.0, _orders(judge.problem)

    def without(i: int) -> list[int]:
        return [other for other in queue.waiting if other != i]

    def saving(i: int) -> float:
        after = -np.inf if judge.overdue() else judge.value_of(queue.moves(without(i)), orders)
        return (after - value) / queue.costs[i]

    def can_trail(i: int) -> bool:
        return judge.play(queue.moves([*without(i), i])) is not None

    front = (_REWIRING_FROM_THE_FRONT if judge.problem.kind.removes else 1) * queue.costs.sum()
    while queue.costs[queue.waiting].sum() > front and not judge.overdue():
        value = judge.value_of(queue.moves(queue.waiting), orders)
        tail.insert(0, queue.take_best(saving, can_trail))
    queue.begin()
    return queue.moves(_from_the_front(judge, queue) + tail)
