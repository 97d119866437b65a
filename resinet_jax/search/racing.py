"""Racing: all entrants face one tie order, the better ones a few more, and the last few many.

Most candidates are hopeless under any order, so this costs about three evaluations each in place of twenty.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from resinet_jax.graph import Graph
from resinet_jax.loops import each
from resinet_jax.metrics.objective import Objective, Verdict
from resinet_jax.metrics.ties import Ties


class Course(NamedTuple):
    orders: Ties  # [P, ...]: a pool, from which each race takes a run.
    survivors: Int[Array, " stages"]  # Entrants in each stage. Each divides the first, which is all of them.
    components: Int[Array, ""]  # An entrant with more is out.


class Standing(NamedTuple):
    value: Float[Array, " C"]  # Minus infinity for all but the last stage's entrants.
    evaluations: Int[Array, ""]


def race(
    objective: Objective,
    course: Course,
    graph_of: Callable[[Array], Graph],
    entered: Bool[Array, " C"],
    first_order: Int[Array, ""],
    wide: bool,
) -> Standing:
    """Each stage takes C evaluations. Entrant 0, the plan to beat, runs in all of them."""
    count, pool = len(entered), len(course.orders.place)
    lanes = jnp.arange(count)

    def attacked(entrant: Array, order: Array, running: Array) -> Verdict:
        def run() -> Verdict:
            return objective.attacked_part(graph_of(entrant), jax.tree.map(lambda x: x[order], course.orders))

        return lax.cond(running, run, lambda: Verdict(jnp.float32(0), jnp.int32(0)))

    def steady(entrant: Array, running: Array) -> Array:
        return lax.cond(running, lambda: objective.steady_part(graph_of(entrant)), lambda: jnp.float32(0))

    fixed = each(steady, wide)(lanes, entered) if objective.has_steady_part else jnp.zeros(count)

    def stage(carry: tuple[Array, ...], survivors: Array) -> tuple[tuple[Array, ...], None]:
        total, faced, running, evaluations = carry
        mean = jnp.where(running, fixed + total / jnp.maximum(faced, 1), -jnp.inf)
        entrants = jnp.argsort(-mean.at[0].set(jnp.inf))[lanes % survivors]
        orders = (first_order + faced + lanes // survivors) % pool
        values, components = each(attacked, wide)(entrants, orders, running[entrants])
        evaluations += running[entrants].sum()
        running &= jnp.zeros(count, bool).at[entrants].set(components <= course.components)
        return (total.at[entrants].add(values), faced + count // survivors, running, evaluations), None

    start = jnp.zeros(count), jnp.int32(0), entered, jnp.int32(0)
    total, faced, running, evaluations = lax.scan(stage, start, course.survivors)[0]
    return Standing(jnp.where(running, fixed + total / faced, -jnp.inf), evaluations)
