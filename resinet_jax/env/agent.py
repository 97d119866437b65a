"""`rj.load_policy`: a shipped or trained policy that acts in an `rj.Env`."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int, PRNGKeyArray

from resinet_jax.env.episodes import State
from resinet_jax.env.functional import FunctionalEnv
from resinet_jax.errors import InputError
from resinet_jax.metrics.batched import checked_key
from resinet_jax.model import policy_file
from resinet_jax.model.agent import Encoder, register
from resinet_jax.model.playing import take_turn
from resinet_jax.model.policy_file import SHIPPED, TrainedPolicy, check_moves
from resinet_jax.moves import KINDS
from resinet_jax.problem import Problem
from resinet_jax.runtime.files import PathLike
from resinet_jax.runtime.keys import quick_key
from resinet_jax.runtime.startup import usual_promotion
from resinet_jax.settings import check_choice

Action = tuple[Int[Array, ""], Int[Array, ""], Bool[Array, ""]]


@dataclass(frozen=True)
class Agent(TrainedPolicy):
    """A policy with its `settings` and `weights`. It is a pytree, and `rj.optimize` takes it as its `policy`."""

    def act(self, env: FunctionalEnv, state: State, key: PRNGKeyArray) -> Action:
        """`first`, `second` and `stop` for `env.step`, as the policy alone plays. Pure: it works under jit and vmap.

        Args:
            env: An environment for the policy's kind of move.
            state: One of its states.
            key: Draws the move. One that would split what must stay whole is drawn again.
        """
        if not isinstance(env, FunctionalEnv):
            raise InputError(f"Expected an rj.Env, got {type(env).__name__}. Call policy.act(env, state, key).")
        check_moves(self, env.moves)
        with usual_promotion():
            return _act(self, env.problems, env.checked(state), checked_key(key))


jax.tree_util.register_dataclass(Agent, ["weights"], policy_file.STATIC_FIELDS)


def load_policy(source: PathLike = SHIPPED, *, moves: str | None = None, encoder: Encoder | None = None) -> Agent:
    """A policy that acts on the states of an `rj.Env`, with `policy.act(env, state, key)`.

    Args:
        source: "shipped", a training run's folder, or its policy.npz.
        moves: "swap" or "add". It chooses among the shipped policies, and any other must be for this kind.
        encoder: The Flax module that the policy was trained with, if that was one of your own.

    Raises:
        InputError: The file is missing or damaged, or the policy is for the other kind of move.
    """
    if moves is not None:
        check_choice("moves", moves, KINDS)
    if encoder is not None:
        register(encoder)
    return Agent(**vars(policy_file.load_policy(None if source == SHIPPED else source, moves)))


@jax.jit
def _act(policy: TrainedPolicy, problems: Problem, state: State, key: PRNGKeyArray) -> Action:
    problem, key = problems.row(state.graph_index), quick_key(jax.random.bits(key, dtype=jnp.uint32))
    turn = take_turn(policy, problem, state.graph, key, state.components)
    first, second = problem.kind.choices_of(turn.move)
    return first, second, ~turn.played | state.done
