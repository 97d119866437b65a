"""Whole episodes of any agent in an `rj.Env`. An agent is a function with the form of `policy.act`."""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from resinet_jax.env.episodes import State
from resinet_jax.env.public import Action, Env
from resinet_jax.errors import InputError
from resinet_jax.moves.partial_plans import Moves

Agent = Callable[[Env, State, Array], Action]


class Played(NamedTuple):
    first: Moves  # The first episode, in which no score had a say.
    best: Moves
    evaluations: int


class Arena:
    """An agent's program is compiled once, for all of the environment's graphs."""

    def __init__(self, env: Env) -> None:
        def episode(agent: Partial, graph: Array, seeds: Array) -> State:
            def step(state: State, key: Array) -> tuple[State, None]:
                return env.step(state, *agent(env, state, key))[0], None

            keys = jax.random.split(jax.random.fold_in(jax.random.key(seeds[0]), seeds[1]), env.budget + 1)
            return lax.scan(step, env.reset(keys[0], graph=graph), keys[1:])[0]

        self.env, self._episode = env, jax.jit(episode)

    def fingerprint(self, agent: Partial) -> str:
        """Of the graphs, the objective and the agent, by what they compute and not by their names."""
        try:
            program = self._episode.lower(agent, np.int32(0), np.zeros(2, np.uint32)).as_text()
        except jax.errors.JAXTypeError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"An agent must work under jax.jit, so use jnp.where in place of if. {cause}") from None
        weights = (np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(agent))
        return hashlib.sha256(b"".join([program.encode(), *weights])).hexdigest()

    def play(self, agent: Partial, graph: int, seed: int, evaluations: int | None = None) -> Played:
        """One episode, and then more while the `evaluations` last. The environment's own scores choose the best."""
        ends, used = list[Any](), 0
        while not ends or used + len(ends[0].orders.place) * (self.env.budget + 1) <= (evaluations or 0):
            ends.append(jax.device_get(self._episode(agent, np.int32(graph), np.array([seed, len(ends)], np.uint32))))
            used += len(ends[-1].orders.place) * (int(ends[-1].steps) + 1)
        plans = (end.plan for end in (ends[0], max(ends, key=lambda end: end.value - end.start_value)))
        return Played._make((*(plan.moves[: plan.length] for plan in plans), used * (len(ends) > 1)))
