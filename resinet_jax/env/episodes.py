"""Rewiring as a pure environment: `reset` and `step`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.graph import Graph
from resinet_jax.metrics.objective import Objective
from resinet_jax.metrics.ties import Ties, draw_ties
from resinet_jax.swaps import Swap, apply_swap, first_mask, is_legal


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What a plan is judged by and what it may do."""

    objective: Objective = field(default_factory=Objective)
    budget: int = 20
    ties: str = "first"
    tie_orders: int = 2  # How many an episode's rewards average over, under `random`.
    allow_split: bool = True

    @property
    def tie_rule(self) -> str:
        return self.ties if self.objective.depends_on_ties else "first"


class State(NamedTuple):
    graph: Graph
    orders: Ties  # [T, ...], fixed for an episode so that its rewards add up to its gain.
    first_mask: Bool[Array, " E"]
    start_value: Float[Array, ""]
    value: Float[Array, ""]
    components: Int[Array, ""]  # At the start.
    swaps: Int[Array, "budget 4"]
    swap_count: Int[Array, ""]
    steps: Int[Array, ""]
    done: Bool[Array, ""]


class Outcome(NamedTuple):
    """What a swap would do. One that is not allowed leaves the value as it is."""

    value: Float[Array, ""]
    allowed: Bool[Array, ""]


# Legal swaps, their number, and the graph that they lead to. A search's draft is one.
Played = tuple[Int[Array, "budget 4"], Int[Array, ""], Graph]


def reset(rules: Rules, graph: Graph, key: PRNGKeyArray, played: Played | None = None) -> State:
    """A new episode, in which some swaps may have been `played`. It is done at once where no swap is legal."""
    orders = draw_ties(graph, rules.tie_rule, key, rules.tie_orders)
    both = jax.tree.map(lambda *parts: jnp.stack(parts), graph, *([] if played is None else played[2:]))
    values, components = jax.vmap(lambda graph: rules.objective.judge(graph, orders))(both)
    swaps, count, graph = played or (jnp.zeros((rules.budget, 4), jnp.int32), jnp.int32(0), graph)
    mask = first_mask(graph)
    return State(graph, orders, mask, values[0], values[-1], components[0], swaps, count, count, ~mask.any())


def preview(rules: Rules, state: State, swap: Swap, legal: Bool[Array, ""] | None = None) -> Outcome:
    """A caller that has the masks knows whether the swap is `legal`."""
    legal = is_legal(state.graph, swap) if legal is None else legal
    value, components = rules.objective.judge(apply_swap(state.graph, swap, legal), state.orders)
    allowed = legal & (rules.allow_split | (components <= state.components))
    return Outcome(jnp.where(allowed, value, state.value), allowed)


def advance(rules: Rules, state: State, swap: Swap, stop: Bool[Array, ""], outcome: Outcome) -> State:
    """`step` for a swap that has been previewed."""
    played = outcome.allowed & ~stop & ~state.done
    graph = apply_swap(state.graph, swap, played)
    mask, steps = first_mask(graph), state.steps + ~state.done
    return state._replace(
        graph=graph,
        first_mask=mask,
        value=jnp.where(played, outcome.value, state.value),
        swaps=jnp.where(played, state.swaps.at[state.swap_count].set(swap), state.swaps),
        swap_count=state.swap_count + played,
        steps=steps,
        done=state.done | stop | (steps >= rules.budget) | ~mask.any(),
    )


def step(rules: Rules, state: State, swap: Swap, stop: Bool[Array, ""]) -> tuple[State, Float[Array, ""]]:
    """Swap or stop, for the change in the objective. A swap that is not allowed only uses up a step."""
    after = advance(rules, state, swap, stop, preview(rules, state, swap))
    return after, after.value - state.value


def gain(before: Array, after: Array) -> Array:
    """In percent; 0 where there was nothing to gain on."""
    return jnp.where(before > 0, 100 * (after / before - 1), 0.0)
