"""Simulated annealing (Buesser et al., 2011): hill climbing that also makes swaps that lose, less often as it cools.

As in the paper, every swap made counts against the budget. The best plan on the way is returned. The paper notes
that the temperature needs tuning for each network, so it is set from what random swaps lose on this one.
"""

import numpy as np
from jaxtyping import Float

from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.problem import Problem
from resinet_jax.search.baselines.attempts import Attempt, best_of_attempts
from resinet_jax.search.baselines.hill_climbing import walk
from resinet_jax.search.baselines.oracle import Oracle
from resinet_jax.search.effort import Effort, Found

_FIRST_TEMPERATURE = 0.3  # As a share of the mean loss.
_COOLING = 5  # Trials, for each swap of the budget, in which the temperature falls by a factor of e.


def _cool(oracle: Oracle, attempt: Attempt) -> None:
    start = oracle.start
    losses = start.value - oracle.values(start.graph, oracle.draw(start.graph))
    losses = losses[np.isfinite(losses) & (losses > 0)]
    temperature = _FIRST_TEMPERATURE * losses.mean() if len(losses) else 0.0

    def slack(count: int) -> Float[np.ndarray, " C"]:
        """Metropolis's rule: a loss L is within an exponential slack with probability exp(-L / temperature)."""
        trial = attempt.trials + np.arange(count)
        return oracle.rng.exponential(temperature * np.exp(-trial / (_COOLING * oracle.problem.budget)))

    walk(oracle, attempt, slack)


def anneal(problem: Problem, effort: Effort, policy: TrainedPolicy | None = None) -> Found:
    return best_of_attempts(_cool, problem, effort)
