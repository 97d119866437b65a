"""Racing: all entrants face one tie order, the better ones a few more, and the last few many.

Most candidates are hopeless under any order, so this costs about three evaluations each in place of fifty.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from resinet_jax.graph import Graph, node_slots
from resinet_jax.loops import choose, get, put
from resinet_jax.metrics.objective import Objective
from resinet_jax.metrics.siblings import Touched, base_attack, sibling_resilience
from resinet_jax.metrics.ties import Ties, laid_out

BLOCK = 4  # Tie orders come in balanced blocks of this size.
_MARGIN = 1.5  # The lead, in standard errors, that ends a race.
# Node slots. In fewer, sharing an attack costs more than it saves; in more, the sums overflow.
_SHARED_SIZES = range(384, 2**16 + 1)


class Course(NamedTuple):
    orders: Ties  # [P, ...]: a pool, from which each race takes a run.
    survivors: Int[Array, " stages"]  # Entrants in each stage: powers of two, of which the first is all of them.
    components: Int[Array, ""]  # An entrant with more is out.


class Standing(NamedTuple):
    value: Float[Array, " C"]  # Minus infinity for all but the last stage's entrants.
    evaluations: Int[Array, ""]


class Family(NamedTuple):
    """Says that entrants are nearly one graph, whose attack they can then share."""

    base: Graph
    swaps: Int[Array, "C 4"]  # An entrant differs from `base` at no other arcs. Entrant 0 may differ at any.


# From a tie order to a function from an entrant's number to its value and its components.
Attacker = Callable[[Ties], Callable[[Array], Float[Array, "2"]]]


def _in_lanes(function: Callable[[Array], Array], lanes: int, busy: Int[Array, ""], wide: bool) -> Array:
    """`function` of each lane's number. Only the results of the first `busy` lanes mean anything."""
    if wide:
        return jax.vmap(function)(jnp.arange(lanes))
    return lax.fori_loop(0, busy, lambda lane, results: put(results, lane, function(lane)), jnp.zeros(lanes))


def _separately(objective: Objective, graph_of: Callable[[Array], Graph], degrees_change: bool) -> Attacker:
    def attacked(ties: Ties, entrant: Array) -> Array:
        graph = graph_of(entrant)
        return jnp.stack(objective.attacked_part(graph, laid_out(graph, ties) if degrees_change else ties))

    return lambda ties: functools.partial(attacked, ties)


def _sharing(objective: Objective, family: Family, graph_of: Callable[[Array], Graph]) -> Attacker:
    base, listed = family.base, family.swaps.size
    senders, differs = jnp.asarray(base.senders, jnp.uint32), graph_of(jnp.int32(0)).receivers != base.receivers

    def note(arc: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        return put(carry[0], carry[1], get(senders, arc)), carry[1] + get(differs, arc)

    nodes = jnp.concatenate([jnp.take(senders, family.swaps.ravel(), mode="clip"), senders])
    nodes, end = lax.fori_loop(jnp.uint32(0), jnp.uint32(len(senders)), note, (nodes, jnp.uint32(listed)))

    def against(ties: Ties) -> Callable[[Array], Array]:
        before = base_attack(base, ties)

        def attacked(entrant: Array) -> Array:
            begin = jnp.where(entrant == 0, listed, 4 * entrant).astype(jnp.uint32)
            touched = Touched(nodes, begin, jnp.where(entrant == 0, end, begin + 4))
            resilience, components = sibling_resilience(graph_of(entrant), ties, before, touched)
            return jnp.stack([objective.resilience_weight * resilience, components])

        return attacked

    return against


def _heats(
    against: Attacker, orders: Ties, entrants: Array, first: Array, field: Array, turns: Array, wide: bool
) -> Array:
    """[C, 2], turn by turn: each of the first `field` entrants under each of `turns` orders from `first` on."""

    def order(turn: Array) -> Ties:
        return jax.tree.map(lambda x: get(x, (first + turn) % len(x)), orders)

    # All face one order before the next. They may share its attack, and the processor's branch predictor learns it.
    def heat(turn: Array, results: Array) -> Array:
        attacked = against(order(turn))
        return lax.fori_loop(0, field, lambda i, x: put(x, turn * field + i, attacked(get(entrants, i))), results)

    if wide:
        return jax.vmap(lambda lane, entrant: against(order(lane // field))(entrant))(
            jnp.arange(len(entrants)), entrants
        )
    return lax.fori_loop(0, turns, heat, jnp.zeros((len(entrants), 2)))


def race(
    objective: Objective,
    course: Course,
    graph_of: Callable[[Array], Graph],
    entered: Bool[Array, " C"],
    first_order: Int[Array, ""],
    wide: bool,
    *,
    toll: Float[Array, " C"] | None = None,
    degrees_change: bool = False,
    family: Family | None = None,
) -> Standing:
    """Each stage takes up to C evaluations. Entrant 0, the plan to beat, runs in all of them.

    The race ends early once the leader is clearly ahead. `toll` is taken off each entrant's value. `degrees_change`
    is for entrants whose degrees are not those that the course's orders were laid out for.
    `family` changes only the speed.
    """
    count = len(entered)
    lanes, fixed = jnp.arange(count), jnp.zeros(count) if toll is None else -toll
    if objective.has_steady_part:
        starters = jnp.argsort(~entered)
        values = _in_lanes(lambda lane: objective.steady_part(graph_of(starters[lane])), count, entered.sum(), wide)
        fixed = fixed.at[starters].add(values)

    if family is not None and not wide and objective.is_degree_attack_on_r and node_slots(family.base) in _SHARED_SIZES:
        against = _sharing(objective, family, graph_of)
    else:
        against = _separately(objective, graph_of, degrees_change)

    def stage(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        number, total, faced, running, evaluations, _ = carry
        survivors = course.survivors[number]
        mean = jnp.where(running, fixed + total / jnp.maximum(faced, 1), -jnp.inf)
        field, turns = jnp.minimum(survivors, running.sum()), count // survivors
        entrants = jnp.argsort(-mean.at[0].set(jnp.inf))[lanes % field]
        busy = lanes < field * turns
        values, components = _heats(against, course.orders, entrants, first_order + faced, field, turns, wide).T
        running &= jnp.zeros(count, bool).at[entrants].max(busy & (components <= course.components))
        total, faced = total.at[entrants].add(busy * values), faced + turns

        # The spread of the first two entrants' difference stands for that of any two.
        paired = busy & (lanes % field == 0)
        difference = jnp.where(paired, values - jnp.roll(values, -1), 0)
        variance = jnp.square(paired * (difference - difference.sum() / turns)).sum() / jnp.maximum(turns - 1, 1)
        mean = jnp.where(running, fixed + total / faced, -jnp.inf)
        lead = mean.max() - mean.at[mean.argmax()].set(-jnp.inf).max()
        decided = (turns >= 8) & (lead >= _MARGIN * jnp.sqrt(variance / faced))
        return number + 1, total, faced, running, evaluations + field * turns, decided

    zero = jnp.int32(0)
    start: tuple[Array, ...] = zero, jnp.zeros(count), zero, entered, zero, jnp.array(False)
    if wide:  # A static count spares the round trips, and of many races at once some go the whole way.
        end = lax.fori_loop(0, len(course.survivors), lambda _, carry: choose(carry[5], carry, stage(carry)), start)
    else:
        end = lax.while_loop(lambda carry: (carry[0] < len(course.survivors)) & ~carry[5], stage, start)
    _, total, faced, running, evaluations, _ = end
    return Standing(jnp.where(running, fixed + total / faced, -jnp.inf), evaluations)
