"""A script that prints the microseconds of `env.step`, `env.observe` and `policy.act`, for one of 256 states."""

import json
import statistics
import timeit
from collections.abc import Callable
from typing import Any

import jax
import networkx as nx

import resinet_jax as rj

_STATES = 256


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    program = jax.jit(jax.vmap(function))
    result = jax.block_until_ready(program(*arguments))
    seconds = timeit.repeat(lambda: jax.block_until_ready(program(*arguments)), number=1, repeat=15)
    return result, 1e6 * statistics.median(seconds) / _STATES


def main() -> None:
    env, policy = rj.Env(nx.barabasi_albert_graph(100, 2, seed=0)), rj.load_policy()
    keys = jax.random.split(jax.random.key(0), (5, _STATES))

    @jax.jit
    @jax.vmap
    def at_random(state: Any, key: jax.Array) -> tuple[jax.Array, jax.Array]:
        first = jax.random.choice(key, len(mask := env.first_mask(state)), p=mask.astype(float))
        return first, jax.random.choice(key, len(mask), p=env.second_mask(state, first).astype(float))

    states = jax.vmap(env.reset)(keys[0])
    for key in keys[1:]:  # So that the states differ.
        (states, _), step = _timed(env.step, states, *at_random(states, key))
    seen, observe = _timed(env.observe, states)
    _, act = _timed(lambda state, key: policy.act(env, state, key), states, keys[0])
    checksum = float(states.value.sum() * seen.nodes.mean())
    print(json.dumps({"step": step, "observe": observe, "act": act, "checksum": checksum}))


if __name__ == "__main__":
    main()
