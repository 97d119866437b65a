"""Hill climbing (Schneider et al., 2011): draw swaps at random, and make each that raises the objective."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.problem import Problem
from resinet_jax.search.baselines.attempts import Attempt, best_of_attempts
from resinet_jax.search.baselines.oracle import Oracle
from resinet_jax.search.effort import Effort, Found


def walk(oracle: Oracle, attempt: Attempt, slack: Callable[[int], Float[np.ndarray, " C"]] = np.zeros) -> None:
    """Make the first swap drawn that gains, or loses less than its `slack`, until the budget is spent."""
    point = oracle.start
    while len(point.swaps) < oracle.problem.budget and not attempt.over:
        swaps = oracle.draw(point.graph)
        can_recover = len(point.swaps) + 1 < oracle.problem.budget
        bars = (oracle.above(point.value) - can_recover * slack(len(swaps))).astype(np.float32)
        values = oracle.values(point.graph, swaps, bars=bars)
        taken = np.flatnonzero(values > bars)[:1]
        # A swap that changes nothing would only spend budget.
        if len(taken) and values[taken[0]] != point.value:
            point = oracle.step(point, swaps[taken[0]], values[taken[0]])
        attempt.record(int(taken[0]) + 1 if len(taken) else len(swaps), point)


def hill_climb(problem: Problem, effort: Effort, policy: TrainedPolicy | None = None) -> Found:
    return best_of_attempts(walk, problem, effort)
