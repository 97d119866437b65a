"""What plans and policies gain, on tie orders that training never draws."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from resinet_jax.graph import Graph, arc_slots
from resinet_jax.metrics.objective import Objective
from resinet_jax.metrics.ties import draw_ties
from resinet_jax.model.policy_file import TrainedPolicy, Weights
from resinet_jax.search.drafts import replay
from resinet_jax.search.problem import Limits, Problem
from resinet_jax.search.sampling import turns
from resinet_jax.training.revising import Record
from resinet_jax.training.setup import Setup

_ORDERS_PER_BLOCK, _MOST_BLOCKS, _MICROSECONDS_PER_PLAN = 32, 8, 1e4
# Training's seeds end below this, so it never draws these tie orders.
_KEY = np.uint32(2**32 - 1)


class Gains(NamedTuple):
    first: float
    random: float


@functools.partial(jax.jit, static_argnums=0)
def _values(
    objective: Objective, graph: Graph, swaps: Int[Array, "budget 4"], count: Array, block: Array
) -> Float[Array, "2 2"]:
    """Before and after, under each rule."""
    rewired = replay(graph, swaps, count, -1).graph
    key = jax.random.fold_in(jax.random.key(_KEY), block)
    both = [draw_ties(graph, rule, key, _ORDERS_PER_BLOCK) for rule in Gains._fields]
    orders = jax.tree.map(lambda *parts: jnp.concatenate(parts), *both)

    def values(graph: Graph) -> Array:
        attacked = jax.vmap(functools.partial(objective.attacked_part, graph))(orders).value
        return objective.steady_part(graph) + jnp.stack([attacked[0], attacked[1:].mean()])

    return lax.map(values, jax.tree.map(lambda *parts: jnp.stack(parts), graph, rewired))


def _gains(
    setup: Setup, graph: Graph, swaps: Array | np.ndarray, count: Array | int, *, choosing: bool = False
) -> Gains:
    """Plans are chosen on other tie orders than they are reported on, or the luckiest would be flattered."""
    objective = setup.rules.objective
    cost = 2 * _ORDERS_PER_BLOCK * objective.attack_microseconds(int(graph.n_node[0]), int(graph.n_edge[0]))
    blocks = 2 * np.arange(int(np.clip(_MICROSECONDS_PER_PLAN / cost, 1, _MOST_BLOCKS)), dtype=np.int32) + choosing
    before, after = np.mean([_values(objective, graph, swaps, np.int32(count), block) for block in blocks], 0)
    return Gains(*(float(100 * (y / x - 1)) if x > 0 else 0.0 for x, y in zip(before, after, strict=True)))


def episode_gains(setup: Setup, weights: Weights, graphs: Sequence[Graph], choices: int) -> Float[np.ndarray, "G 2"]:
    """One whole episode on each graph, as `optimize --method policy --samples` plays it. Columns are as in `Gains`."""
    rules, policy, gains = setup.rules, TrainedPolicy(setup.model, weights), []
    for seed, graph in enumerate(graphs):
        limits = Limits(np.arange(arc_slots(graph)) < int(graph.n_edge[0]), None)  # type: ignore[arg-type]
        problem = Problem(graph, limits, rules.objective, rules.budget, rules.ties, rules.allow_split, seed)
        played = [turn.swap for turn in turns(problem, policy, choices)]
        swaps = np.pad(np.array(played, np.int32).reshape(-1, 4), ((0, rules.budget - len(played)), (0, 0)))
        gains.append(_gains(setup, graph, swaps, len(played)))
    return np.array(gains)


def spread_over(test: list[Graph], episodes: int) -> list[Graph]:
    """A graph for each episode, at even steps through the test set."""
    return [test[i * len(test) // episodes] for i in range(episodes)]


def mean_gains(setup: Setup, name: str, policies: list[TrainedPolicy], test: list[Graph]) -> dict[str, dict]:
    """Over the seeds, and over as many episodes as take a few seconds."""
    count = int(
        np.clip(160_000 / (1 + 3 * setup.noisy) / arc_slots(test[0]) / setup.rules.budget / len(policies), 2, 16)
    )
    count *= 2 if len(test) > 1 else 1
    graphs, gains = spread_over(test, count), {}
    for choices in sorted({setup.ppo.samples, 1}, reverse=True):
        mean = np.mean([episode_gains(setup, policy.weights, graphs, choices) for policy in policies], (0, 1))
        manner = "one sample a step" if choices == 1 else f"best of {choices} a step"
        gains[f"{name}, {manner}"] = Gains(*mean.tolist())._asdict()
    return gains


def best_record(setup: Setup, graphs: Graph, records: Record) -> Record:
    """The best of stacked records in host arrays, and of equals the shortest. Its gain is one that holds."""
    flat = jax.tree.map(lambda x: x.reshape(-1, *x.shape[records.gain.ndim :]), records)
    candidates = [jax.tree.map(lambda x, i=i: x[i], flat) for i in range(len(flat.gain))]
    if not setup.noisy:
        return max(candidates, key=lambda record: (record.gain, -record.swap_count))

    def gain(record: Record, choosing: bool) -> float:
        graph = jax.tree.map(lambda x: x[record.graph_index], graphs)
        return _gains(setup, graph, record.swaps, record.swap_count, choosing=choosing).random

    best = max(candidates, key=lambda record: (gain(record, True), -record.swap_count))
    return best._replace(gain=gain(best, False))
