"""A script that prints the least microseconds of `env.step`, `env.observe` and `policy.act`, for one of 256 states."""

import json
import timeit
from collections.abc import Callable
from typing import Any

import jax
import networkx as nx

import resinet_jax as rj

_STATES, _ROUNDS = 256, 25


def _least_microseconds(calls: dict[str, Callable[[], Any]]) -> dict[str, float]:
    """The calls take turns, because shared cores are slow for a second at a time, which is many calls."""

    def seconds(call: Callable[[], Any]) -> float:
        return min(timeit.repeat(lambda: jax.block_until_ready(call()), number=1, repeat=2))

    rounds = [{name: seconds(call) for name, call in calls.items()} for _ in range(_ROUNDS)]
    return {name: 1e6 * min(times[name] for times in rounds) / _STATES for name in calls}


def main() -> None:
    env, policy = rj.Env(nx.barabasi_albert_graph(100, 2, seed=0)), rj.load_policy()
    keys = jax.random.split(jax.random.key(0), (5, _STATES))

    @jax.jit
    @jax.vmap
    def at_random(state: Any, key: jax.Array) -> tuple[jax.Array, jax.Array]:
        first = jax.random.choice(key, len(mask := env.first_mask(state)), p=mask.astype(float))
        return first, jax.random.choice(key, len(mask), p=env.second_mask(state, first).astype(float))

    step, observe = jax.jit(jax.vmap(env.step)), jax.jit(jax.vmap(env.observe))
    act = jax.jit(jax.vmap(lambda state, key: policy.act(env, state, key)))
    states = jax.vmap(env.reset)(keys[0])
    for key in keys[1:]:  # So that the states differ.
        states, _ = step(states, *at_random(states, key))
    moves, key = at_random(states, keys[0]), keys[0]
    calls = {"step": lambda: step(states, *moves), "observe": lambda: observe(states), "act": lambda: act(states, key)}
    checksum = float(states.value.sum() * observe(states).nodes.mean())
    print(json.dumps(_least_microseconds(calls) | {"checksum": checksum}))


if __name__ == "__main__":
    main()
