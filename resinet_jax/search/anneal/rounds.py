"""One round of annealing over whole plans: withdraw a move, compare candidates for its place, maybe accept one.

A round takes one pass of the policy. Where that is dear it serves several halvings, and where there is no time for
those it adds many moves and scores none. The rounds run under `shard_map`, with chains on each device.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Bool, Float, Int, PRNGKeyArray, UInt32

from resinet_jax.graph import Graph, node_slots
from resinet_jax.loops import choose, each, indices
from resinet_jax.measures.pooled_cuts import POOLED_CUTS
from resinet_jax.model.playing import MoveLogits, forward_pass
from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.moves.kind import Move
from resinet_jax.moves.limits import WHOLE_OUTLAY
from resinet_jax.moves.partial_plans import FEW_MOVES, PartialPlan, extend, replay, stays_whole
from resinet_jax.problem import Problem
from resinet_jax.runtime.compiling import TunedJit
from resinet_jax.runtime.keys import quick_key
from resinet_jax.runtime.sharding import AXIS
from resinet_jax.search.anneal.flow_limits import FlowLimits, within_flow_limits
from resinet_jax.search.anneal.halving import BLOCK, DROP, KEEP, RESERVED, CommonBase, HalvingRules, successive_halving
from resinet_jax.search.anneal.proposals import (
    Candidates,
    Mix,
    Situation,
    across_cuts,
    distinct,
    on_one_scale,
    propose,
    propose_routes,
    rivals_of,
)
from resinet_jax.search.anneal.walks import Best, Walk, goes_astray, turns_back, walk_on

_CLEARING, _CLEARED = 0.3, 1.5  # The share of reviews that withdraw more routes, and how many more on average.
_OFFERS_PER_PLACE = 3  # Under a flow's limits, which turn many candidates away before the halving.


class RoundSize(NamedTuple):
    candidates: int
    halvings: int
    at_once: int = 0  # The evaluations of one chain that an accelerator holds. 0 on a CPU.


class SharedInputs(NamedTuple):
    """What all chains share."""

    problem: Problem
    policy: TrainedPolicy | None
    halving: HalvingRules
    keep_whole: Bool[Array, ""]
    mix: Mix
    flow: FlowLimits | None = None
    tabu: Int[Array, "T 2"] | None = None  # Links, the lower end first, that no move may add.

    @property
    def halvings(self) -> bool:
        return len(self.halving.survivors) > 0


class Schedule(NamedTuple):
    rounds: Int[Array, ""]
    temperature: Float[Array, ""]
    move_cost: Float[Array, ""]  # A move must earn this to be worth having,
    price: Float[Array, ""]  # and this times its share of the outlay.
    growth: Float[Array, ""]  # The least share of halvings that review no move and only add one.
    at_once: Float[Array, ""]  # How many moves a round without a halving adds.


class Chain(NamedTuple):
    plan: PartialPlan
    slot: Int[Array, ""]  # The move under review; `plan.length` for none.
    rest: PartialPlan  # The plan without it.
    spent: Float[Array, ""]  # The plan's share of the outlay.
    best: Best  # Meaningful only where evaluations are exact.
    stream: UInt32[Array, " 2"]  # The chain's own seed, and a count of its draws.
    evaluations: Int[Array, ""]
    walk: Walk | None = None


def _reviewed(chain: Chain) -> Move:
    return jnp.where(chain.slot < chain.plan.length, chain.plan.moves[chain.slot], -1)


def _spent(problem: Problem, partial: PartialPlan) -> Float[Array, ""]:
    return jnp.where(jnp.arange(problem.budget) < partial.length, problem.move_costs(partial.moves), 0).sum()


def _keys(chain: Chain) -> PRNGKeyArray:
    """For the policy's view, the candidates and the halving."""
    return jax.random.split(jax.random.fold_in(quick_key(chain.stream[0]), chain.stream[1]), 3)


def _as_it_stands(shared: SharedInputs) -> Problem:
    """Links that the plan has added stay, unless moves may build on each other."""
    problem = shared.problem
    return dataclasses.replace(problem, limits=problem.limits._replace(chaining=shared.mix.chaining))


def _has_a_pool(problem: Problem) -> bool:
    return problem.objective.measure is POOLED_CUTS


def _move_logits(shared: SharedInputs, chain: Chain) -> MoveLogits | None:
    if shared.policy is None:
        return (
            across_cuts(shared.problem, chain.rest.graph)
            if _has_a_pool(shared.problem) and not shared.problem.builds_from_a_list
            else None
        )
    problem, graph = _as_it_stands(shared), chain.rest.graph
    move_logits = forward_pass(shared.policy, problem, graph, _keys(chain)[0]).move_logits
    return (
        on_one_scale(move_logits, problem.open_choices(graph, problem.kind.second))
        if rivals_of(problem) > 1
        else move_logits
    )


def _propose(
    candidates: int, schedule: Schedule, shared: SharedInputs, chain: Chain, move_logits: MoveLogits | None
) -> Candidates:
    problem, rest, key = _as_it_stands(shared), chain.rest, _keys(chain)[1]
    at = Situation(rest.graph, _reviewed(chain), WHOLE_OUTLAY - _spent(problem, rest), 1 / (rest.length + 10))
    if not shared.halvings:  # No price holds the first moves back then.
        at = at._replace(usual_cost=jnp.float32(1 / (problem.budget + 10)), together=schedule.at_once)
    count = candidates * (1 if shared.flow is None else _OFFERS_PER_PLACE)
    if shared.policy is None and problem.builds_from_a_list:
        return jax.tree.map(lambda x: jnp.roll(x, RESERVED, 0), propose_routes(problem, at, count, key))
    return propose(problem, at, move_logits, shared.mix, count, key)


def _enter(places: int, shared: SharedInputs, chain: Chain, offered: Candidates) -> Candidates:
    """The field of a halving: KEEP, DROP, and the first candidates that the constraints on whole plans allow."""
    problem, rest, candidate = shared.problem, chain.rest, jnp.arange(len(offered.legal))
    moves, legal = offered.moves.at[KEEP].set(_reviewed(chain)), offered.legal & (rest.length < problem.budget)
    if shared.tabu is not None:
        starts, ends = problem.kind.links(problem.graph, moves, problem.kind.adds)
        low, high = jnp.minimum(starts, ends)[..., None], jnp.maximum(starts, ends)[..., None]
        legal &= ~((low == shared.tabu[:, 0]) & (high == shared.tabu[:, 1])).any((1, 2))
    if chain.walk:
        legal &= ~turns_back(problem, rest, moves)
    legal = (
        distinct(problem.kind, moves, legal.at[KEEP].set(True).at[DROP].set(False))
        .at[DROP]
        .set(chain.slot < chain.plan.length)
    )
    if shared.flow is None:
        return Candidates(moves, legal)
    legal &= within_flow_limits(shared.flow, problem, rest, moves, legal & (candidate >= RESERVED)) | (
        candidate == KEEP
    )
    chosen = jnp.argsort(~legal & (candidate >= RESERVED))[:places]
    return Candidates(moves[chosen], legal[chosen])


def _with_room_made(plan: PartialPlan, slot: Int[Array, ""], key: PRNGKeyArray) -> Int[Array, "budget W"]:
    """Now and then more moves go with the one under review, so that a dear route can replace several cheap ones."""
    lots = jax.random.uniform(key, (1 + len(plan.moves),))
    going = (lots[0] < _CLEARING) & (slot < plan.length) & (lots[1:] * plan.length < _CLEARED)
    return jnp.where(going[:, None], 0, plan.moves)


def _ruin_and_recreate(
    at_once: int, schedule: Schedule, shared: SharedInputs, chain: Chain, field: Candidates, key: PRNGKeyArray
) -> Chain:
    problem, plan, rest, (moves, entered) = shared.problem, chain.plan, chain.rest, field
    kind, budget, candidate = problem.kind, problem.budget, jnp.arange(len(entered))
    lots = jax.random.uniform(key, (3 + len(candidate),), minval=1e-9)
    order_lot, slot_lot, growth_lot, noise = *lots[:3], -jnp.log(-jnp.log(lots[3:]))

    def graph_of(candidate: Array) -> Graph:
        graph = kind.apply(rest.graph, moves[candidate], candidate >= RESERVED)
        kept, changed = ({name: getattr(each, name) for name in kind.rewrites} for each in (plan.graph, graph))
        return problem.graph._replace(**choose(candidate == KEEP, kept, changed))

    own = jnp.where(entered & (candidate >= RESERVED), problem.move_costs(moves), 0)
    spent = jnp.where(candidate == KEEP, _spent(problem, plan), _spent(problem, rest) + own)
    length = jnp.where(candidate == KEEP, plan.length, rest.length + (candidate >= RESERVED))
    penalty = schedule.price * spent + schedule.move_cost * length
    # Orders come in balanced blocks, and the second stage should begin with one.
    first_order = (order_lot * len(shared.halving.orders.place)).astype(jnp.int32) // BLOCK * BLOCK + BLOCK - 1
    base = CommonBase(rest.graph, moves)
    standing = successive_halving(
        problem,
        shared.halving,
        graph_of,
        entered,
        first_order,
        at_once > 0,
        penalty=penalty,
        base=base,
        at_once=at_once,
    )
    # Each candidate wins with a probability in proportion to exp(value / temperature).
    odds = standing.value + schedule.temperature * noise
    if chain.walk:
        odds = jnp.where(goes_astray(problem, slot_lot) & jnp.isfinite(odds), noise, odds).at[KEEP].set(-jnp.inf)
    rival = jnp.argmax(odds)
    recreated = extend(kind, rest, moves[rival], rival >= RESERVED)
    # The halving vouches for the last state only, and withdrawing a move changes those after it.
    since = jnp.where((rival != KEEP) & shared.keep_whole, chain.slot, budget)
    accepted = (rival != KEEP) & stays_whole(kind, recreated, since, shared.halving.most_components)
    plan, winner = choose(accepted, recreated, plan), jnp.where(accepted, rival, KEEP)
    latest = Best(plan.moves, plan.length, standing.value[winner] + schedule.price * spent[winner])
    chain = chain._replace(
        spent=spent[winner],
        best=choose(latest.merit > chain.best.merit, latest, chain.best),
        stream=chain.stream.at[1].add(1),
        evaluations=chain.evaluations + standing.evaluations,
    )
    if chain.walk:
        key = jax.random.fold_in(key, 1)
        walk, plan = walk_on(problem, chain.walk, plan, latest, ~accepted, schedule.temperature, key)
        return chain._replace(plan=plan, slot=plan.length, rest=plan, walk=walk)

    slot = (slot_lot * jnp.minimum(plan.length + 1, budget)).astype(jnp.int32)
    slot = jnp.where((growth_lot < schedule.growth) & (plan.length < budget), plan.length, slot)
    staying = plan.moves
    if problem.builds_from_a_list or (_has_a_pool(problem) and not kind.removes):
        staying = _with_room_made(plan, slot, jax.random.fold_in(key, 1))
    withdrawn = functools.partial(replay, kind, problem.graph, staying, plan.length, without=slot)
    rest = lax.cond(slot < plan.length, withdrawn, lambda: plan) if budget > FEW_MOVES else withdrawn()
    return chain._replace(plan=plan, slot=slot, rest=rest)


def _add_many(schedule: Schedule, shared: SharedInputs, chain: Chain, field: Candidates) -> Chain:
    """Play the first candidates that share no node: a second move at the same place would mostly repeat the first."""
    problem, plan, moves, candidate = shared.problem, chain.plan, field.moves, indices(len(field.legal))

    def claim(taken: Bool[Array, " N"], offer: tuple[Array, Array]) -> tuple[Array, Array]:
        nodes, legal = offer
        free = legal & ~taken[nodes].any()
        return taken.at[nodes].max(free), free

    offers = problem.kind.nodes_of(problem.graph, moves), field.legal
    wanted = lax.scan(claim, jnp.zeros(node_slots(plan.graph), bool), offers)[1]
    costs, room = jnp.where(wanted, problem.move_costs(moves), 0), WHOLE_OUTLAY - _spent(problem, plan)
    spending, moves_left = jnp.cumsum(costs), problem.budget - plan.length
    # A pass takes no more of what is left of the outlay than of the moves, give or take its last one.
    wanted &= (spending <= room) & ((spending - costs) * moves_left <= room * schedule.at_once)
    wanted &= jnp.cumsum(wanted) <= jnp.minimum(schedule.at_once, moves_left)
    count, most_components = wanted.sum(dtype=jnp.int32), shared.halving.most_components
    more = replay(problem.kind, plan.graph, moves[jnp.argsort(~wanted)], count, most_components=most_components)
    places = jnp.where(candidate < more.length, plan.length + candidate, problem.budget)
    plan = PartialPlan(plan.moves.at[places].set(more.moves, mode="drop"), plan.length + more.length, more.graph)
    stream = chain.stream.at[1].add(1)
    return chain._replace(plan=plan, slot=plan.length, rest=plan, spent=_spent(problem, plan), stream=stream)


@TunedJit
def play_rounds(size: RoundSize, mesh: Mesh, shared: SharedInputs, schedule: Schedule, chains: Chain) -> Chain:
    gpu = size.at_once > 0

    def on_device(shared: SharedInputs, schedule: Schedule, chains: Chain) -> Chain:
        def field_of(chain: Chain, move_logits: MoveLogits | None) -> Candidates:
            return _enter(
                size.candidates, shared, chain, _propose(size.candidates, schedule, shared, chain, move_logits)
            )

        def scored_round(_: Array, chain: Chain) -> Chain:
            move_logits = _move_logits(shared, chain)

            def one_halving(_: Array | int, chain: Chain) -> Chain:
                return _ruin_and_recreate(
                    size.at_once, schedule, shared, chain, field_of(chain, move_logits), _keys(chain)[2]
                )

            return one_halving(0, chain) if size.halvings == 1 else lax.fori_loop(0, size.halvings, one_halving, chain)

        def unscored_round(_: Array, chains: Chain) -> Chain:
            """All chains hold one plan. Each looks at another attack on it, and they take turns to offer moves."""
            fields = each(lambda chain: field_of(chain, _move_logits(shared, chain)), gpu)(chains)
            fields = lax.all_gather(fields, AXIS, tiled=True)
            pooled = jax.tree.map(lambda x: lax.collapse(x[:, RESERVED:].swapaxes(0, 1), 0, 2), fields)
            return each(lambda chain: _add_many(schedule, shared, chain, pooled), gpu)(chains)

        if not shared.halvings:
            return lax.fori_loop(0, schedule.rounds, unscored_round, chains)
        return each(lambda chain: lax.fori_loop(0, schedule.rounds, scored_round, chain), gpu)(chains)

    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=(whole, whole, split), out_specs=split, check_vma=False)
    return sharded(shared, schedule, chains)
