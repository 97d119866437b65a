"""One round of annealing over whole plans: withdraw a move, race candidates for its place, maybe accept one.

The rounds run under `shard_map`, with independent chains on each device.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Bool, Float, Int, PRNGKeyArray, UInt32

from resinet_jax.graph import Graph
from resinet_jax.loops import choose, each
from resinet_jax.metrics.objective import Objective
from resinet_jax.model.policy_file import Weights
from resinet_jax.runtime.compiling import TunedJit
from resinet_jax.runtime.keys import quick_key
from resinet_jax.runtime.sharding import AXIS, is_wide
from resinet_jax.search.drafts import Draft, extend, replay, stays_whole
from resinet_jax.search.flow_limits import FlowLimits, within_flow_limits
from resinet_jax.search.limits import WHOLE_LENGTH, Limits, move_costs
from resinet_jax.search.moves import ADDITION, SWAP, Move, apply_move, new_links
from resinet_jax.search.proposals import Candidates, Mix, Situation, distinct, propose_additions, propose_swaps
from resinet_jax.search.racing import BLOCK, Course, Family, race
from resinet_jax.settings import ModelSettings

# The first two entrants of a race: the plan as it stands, and the plan without the move under review.
KEEP, DROP, RESERVED = 0, 1, 2

_VIEWS = 4  # Tie orders that additions are proposed from.
_OFFERS_PER_PLACE = 3  # Under a flow's limits, which turn many candidates away before the race.


class Rules(NamedTuple):
    """What shapes the compiled program."""

    objective: Objective
    model: ModelSettings | None
    entrants: int


class Arena(NamedTuple):
    """What all chains share."""

    base: Graph
    limits: Limits
    course: Course
    keep_whole: Bool[Array, ""]
    weights: Weights
    mix: Mix
    flow: FlowLimits | None = None
    shunned: Int[Array, "T 2"] | None = None  # Links, the lower end first, that no move may add.


class Schedule(NamedTuple):
    rounds: Int[Array, ""]
    temperature: Float[Array, ""]
    move_cost: Float[Array, ""]  # A move must earn this to be worth having,
    price: Float[Array, ""]  # and this times its share of the maximum total length.
    growth: Float[Array, ""]  # The share of rounds that review no move and only add one, at the least.


class Best(NamedTuple):
    moves: Int[Array, "budget W"]
    length: Int[Array, ""]
    merit: Float[Array, ""]


class Chain(NamedTuple):
    plan: Draft
    slot: Int[Array, ""]  # The move under review; `plan.length` for none.
    rest: Draft  # The plan without it.
    spent: Float[Array, ""]  # The plan's share of the maximum total length.
    best: Best  # Meaningful only where evaluations are exact.
    stream: UInt32[Array, " 2"]  # The chain's own seed, and a count of rounds.
    evaluations: Int[Array, ""]


def _keys(chain: Chain) -> PRNGKeyArray:
    return jax.random.split(jax.random.fold_in(quick_key(chain.stream[0]), chain.stream[1]), 3)


def _reviewed(chain: Chain) -> Move:
    return jnp.where(chain.slot < chain.plan.length, chain.plan.swaps[chain.slot], -1)


def _spent(arena: Arena, draft: Draft) -> Float[Array, ""]:
    if arena.limits.reach is None:
        return jnp.float32(0)
    costs = move_costs(arena.base, arena.limits.reach, draft.swaps)
    return jnp.where(jnp.arange(len(costs)) < draft.length, costs, 0).sum()


def _propose(rules: Rules, arena: Arena, chain: Chain) -> Candidates:
    orders, rest, keys = arena.course.orders, chain.rest, _keys(chain)
    count = rules.entrants * (1 if arena.flow is None else _OFFERS_PER_PLACE)
    at = Situation(
        rest.graph, arena.limits, _reviewed(chain), WHOLE_LENGTH - _spent(arena, rest), 1 / (rest.length + 10)
    )
    pool, turn = len(orders.place), chain.stream[1].astype(jnp.int32)
    if len(at.reviewed) == ADDITION:
        views = (turn * _VIEWS + jnp.arange(min(_VIEWS, pool))) % pool
        return propose_additions(count, arena.mix, at, jax.tree.map(lambda x: x[views], orders), keys)
    removable = arena.limits.removable & ((rest.graph.edges == arena.base.edges) | arena.mix.chaining)
    at = at._replace(limits=arena.limits._replace(removable=removable))
    ties = jax.tree.map(lambda x: x[turn % pool], orders)
    return propose_swaps(rules.model, arena.weights, count, arena.mix, at, ties, keys)


def _enter(places: int, arena: Arena, chain: Chain, offered: Candidates) -> Candidates:
    """The field of a race: KEEP, DROP, and the first candidates that the constraints on whole plans allow."""
    rest, entrant = chain.rest, jnp.arange(len(offered.legal))
    moves, legal = offered.moves.at[KEEP].set(_reviewed(chain)), offered.legal & (rest.length < len(rest.swaps))
    if arena.shunned is not None:
        starts, ends = new_links(arena.base, moves)
        low, high = jnp.minimum(starts, ends)[..., None], jnp.maximum(starts, ends)[..., None]
        legal &= ~((low == arena.shunned[:, 0]) & (high == arena.shunned[:, 1])).any((1, 2))
    legal = distinct(moves, legal.at[KEEP].set(True).at[DROP].set(False)).at[DROP].set(chain.slot < chain.plan.length)
    if arena.flow is None:
        return Candidates(moves, legal)
    legal &= within_flow_limits(arena.flow, arena.base, rest, moves, legal & (entrant >= RESERVED)) | (entrant == KEEP)
    chosen = jnp.argsort(~legal & (entrant >= RESERVED))[:places]
    return Candidates(moves[chosen], legal[chosen])


def _revise(
    objective: Objective, wide: bool, schedule: Schedule, arena: Arena, chain: Chain, field: Candidates
) -> Chain:
    plan, rest, (moves, entered), (budget, width) = chain.plan, chain.rest, field, chain.plan.swaps.shape
    entrant = jnp.arange(len(entered))
    lots = jax.random.uniform(_keys(chain)[2], (3 + len(entrant),), minval=1e-9)
    order_lot, slot_lot, growth_lot, noise = *lots[:3], -jnp.log(-jnp.log(lots[3:]))

    def graph_of(entrant: Array) -> Graph:
        if width == ADDITION:  # No addition builds on another, so the plan is the rest and the one under review.
            return apply_move(rest.graph, moves[entrant], (entrant != DROP) & (moves[entrant, 0] >= 0))
        graph = apply_move(rest.graph, moves[entrant], entrant >= RESERVED)
        changing = choose(entrant == KEEP, (plan.graph.edges, plan.graph.receivers), (graph.edges, graph.receivers))
        return arena.base._replace(edges=changing[0], receivers=changing[1])

    spent = jnp.zeros(len(entrant))
    if arena.limits.reach is not None:
        own = jnp.where(entered & (entrant >= RESERVED), move_costs(arena.base, arena.limits.reach, moves), 0)
        spent = jnp.where(entrant == KEEP, _spent(arena, plan), _spent(arena, rest) + own)
    length = jnp.where(entrant == KEEP, plan.length, rest.length + (entrant >= RESERVED))
    toll = schedule.price * spent + schedule.move_cost * length
    # Orders come in balanced blocks, and the second stage should begin with one.
    first_order = (order_lot * len(arena.course.orders.place)).astype(jnp.int32) // BLOCK * BLOCK + BLOCK - 1
    family, adding = Family(rest.graph, moves) if width == SWAP else None, width == ADDITION
    standing = race(
        objective, arena.course, graph_of, entered, first_order, wide, toll=toll, degrees_change=adding, family=family
    )
    # Each entrant wins with odds in proportion to exp(value / temperature).
    rival = jnp.argmax(standing.value + schedule.temperature * noise)
    accepted, revised = rival != KEEP, extend(rest, moves[rival], rival >= RESERVED)
    if width == SWAP:
        # The race vouches for the last state only, and withdrawing a swap changes those after it.
        since = jnp.where(accepted & arena.keep_whole, chain.slot, budget)
        any_order = jax.tree.map(lambda x: x[0], arena.course.orders)
        accepted &= stays_whole(revised, since, arena.course.components, any_order)
    plan, winner = choose(accepted, revised, plan), jnp.where(accepted, rival, KEEP)
    latest = Best(plan.swaps, plan.length, standing.value[winner] + schedule.price * spent[winner])

    slot = (slot_lot * jnp.minimum(plan.length + 1, budget)).astype(jnp.int32)
    slot = jnp.where((growth_lot < schedule.growth) & (plan.length < budget), plan.length, slot)
    return Chain(
        plan=plan,
        slot=slot,
        rest=replay(arena.base, plan.swaps, plan.length, without=slot),
        spent=spent[winner],
        best=choose(latest.merit > chain.best.merit, latest, chain.best),
        stream=chain.stream.at[1].add(1),
        evaluations=chain.evaluations + standing.evaluations,
    )


@TunedJit
def play_rounds(rules: Rules, mesh: Mesh, arena: Arena, schedule: Schedule, chains: Chain) -> Chain:
    wide = is_wide(mesh)

    def on_device(arena: Arena, schedule: Schedule, chains: Chain) -> Chain:
        def once(_: Array, chain: Chain) -> Chain:
            field = _enter(rules.entrants, arena, chain, _propose(rules, arena, chain))
            return _revise(rules.objective, wide, schedule, arena, chain, field)

        return each(lambda chain: lax.fori_loop(0, schedule.rounds, once, chain), wide)(chains)

    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=(whole, whole, split), out_specs=split, check_vma=False)
    return sharded(arena, schedule, chains)
