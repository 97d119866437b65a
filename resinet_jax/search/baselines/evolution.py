"""An evolutionary search, after the memetic algorithm of Zhou and Liu (2014): crossover, then a local search.

Theirs breeds whole graphs, whose crossover takes many swaps and soon exceeds any budget. This one breeds plans,
so that every member of the population is within the budget.
"""

import numpy as np

from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.problem import Problem
from resinet_jax.search.baselines.attempts import Attempt, best_of_attempts
from resinet_jax.search.baselines.oracle import NO_SWAP, Oracle, Point
from resinet_jax.search.effort import Effort, Found, Swaps

_POPULATION, _LOCAL_TRIALS = 10, 16
_INHERITED = 0.7  # The probability of a swap that only one parent has.
_MUTATION = 0.3  # The probability that a child loses a swap although it has room for another.


def _cross(oracle: Oracle, mother: Swaps, father: Swaps) -> Swaps:
    """Swaps of both parents in their order, with room for one more."""
    hers, his = (dict.fromkeys(map(tuple, parent.tolist())) for parent in (mother, father))
    genes = [swap for swap in hers | his if (swap in hers and swap in his) or oracle.rng.random() < _INHERITED]
    count = min(len(genes) - (oracle.rng.random() < _MUTATION), oracle.problem.budget - 1)
    kept = np.sort(oracle.rng.permutation(len(genes))[: max(count, 0)])
    return np.array(genes, np.int32).reshape(-1, 4)[kept]


def _child(oracle: Oracle, mother: Point, father: Point) -> tuple[Point | None, int]:
    """A child, unless it splits the network, and the trials that it took."""
    swaps, graph, whole = oracle.play(_cross(oracle, mother.swaps, father.swaps), checked=True)
    if not whole:
        return None, 1
    options = np.concatenate([NO_SWAP, oracle.draw(graph, _LOCAL_TRIALS)])
    values = oracle.values(graph, options)
    if values[0] == -np.inf:
        return None, len(options)
    child = Point(swaps, graph, float(values[0]))
    if values.max() > oracle.above(child.value):
        child = oracle.step(child, options[values.argmax()], values.max())
    return child, len(options)


def _breed(oracle: Oracle, attempt: Attempt) -> None:
    population = [oracle.start] * _POPULATION  # The best first.
    while not attempt.over:
        # Each parent is the better of two.
        mother, father = (population[i] for i in oracle.rng.integers(_POPULATION, size=(2, 2)).min(0))
        child, trials = _child(oracle, mother, father)
        if child is not None and not any(np.array_equal(child.swaps, other.swaps) for other in population):
            population = sorted([child, *population], key=lambda point: (-point.value, len(point.swaps)))[:-1]
        attempt.record(trials, population[0])


def evolve(problem: Problem, effort: Effort, policy: TrainedPolicy | None = None) -> Found:
    return best_of_attempts(_breed, problem, effort)
