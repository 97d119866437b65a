"""The policy on its own: it draws some moves a step and plays the best. With one, no score has any say."""

import math
import time
from collections.abc import Iterable, Iterator

import jax
import numpy as np
from jax import Array
from jaxtyping import Int, UInt32

from resinet_jax.graph import Graph
from resinet_jax.metrics.components import count_components
from resinet_jax.model.playing import Turn, pass_microseconds, take_turn, views_in_a_turn
from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.moves.partial_plans import Moves
from resinet_jax.problem import Problem
from resinet_jax.runtime.compiling import quick_jit
from resinet_jax.runtime.keys import quick_key
from resinet_jax.runtime.sharding import agreed
from resinet_jax.scoring.paired import SEARCHING
from resinet_jax.search.effort import Effort, Found


@quick_jit
def _play_turn(
    policy: TrainedPolicy, problem: Problem, graph: Graph, seed: UInt32[Array, ""], numbers: Int[Array, "2"]
) -> tuple[Turn, Graph]:
    samples, spare_components = numbers
    turn = take_turn(
        policy, problem, graph, quick_key(seed), count_components(problem.graph) + spare_components, samples
    )
    return turn, problem.kind.apply(graph, turn.move, turn.played)


def turns(problem: Problem, policy: TrainedPolicy, samples: int) -> Iterator[Turn]:
    """One for each move of the plan."""
    numbers = np.array([samples, problem.allow_split * problem.size[0]], np.int32)
    policy, shared = jax.device_put((policy, problem.for_device(budget=0, allow_split=False)))
    graph = shared.graph
    for seed in np.random.SeedSequence((SEARCHING, problem.seed, 2)).generate_state(problem.budget):
        turn, graph = _play_turn(policy, shared, graph, seed, numbers)
        if not turn.played:
            return
        yield turn


def moves_of(problem: Problem, played: Iterable[Turn]) -> Moves:
    return np.array([np.asarray(turn.move) for turn in played], np.int32).reshape(-1, problem.kind.width)


def sampling_seconds(problem: Problem, samples: int) -> float:
    """An estimate."""
    views = views_in_a_turn(problem.graph) if problem.noisy else 1
    looking = views * (pass_microseconds(*problem.size) + problem.cost.attack)
    return problem.budget * (looking + (samples > 1) * samples * problem.cost.of(views)) / 1e6


def sample_plan(problem: Problem, effort: Effort, policy: TrainedPolicy, samples: int) -> Found:
    played, began = list[Turn](), time.monotonic()
    for turn in turns(problem, policy, samples):
        if sum(int(each.evaluations) for each in (*played, turn)) > (effort.evaluations or math.inf):
            break
        if not played:
            began = time.monotonic()  # The first turn is nearly all compiling.
        played.append(turn)
        used = effort.used(time.monotonic() - began, 0)
        effort.watch(min(max(len(played) / problem.budget, used), 1), 0.0)
        if agreed(effort.stop.is_set() or used >= 1)[0]:
            break
    return Found(moves_of(problem, played), sum(int(turn.evaluations) for turn in played), time.monotonic() - began)
