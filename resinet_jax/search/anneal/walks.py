"""Iterated local search, for a network so small that a plan's moves build on each other.

Withdrawing one such move takes the later ones with it, which a single new move never makes up for. So a chain walks
on until its budget is used up, downhill too. It then sets out again from a good plan, less a few moves.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.loops import choose
from resinet_jax.moves.partial_plans import PartialPlan
from resinet_jax.problem import Problem

_MOST_WITHDRAWN = 4
_HEAT = 2  # Of the choice between two walks, over that of the choice of a move.
_STEPS_ASTRAY = 2  # In a walk of the whole budget.


class Best(NamedTuple):
    moves: Int[Array, "budget W"]
    length: Int[Array, ""]
    merit: Float[Array, ""]


class Walk(NamedTuple):
    origin: Best  # The plan that it set out from, before moves were withdrawn.
    peak: Best


def turns_back(problem: Problem, plan: PartialPlan, moves: Int[Array, "C W"]) -> Bool[Array, " C"]:
    """Whether each move would bring back a link that the last one removed."""
    kind, last = problem.kind, jnp.asarray(plan.moves)[plan.length - 1]
    gone, new = (
        jnp.stack(kind.links(problem.graph, *x), -1).sort() for x in ((last, kind.removes), (moves, kind.adds))
    )
    return (plan.length > 0) & (new[:, :, None] == gone).all(3).any((1, 2))


def goes_astray(problem: Problem, lot: Float[Array, ""]) -> Bool[Array, ""]:
    """Whether this step is any legal move. Where a round scores nearly all of them, walks would otherwise repeat."""
    return lot < min(_STEPS_ASTRAY / problem.budget, 0.3)


def walk_on(
    problem: Problem, walk: Walk, plan: PartialPlan, latest: Best, stuck: Array, temperature: Array, key: PRNGKeyArray
) -> tuple[Walk, PartialPlan]:
    """After a step that led to `plan`."""
    peak = choose(latest.merit > walk.peak.merit, latest, walk.peak)

    def set_out_again() -> tuple[Walk, PartialPlan]:
        acceptance_key, count_key, slots_key = jax.random.split(key, 3)
        slack = _HEAT * temperature * jax.random.logistic(acceptance_key)
        origin = choose(peak.merit + slack > walk.origin.merit, peak, walk.origin)
        rest = problem.withdrawn(origin.moves, origin.length, _MOST_WITHDRAWN, jax.random.uniform(count_key), slots_key)
        return Walk(origin, peak._replace(merit=jnp.float32(-jnp.inf))), rest

    return lax.cond(stuck | (plan.length == problem.budget), set_out_again, lambda: (Walk(walk.origin, peak), plan))
