"""Successive halving: all candidates face one tie order, the better ones a few more, and the last few many.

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
from resinet_jax.measures.connectivity import CONNECTIVITY
from resinet_jax.measures.pooled_cuts import POOLED_CUTS, values_with_each
from resinet_jax.metrics.incremental import Touched, base_attack, incremental_resilience
from resinet_jax.metrics.packed_forest import MOST_SLOTS
from resinet_jax.metrics.ties import Ties
from resinet_jax.problem import Problem

BLOCK = 4  # Tie orders come in balanced blocks of this size.
# The first two candidates: the plan as it stands, and the plan without the move under review.
KEEP, DROP, RESERVED = 0, 1, 2

_MARGIN = 1.5  # The lead, in standard errors, that ends a halving.
# Node slots. In fewer, sharing an attack costs more than it saves; in more, sizes and sums overflow.
_SHARED_SIZES = range(384, MOST_SLOTS + 1)


class HalvingRules(NamedTuple):
    orders: Ties  # [P, ...]: a pool, from which each halving takes a run.
    survivors: Int[Array, " stages"]  # Candidates in each stage: powers of two, of which the first is all of them.
    most_components: Int[Array, ""]  # A candidate with more is out.


class Standing(NamedTuple):
    value: Float[Array, " C"]  # Minus infinity for all but the last stage's candidates.
    evaluations: Int[Array, ""]


class CommonBase(NamedTuple):
    """Says that candidates are one move from one graph, whose attack they may then share."""

    graph: Graph
    moves: Int[Array, "C W"]  # KEEP may differ from the graph anywhere, and DROP is the graph itself.


class _Progress(NamedTuple):
    stage: Int[Array, ""]
    total: Float[Array, " C"]
    faced: Int[Array, ""]  # Tie orders.
    running: Bool[Array, " C"]
    evaluations: Int[Array, ""]
    decided: Bool[Array, ""]


# From a tie order to a function from a candidate's number to its value and its components.
Attacker = Callable[[Ties], Callable[[Array], Float[Array, "2"]]]


def _in_lanes(function: Callable[[Array], Array], lanes: int, busy: Int[Array, ""], width: int) -> Array:
    """`function` of each lane's number. Only the results of the first `busy` lanes mean anything."""
    if width:
        return lax.map(function, jnp.arange(lanes), batch_size=width)
    return lax.fori_loop(0, busy, lambda lane, results: put(results, lane, function(lane)), jnp.zeros(lanes))


def _separately(problem: Problem, graph_of: Callable[[Array], Graph]) -> Attacker:
    def attacked(ties: Ties, candidate: Array) -> Array:
        graph = graph_of(candidate)
        return jnp.stack(problem.scorer.attacked_term(graph, problem.ties_for(graph, ties)))

    return lambda ties: functools.partial(attacked, ties)


def _with_changed_degrees(problem: Problem, common: CommonBase, graph_of: Callable[[Array], Graph]) -> Attacker:
    """Each tie order is laid out once, for the base."""

    def against(ties: Ties) -> Callable[[Array], Array]:
        before = problem.ties_for(common.graph, ties)

        def attacked(candidate: Array) -> Array:
            graph, move = graph_of(candidate), common.moves[candidate]
            extended = functools.partial(problem.ties_after, common.graph, before, move, candidate >= RESERVED)
            own = lax.cond(candidate == KEEP, lambda: problem.ties_for(graph, ties), extended)
            return jnp.stack(problem.scorer.attacked_term(graph, own))

        return attacked

    return against


def _sharing(problem: Problem, common: CommonBase, graph_of: Callable[[Array], Graph]) -> Attacker:
    base, listed, width = common.graph, common.moves.size, problem.kind.width
    senders, differs = jnp.asarray(base.senders, jnp.uint32), graph_of(jnp.int32(0)).receivers != base.receivers

    def note(arc: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        nodes, end = carry
        return put(nodes, end, get(senders, arc)), end + get(differs, arc)

    nodes = jnp.concatenate([jnp.take(senders, common.moves.ravel(), mode="clip"), senders])
    nodes, end = lax.fori_loop(jnp.uint32(0), jnp.uint32(len(senders)), note, (nodes, jnp.uint32(listed)))

    def against(ties: Ties) -> Callable[[Array], Array]:
        before = base_attack(base, ties)

        def attacked(candidate: Array) -> Array:
            begin = jnp.where(candidate == 0, listed, width * candidate).astype(jnp.uint32)
            touched = Touched(nodes, begin, jnp.where(candidate == 0, end, begin + width))
            resilience, components = incremental_resilience(graph_of(candidate), ties, before, touched)
            return jnp.stack([problem.objective.resilience_weight * resilience, components])

        return attacked

    return against


def _play_stage(
    against: Attacker, orders: Ties, candidates: Array, first: Array, field: Array, turns: Array, width: int
) -> Array:
    """[C, 2], turn by turn: each of the first `field` candidates under each of `turns` orders from `first` on."""

    def order(turn: Array) -> Ties:
        return jax.tree.map(lambda x: get(x, (first + turn) % len(x)), orders)

    # All face one order before the next. They may share its attack, and the processor's branch predictor learns it.
    def play_turn(turn: Array, results: Array) -> Array:
        attacked = against(order(turn))
        return lax.fori_loop(0, field, lambda i, x: put(x, turn * field + i, attacked(get(candidates, i))), results)

    if width:
        return _in_lanes(lambda lane: against(order(lane // field))(candidates[lane]), len(candidates), field, width)
    return lax.fori_loop(0, turns, play_turn, jnp.zeros((len(candidates), 2)))


def successive_halving(
    problem: Problem,
    rules: HalvingRules,
    graph_of: Callable[[Array], Graph],
    entered: Bool[Array, " C"],
    first_order: Int[Array, ""],
    gpu: bool,
    *,
    penalty: Float[Array, " C"] | None = None,
    base: CommonBase | None = None,
    at_once: int | None = None,
) -> Standing:
    """Each stage takes up to C evaluations. Candidate 0, the plan to beat, runs in all of them.

    The halving ends early once the leader is clearly ahead. `penalty` is taken off each candidate's value.
    `base` changes only the speed, and `at_once`, the most evaluations that an accelerator holds, only the memory.
    """
    objective, count = problem.objective, len(entered)
    width = min(at_once or count, count) * gpu
    lanes, fixed = jnp.arange(count), jnp.zeros(count) if penalty is None else -penalty
    if objective.measure is POOLED_CUTS and base is not None and not problem.kind.removes:  # A few sums for them all.
        values = values_with_each(
            base.graph, problem.scorer.data["resilience"], base.moves * (lanes >= RESERVED)[:, None]
        )
        values = values.at[KEEP].set(problem.scorer.deterministic_term(graph_of(jnp.int32(KEEP))))
        return Standing(jnp.where(entered, fixed + values, -jnp.inf), entered.sum(dtype=jnp.int32))
    if objective.intact_weights:
        starters = jnp.argsort(~entered)
        values = _in_lanes(
            lambda lane: problem.scorer.deterministic_term(graph_of(starters[lane])), count, entered.sum(), width
        )
        fixed = fixed.at[starters].add(values, unique_indices=True)

    is_r = objective.measure is CONNECTIVITY
    if base is None or gpu:
        against = _separately(problem, graph_of)
    elif problem.kind.degree_changes:
        against = _with_changed_degrees(problem, base, graph_of)
    elif objective.depends_on_ties and objective.is_fused and is_r and node_slots(base.graph) in _SHARED_SIZES:
        against = _sharing(problem, base, graph_of)
    else:
        against = _separately(problem, graph_of)

    def stage(at: _Progress) -> _Progress:
        number, total, faced, running, evaluations, _ = at
        survivors = rules.survivors[number]
        mean = jnp.where(running, fixed + total / jnp.maximum(faced, 1), -jnp.inf)
        field, turns = jnp.minimum(survivors, running.sum()), count // survivors
        candidates = jnp.argsort(-mean.at[0].set(jnp.inf))[lanes % field]
        busy = lanes < field * turns
        values, components = _play_stage(against, rules.orders, candidates, first_order + faced, field, turns, width).T
        running &= jnp.zeros(count, bool).at[candidates].max(busy & (components <= rules.most_components))
        if gpu:  # It would scatter in no fixed order.
            total += jnp.where(busy & (candidates == lanes[:, None]), values, 0).sum(1)
        else:
            total = total.at[candidates].add(busy * values)
        faced += turns

        # The spread of the first two candidates' difference stands for that of any two.
        paired = busy & (lanes % field == 0)
        difference = jnp.where(paired, values - jnp.roll(values, -1), 0)
        variance = jnp.square(paired * (difference - difference.sum() / turns)).sum() / jnp.maximum(turns - 1, 1)
        mean = jnp.where(running, fixed + total / faced, -jnp.inf)
        lead = mean.max() - mean.at[mean.argmax()].set(-jnp.inf).max()
        decided = (turns >= 8) & (lead >= _MARGIN * jnp.sqrt(variance / faced))
        return _Progress(number + 1, total, faced, running, evaluations + field * turns, decided)

    zero = jnp.int32(0)
    start = _Progress(zero, jnp.zeros(count), zero, entered, zero, jnp.array(False))
    if gpu:  # A static count spares the round trips, and of many halvings at once some go the whole way.
        end = lax.fori_loop(0, len(rules.survivors), lambda _, at: choose(at.decided, at, stage(at)), start)
    else:
        end = lax.while_loop(lambda at: (at.stage < len(rules.survivors)) & ~at.decided, stage, start)
    return Standing(jnp.where(end.running, fixed + end.total / end.faced, -jnp.inf), end.evaluations)
