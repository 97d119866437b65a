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

from resinet_jax.graph import Graph, arc_count, node_slots
from resinet_jax.loops import choose, get, put
from resinet_jax.metrics.packed_forest import MOST_SLOTS
from resinet_jax.metrics.siblings import Touched, base_attack, sibling_resilience
from resinet_jax.metrics.ties import Ties
from resinet_jax.problem import Problem

BLOCK = 4  # Tie orders come in balanced blocks of this size.
_MARGIN = 1.5  # The lead, in standard errors, that ends a race.
# Node slots. In fewer, sharing an attack costs more than it saves; in more, sizes and sums overflow.
_SHARED_SIZES = range(384, MOST_SLOTS + 1)


class RaceRules(NamedTuple):
    orders: Ties  # [P, ...]: a pool, from which each race takes a run.
    survivors: Int[Array, " stages"]  # Entrants in each stage: powers of two, of which the first is all of them.
    most_components: Int[Array, ""]  # An entrant with more is out.


class Standing(NamedTuple):
    value: Float[Array, " C"]  # Minus infinity for all but the last stage's entrants.
    evaluations: Int[Array, ""]


class CommonBase(NamedTuple):
    """Says that entrants are one move from one graph, whose attack they may then share."""

    graph: Graph
    moves: Int[Array, "C W"]  # Entrant 0 may differ from the graph anywhere.


class _Race(NamedTuple):
    stage: Int[Array, ""]
    total: Float[Array, " C"]
    faced: Int[Array, ""]  # Tie orders.
    running: Bool[Array, " C"]
    evaluations: Int[Array, ""]
    decided: Bool[Array, ""]


# From a tie order to a function from an entrant's number to its value and its components.
Scorer = Callable[[Ties], Callable[[Array], Float[Array, "2"]]]


def _in_lanes(function: Callable[[Array], Array], lanes: int, busy: Int[Array, ""], wide: bool) -> Array:
    """`function` of each lane's number. Only the results of the first `busy` lanes mean anything."""
    if wide:
        return jax.vmap(function)(jnp.arange(lanes))
    return lax.fori_loop(0, busy, lambda lane, results: put(results, lane, function(lane)), jnp.zeros(lanes))


def _separately(problem: Problem, graph_of: Callable[[Array], Graph]) -> Scorer:
    def attacked(ties: Ties, entrant: Array) -> Array:
        graph = graph_of(entrant)
        return jnp.stack(problem.objective.attacked_part(graph, problem.ties_for(graph, ties)))

    return lambda ties: functools.partial(attacked, ties)


def _one_link_more(problem: Problem, common: CommonBase, graph_of: Callable[[Array], Graph]) -> Scorer:
    """Each tie order is laid out once, for the base."""

    def against(ties: Ties) -> Callable[[Array], Array]:
        before = problem.ties_for(common.graph, ties)

        def attacked(entrant: Array) -> Array:
            grown = arc_count(graph := graph_of(entrant)) > arc_count(common.graph)
            extended = functools.partial(problem.ties_after, common.graph, before, common.moves[entrant], grown)
            own = lax.cond(entrant == 0, lambda: problem.ties_for(graph, ties), extended)
            return jnp.stack(problem.objective.attacked_part(graph, own))

        return attacked

    return against


def _sharing(problem: Problem, common: CommonBase, graph_of: Callable[[Array], Graph]) -> Scorer:
    base, listed, width = common.graph, common.moves.size, problem.width
    senders, differs = jnp.asarray(base.senders, jnp.uint32), graph_of(jnp.int32(0)).receivers != base.receivers

    def note(arc: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        nodes, end = carry
        return put(nodes, end, get(senders, arc)), end + get(differs, arc)

    nodes = jnp.concatenate([jnp.take(senders, common.moves.ravel(), mode="clip"), senders])
    nodes, end = lax.fori_loop(jnp.uint32(0), jnp.uint32(len(senders)), note, (nodes, jnp.uint32(listed)))

    def against(ties: Ties) -> Callable[[Array], Array]:
        before = base_attack(base, ties)

        def attacked(entrant: Array) -> Array:
            begin = jnp.where(entrant == 0, listed, width * entrant).astype(jnp.uint32)
            touched = Touched(nodes, begin, jnp.where(entrant == 0, end, begin + width))
            resilience, components = sibling_resilience(graph_of(entrant), ties, before, touched)
            return jnp.stack([problem.objective.resilience_weight * resilience, components])

        return attacked

    return against


def _heats(
    against: Scorer, orders: Ties, entrants: Array, first: Array, field: Array, turns: Array, wide: bool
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
    problem: Problem,
    rules: RaceRules,
    graph_of: Callable[[Array], Graph],
    entered: Bool[Array, " C"],
    first_order: Int[Array, ""],
    wide: bool,
    *,
    toll: Float[Array, " C"] | None = None,
    base: CommonBase | None = None,
) -> Standing:
    """Each stage takes up to C evaluations. Entrant 0, the plan to beat, runs in all of them.

    The race ends early once the leader is clearly ahead. `toll` is taken off each entrant's value.
    `base` changes only the speed.
    """
    objective, count = problem.objective, len(entered)
    lanes, fixed = jnp.arange(count), jnp.zeros(count) if toll is None else -toll
    if objective.has_steady_part:
        starters = jnp.argsort(~entered)
        values = _in_lanes(lambda lane: objective.steady_part(graph_of(starters[lane])), count, entered.sum(), wide)
        fixed = fixed.at[starters].add(values)

    if base is None or wide:
        against = _separately(problem, graph_of)
    elif problem.kind.new_arcs:
        against = _one_link_more(problem, base, graph_of)
    elif objective.is_degree_attack_on_r and node_slots(base.graph) in _SHARED_SIZES:
        against = _sharing(problem, base, graph_of)
    else:
        against = _separately(problem, graph_of)

    def stage(at: _Race) -> _Race:
        number, total, faced, running, evaluations, _ = at
        survivors = rules.survivors[number]
        mean = jnp.where(running, fixed + total / jnp.maximum(faced, 1), -jnp.inf)
        field, turns = jnp.minimum(survivors, running.sum()), count // survivors
        entrants = jnp.argsort(-mean.at[0].set(jnp.inf))[lanes % field]
        busy = lanes < field * turns
        values, components = _heats(against, rules.orders, entrants, first_order + faced, field, turns, wide).T
        running &= jnp.zeros(count, bool).at[entrants].max(busy & (components <= rules.most_components))
        total, faced = total.at[entrants].add(busy * values), faced + turns

        # The spread of the first two entrants' difference stands for that of any two.
        paired = busy & (lanes % field == 0)
        difference = jnp.where(paired, values - jnp.roll(values, -1), 0)
        variance = jnp.square(paired * (difference - difference.sum() / turns)).sum() / jnp.maximum(turns - 1, 1)
        mean = jnp.where(running, fixed + total / faced, -jnp.inf)
        lead = mean.max() - mean.at[mean.argmax()].set(-jnp.inf).max()
        decided = (turns >= 8) & (lead >= _MARGIN * jnp.sqrt(variance / faced))
        return _Race(number + 1, total, faced, running, evaluations + field * turns, decided)

    zero = jnp.int32(0)
    start = _Race(zero, jnp.zeros(count), zero, entered, zero, jnp.array(False))
    if wide:  # A static count spares the round trips, and of many races at once some go the whole way.
        end = lax.fori_loop(0, len(rules.survivors), lambda _, at: choose(at.decided, at, stage(at)), start)
    else:
        end = lax.while_loop(lambda at: (at.stage < len(rules.survivors)) & ~at.decided, stage, start)
    return Standing(jnp.where(end.running, fixed + end.total / end.faced, -jnp.inf), end.evaluations)
