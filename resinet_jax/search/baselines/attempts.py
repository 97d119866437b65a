"""The paper's early stop, and restarts, for the baselines that draw swaps at random."""

import itertools
import math
from collections.abc import Callable

from resinet_jax.problem import Problem
from resinet_jax.search.baselines.oracle import Oracle, Point
from resinet_jax.search.effort import Effort, Found

PATIENCE = 1000  # The paper's: so many trials in a row without a better plan end the search.
MOST_TRIALS = 30_000  # The paper gives all methods the same limit, but does not say which.


class Attempt:
    """One search from the untouched network. A trial is one plan scored."""

    def __init__(self, oracle: Oracle, report: Callable[[float, Point], None]) -> None:
        share = 1 if oracle.effort.limited else min(oracle.effort.scale, 1)
        self.oracle, self._report = oracle, report
        self._patience, self._most_trials = share * PATIENCE, share * MOST_TRIALS
        self.best, self.trials, self._last_success = oracle.start, 0, 0

    def record(self, trials: int, point: Point) -> None:
        """`point` is where these trials led. A draw that the masks left empty counts too, so that the search ends."""
        self.trials += max(trials, 1)
        if point.value > self.oracle.above(self.best.value):
            self.best, self._last_success = point, self.trials
        self._report(self.trials / self._most_trials, self.best)

    @property
    def over(self) -> bool:
        stale = self.trials - self._last_success >= self._patience
        return stale or self.trials >= self._most_trials or self.oracle.out_of_time


def best_of_attempts(search: Callable[[Oracle, Attempt], None], problem: Problem, effort: Effort) -> Found:
    """A scale of 1 is the paper's single search. Less shortens it; more, or a limit, buys restarts."""
    oracle, count = Oracle(problem, effort), math.ceil(effort.scale)
    best = oracle.start

    def report(done: float, latest: Point) -> None:
        nonlocal best
        if latest.value > oracle.above(best.value):
            best = latest
        oracle.report((number + min(done, 1)) / count, best)

    for number in itertools.count():
        before = oracle.evaluations
        search(oracle, Attempt(oracle, report))
        if oracle.out_of_time or oracle.evaluations == before or (not effort.limited and number + 1 >= count):
            break
    return oracle.found(best)
