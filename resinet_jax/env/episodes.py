"""Episodes over any kind of move, as pure functions: `reset` and `step`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.graph import Graph
from resinet_jax.metrics.ties import Ties, draw_ties
from resinet_jax.moves.kind import Move
from resinet_jax.moves.partial_plans import PartialPlan, empty_plan, extend
from resinet_jax.problem import Problem

TIE_ORDERS = 2  # How many an episode's rewards average over, under `random` ties.


class State(NamedTuple):
    plan: PartialPlan
    graph_index: Int[Array, ""]  # Which of a set of graphs this is.
    orders: Ties  # [T, ...], of the present graph. They are the same all episode, so that rewards add up to its gain.
    first_mask: Bool[Array, " X"]
    start_value: Float[Array, ""]
    value: Float[Array, ""]
    components: Int[Array, ""]  # At the start.
    steps: Int[Array, ""]
    done: Bool[Array, ""]
    origin: Any = None  # By which an `rj.Env` knows its own states. It holds no array.

    @property
    def graph(self) -> Graph:
        return self.plan.graph


class Preview(NamedTuple):
    """What a move would do. One that is not allowed leaves the value as it is."""

    value: Float[Array, ""]
    allowed: Bool[Array, ""]


def reset(
    problem: Problem, key: PRNGKeyArray, played: PartialPlan | None = None, graph_index: Array | int = 0
) -> State:
    """A new episode, in which some moves may have been `played`. It is done at once where no move is legal."""
    orders = draw_ties(problem.graph, problem.tie_rule, key, TIE_ORDERS)
    both = jax.tree.map(lambda *parts: jnp.stack(parts), problem.graph, *([] if played is None else [played.graph]))
    values, components = jax.vmap(lambda graph: problem.score(graph, orders))(both)
    plan = jax.tree.map(jnp.asarray, played or empty_plan(problem.kind, problem.graph, problem.budget))
    mask, index = problem.first_mask(plan.graph), jnp.asarray(graph_index, jnp.int32)
    orders = orders if played is None else jax.vmap(lambda ties: problem.ties_for(plan.graph, ties))(orders)
    return State(plan, index, orders, mask, values[0], values[-1], components[0], plan.length, ~mask.any())


def _orders_after(problem: Problem, state: State, move: Move, enabled: Bool[Array, ""]) -> Ties:
    return jax.vmap(lambda ties: problem.ties_after(state.graph, ties, move, enabled))(state.orders)


def preview(problem: Problem, state: State, move: Move, legal: Bool[Array, ""]) -> Preview:
    """`legal` says whether the masks allow the move."""
    after, orders = problem.kind.apply(state.graph, move, legal), _orders_after(problem, state, move, legal)
    value, components = problem.scorer.score(after, orders)
    allowed = legal & (problem.allow_split | (components <= state.components))
    return Preview(jnp.where(allowed, value, state.value), allowed)


def advance(problem: Problem, state: State, move: Move, stop: Bool[Array, ""], previewed: Preview) -> State:
    """`step` for a move that has been previewed."""
    played = previewed.allowed & ~stop & ~state.done
    plan, steps = extend(problem.kind, state.plan, move, played), state.steps + ~state.done
    mask = problem.first_mask(plan.graph)
    return state._replace(
        plan=plan,
        orders=_orders_after(problem, state, move, played),
        first_mask=mask,
        value=jnp.where(played, previewed.value, state.value),
        steps=steps,
        done=state.done | stop | (steps >= problem.budget) | ~mask.any(),
    )


def second_mask(problem: Problem, state: State, first: Int[Array, ""]) -> Bool[Array, " Y"]:
    """A number that is no choice has no partners."""
    real = (first >= 0) & (first < len(state.first_mask))
    return real & problem.second_mask(state.graph, jnp.where(real, first, 0)[None])[:, 0]


def step(
    problem: Problem, state: State, first: Int[Array, ""], second: Int[Array, ""], stop: Bool[Array, ""]
) -> tuple[State, Float[Array, ""]]:
    """Move or stop, for the change in the objective. A move that is not allowed only uses up a step."""
    partners = second_mask(problem, state, first)
    legal = (second >= 0) & (second < len(partners)) & partners[second]
    # The kernels trust their indices.
    move = problem.kind.move_of(state.graph, *jnp.where(legal, jnp.stack([first, second]), 0))
    after = advance(problem, state, move, stop, preview(problem, state, move, legal))
    return after, after.value - state.value


def gain(before: Array, after: Array) -> Array:
    """In percent; 0 where there was nothing to gain on."""
    return jnp.where(before != 0, 100 * (after / before - 1) * jnp.sign(before), 0.0)
