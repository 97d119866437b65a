"""What a run's plans and policies gain, by the one evaluator."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from resinet_jax.evaluation.replay import Gains, gains_of
from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.moves.partial_plans import Moves
from resinet_jax.search.judge import Judge
from resinet_jax.search.sampling import moves_of, turns
from resinet_jax.training.graph_sets import Instance
from resinet_jax.training.ruin_and_recreate import ScoredPlan

_MOST_TEST_GRAPHS, _ARCS_PLAYED = 64, 800_000
_USUAL_SAMPLES = 16  # Runs that draw more report this too, so that they can be compared with the others.


class BestPlan(NamedTuple):
    on: Instance
    moves: Moves
    gain: float  # Under the run's tie rule.


def plan_gains(on: Instance, moves: Moves) -> Gains:
    return gains_of(
        on.prepared, on.problem.edits(on.prepared, moves), on.problem.scorer, on.constraints, on.problem.slots
    )


def episode_gains(policy: TrainedPolicy, graphs: Sequence[Instance], samples: int) -> Float[np.ndarray, "G 2"]:
    """One whole episode on each graph, as `optimize --method policy --samples` plays it. Columns are as in `Gains`."""
    problems = (dataclasses.replace(on.problem, seed=seed) for seed, on in enumerate(graphs))
    plans = (moves_of(problem, turns(problem, policy, samples)) for problem in problems)
    return np.array([plan_gains(on, moves) for on, moves in zip(graphs, plans, strict=True)])


def spread_over(test: list[Instance], episodes: int) -> list[Instance]:
    """A graph for each episode, at even steps through the test set."""
    return [test[i * len(test) // episodes] for i in range(episodes)]


def _test_episodes(policies: list[TrainedPolicy], test: list[Instance]) -> list[Instance]:
    """The graph of each: all test graphs equally often, or as many as take some seconds."""
    problem, arcs = test[0].problem, np.mean([each.problem.slots.arcs for each in test])
    views = 4 if problem.noisy and not policies[0].fixed_view else 1
    affordable = _ARCS_PLAYED / views / arcs / problem.budget / len(policies)
    once_each = min(int(np.clip(affordable, 4, _MOST_TEST_GRAPHS)), len(test))
    with_repeats = int(np.clip(affordable / 10, 2, 16 if len(test) == 1 else 32))  # They add less, so get less time.
    episodes = max(once_each, with_repeats)
    return spread_over(test, episodes - episodes % len(test) or episodes)


def mean_gains(name: str, policies: list[TrainedPolicy], test: list[Instance], samples: int) -> dict[str, dict]:
    """Over the seeds and the test graphs, by how many moves are drawn in a step."""
    graphs, gains = _test_episodes(policies, test), {}
    for count in sorted({samples, min(samples, _USUAL_SAMPLES), 1}, reverse=True):
        mean = np.mean([episode_gains(policy, graphs, count) for policy in policies], (0, 1))
        manner = "one sample a step" if count == 1 else f"best of {count} a step"
        gains[f"{name}, {manner}"] = Gains(*mean.tolist())._asdict()
    return gains


def validation_gains(policies: list[TrainedPolicy], validation: list[Instance]) -> list[float]:
    """Of each policy alone, under the run's tie rule."""
    graphs, column = _test_episodes(policies[:1], validation), Gains._fields.index(validation[0].problem.ties)
    return [float(episode_gains(policy, graphs, 1)[:, column].mean()) for policy in policies]


def best_plan(classes: list[list[Instance]], played: Sequence[ScoredPlan]) -> BestPlan:
    """The best of each size class's stacked plans in host arrays, and of equals the shortest."""
    candidates: dict[tuple[int, bytes], BestPlan] = {}
    for graphs, plans in zip(classes, played, strict=True):
        rows = jax.tree.map(lambda x, axes=plans.gain.ndim: x.reshape(-1, *x.shape[axes:]), plans)
        for gain, index, moves, length in zip(*rows, strict=True):
            candidates[id(graphs[index]), moves[:length].tobytes()] = BestPlan(
                graphs[index], moves[:length], float(gain)
            )
    if not classes[0][0].problem.noisy:
        return max(candidates.values(), key=lambda plan: (plan.gain, -len(plan.moves)))

    problems = {id(plan.on): plan.on.problem for plan in candidates.values()}
    judges = {key: Judge(problem) for key, problem in problems.items()}

    def merit(plan: BestPlan) -> tuple[float, int]:
        """On other tie orders than the plan is reported on, or the luckiest would be flattered."""
        judge = judges[id(plan.on)]
        return (judge.value_of(plan.moves) - judge.start) / judge.scale, -len(plan.moves)

    best = max(candidates.values(), key=merit)
    return best._replace(gain=plan_gains(best.on, best.moves).random)
