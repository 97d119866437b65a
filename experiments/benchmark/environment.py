"""Steps of `rj.Env` under a random agent, beside the same episode in networkx."""

from collections.abc import Iterator, Sequence

import jax
import jax.numpy as jnp
import networkx as nx
from jax import Array

from experiments.benchmark import peers
from experiments.benchmark.rows import Group, Job, Ratio, Result, Row, Side, speed_over, times
from resinet_jax.env.episodes import State
from resinet_jax.env.public import Env


def compiled_agent(network: nx.Graph) -> Side:
    """The manual's agent: whole episodes under `jit` and `vmap`, with resets, masks and draws."""
    env, episodes = Env(network), max(25_600 // len(network), 1)

    def act(state: State, keys: Array) -> tuple[State, Array]:
        first = jax.random.categorical(keys[0], jnp.log(env.first_mask(state)))
        second = jax.random.categorical(keys[1], jnp.log(env.second_mask(state, first)))
        return env.step(state, first, second)

    @jax.jit
    @jax.vmap
    def play(key: Array) -> Array:
        return jax.lax.scan(act, env.reset(key), jax.random.split(key, (env.budget, 2)))[0].plan.length

    def job(call: int) -> Job:
        keys, played = jax.random.split(jax.random.key(call), episodes), []
        return Job(lambda: played.append(jax.device_get(play(keys))), lambda: int(played[0].sum()))

    return Side(job)


def gymnasium_agent(network: nx.Graph) -> Side:
    """A step is one swap, which is two actions here."""
    env, episodes = Env(network).to_gymnasium(), 5

    def job(call: int) -> Job:
        env.action_space.seed(call)
        actions = []

        def run() -> None:
            for _ in range(episodes):
                info, ended = env.reset()[1], False
                while not ended:
                    info["action_mask"][-1] = 0  # It never stops early.
                    actions.append(env.action_space.sample(info["action_mask"]))
                    _, _, ended, _, info = env.step(actions[-1])

        return Job(run, lambda: len(actions) // 2)

    return Side(job)


def _rows(sizes: Sequence[int]) -> Iterator[Row]:
    for nodes in sizes:
        sides = {"ours": (1, compiled_agent), "gymnasium": (1, gymnasium_agent)}
        slow = {"networkx": (1, peers.networkx_environment)} if nodes <= 100 else {}
        yield Row("Step of a random agent", "BA", nodes, {**sides, **slow})


def _ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    yield from (Ratio(f"steps a second, {side}", 1 / seconds) for side, seconds in times(result).items())
    yield from speed_over(result, "networkx")


GROUPS = {"environment": Group("The environment", _rows, _ratios)}
