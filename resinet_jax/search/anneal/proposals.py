"""Candidate moves for one round of search, drawn by a policy's logits or uniformly. C is the number of candidates."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.graph import Graph
from resinet_jax.measures.pooled_cuts import promise
from resinet_jax.model.agent import draw
from resinet_jax.model.layers import MASKED
from resinet_jax.model.playing import MoveLogits, draw_moves, sample_of_partners
from resinet_jax.moves.kind import Move, MoveKind
from resinet_jax.problem import Problem

_RIVALS = 4
# A move's probability falls with this power of its length. The number of moves on a map grows with the square.
_THRIFT = 4.0
_THRIFT_IN_A_LIST = 1.0  # A planner has left out most of the far pairs already.
_LEAST_PROMISE = 0.003
_SPREADINGS, _ROOM = 3, 4


class Mix(NamedTuple):
    """How a round's F lots are drawn. Each gives several candidates, as scoring all partners is the costly part."""

    sharpness: Float[Array, ""]  # The inverse temperature of the logits.
    uniform: Bool[Array, " F"]  # These ignore it, so that no move is out of reach.
    variant: Bool[Array, " F"]  # These keep one choice of the move under review.
    chaining: Bool[Array, ""]  # Whether a move may remove a link that another has added.


class Situation(NamedTuple):
    graph: Graph
    reviewed: Move  # Negative where no move is under review.
    # As shares of the outlay: what is left of it, and about what one move takes.
    room: Float[Array, ""]
    usual_cost: Float[Array, ""]
    together: Float[Array, ""] | None = None  # How many candidates will be played, where that is not just one.


class Candidates(NamedTuple):
    moves: Int[Array, "C W"]
    legal: Bool[Array, " C"]


def rivals_of(problem: Problem) -> int:
    """Where few first choices have a good partner, so many are drawn for each lot, and compete for its candidates."""
    return _RIVALS if problem.limits.local else 1


def _spread(logits: Float[Array, "X *F"], open_: Bool[Array, " X"], draws: Array | None) -> Float[Array, "X *F"]:
    """Lower the probability of a choice that so many draws would be likely to take twice."""
    if draws is None:
        return logits
    table = jnp.where(open_[:, None], logits.reshape(len(open_), -1), MASKED)
    for _ in range(_SPREADINGS):
        table -= jnp.log(jnp.maximum(_ROOM * draws * jax.nn.softmax(table, 0).mean(1, keepdims=True), 1))
    return table.reshape(logits.shape)


def _variants(kind: MoveKind, at: Situation) -> Int[Array, " V"]:
    """The first choices that keep a part of the move under review."""
    kept = kind.choices_of(at.graph, jnp.maximum(at.reviewed, 0))[: 2 if kind.first is kind.second else 1]
    return jnp.stack([kept, at.graph.edges[kept]], 1).ravel() if kind.first.among == "arcs" else kept


def propose(
    problem: Problem, at: Situation, move_logits: MoveLogits | None, mix: Mix, count: int, key: PRNGKeyArray
) -> Candidates:
    """With no logits, all draws are uniform but for their cost."""
    (uniform_key, key), kind, rivals = jax.random.split(key), problem.kind, rivals_of(problem)
    open_, open_second = (problem.open_choices(at.graph, choices) for choices in (kind.first, kind.second))
    uniform, variant = jnp.tile(mix.uniform, rivals), jnp.tile(mix.variant, rivals) & (at.reviewed[0] >= 0)
    first = jnp.full(len(uniform), -1)
    if move_logits is None:
        move_logits = MoveLogits(jnp.zeros(len(open_)), lambda *_: jnp.float32(0))
    else:
        first = jnp.where(uniform, draw(uniform_key, jnp.where(open_, 0.0, MASKED), len(first)), first)
    first = jnp.where(variant, jnp.resize(_variants(kind, at), first.shape), first)

    def second(first: Int[Array, " F"], among: Array | None) -> Float[Array, "Y F"]:
        logits, costs = (
            move_logits.second(first, among) * (mix.sharpness * ~uniform),
            problem.second_costs(at.graph, first),
        )
        if costs is not None:
            logits = jnp.where(costs <= at.room, logits - _THRIFT * jnp.log(1 + costs / at.usual_cost), MASKED)
        if problem.limits.local:  # Each first choice has partners of its own.
            return logits
        return _spread(logits, open_second if among is None else open_second[among], at.together)

    mixed = MoveLogits(_spread(mix.sharpness * move_logits.first, open_, at.together), second)
    given = jnp.stack([first, jnp.full_like(first, -1)], 1)
    among = sample_of_partners(problem, at.graph, len(first), jax.random.fold_in(key, 1))
    drawn = draw_moves(problem, at.graph, mixed, key, open_, given, count=count, rivals=rivals, among=among)
    return Candidates(drawn.moves, drawn.legal)


def propose_routes(problem: Problem, at: Situation, count: int, key: PRNGKeyArray) -> Candidates:
    """Additions straight from the list of routes, each at most once, the likeliest draws first.

    Drawn by their ends, a few routes would fill the whole field. A short list enters whole.
    """
    routes = problem.limits.routes
    assert routes is not None
    open_ = (routes.start < routes.end) & (routes.cost <= at.room)
    priority = jax.random.gumbel(key, open_.shape, jnp.float32) - _THRIFT_IN_A_LIST * jnp.log(
        1 + routes.cost / at.usual_cost
    )
    arc = jnp.resize(lax.top_k(jnp.where(open_, priority, MASKED), min(count, len(priority)))[1], (count,))
    start, end = routes.start[arc], routes.end[arc]
    legal = open_[arc] & problem.second_mask(at.graph, start)[end, jnp.arange(count)]
    return Candidates(problem.kind.move_of(at.graph, start, end), legal)


def across_cuts(problem: Problem, graph: Graph) -> MoveLogits:
    """In place of a policy: new links lead out of the pool's cuts that still strand something."""
    inside, outside = promise(graph, problem.scorer.data["resilience"])
    starts, ends = problem.kind.first.ends(graph)[0], problem.kind.second.ends(graph)[0]

    def logits(shares: Array) -> Array:
        return jnp.log(shares / jnp.maximum(shares.max(0), 1e-30) + _LEAST_PROMISE)

    def second(first: Int[Array, " F"], among: Array | None) -> Float[Array, "Y F"]:
        return logits(outside @ inside[starts[first]].T)[ends if among is None else ends[among]]

    return MoveLogits(logits(inside.sum(1))[starts], second)


def on_one_scale(move_logits: MoveLogits, open_: Bool[Array, " Y"]) -> MoveLogits:
    """So that the partners of rival first choices can be compared."""

    def second(first: Int[Array, " F"], among: Array | None) -> Float[Array, "Y F"]:
        logits = move_logits.second(first, among)
        return logits - jax.nn.logsumexp(jnp.where(open_[:, None], logits, MASKED), 0)

    return MoveLogits(move_logits.first, second)


def distinct(kind: MoveKind, moves: Int[Array, "C W"], legal: Bool[Array, " C"]) -> Bool[Array, " C"]:
    """The legal moves, less nearly all repeats: a hash table finds them in linear time."""
    parts = (moves + 1).astype(jnp.uint32).T * jnp.uint32(2654435761)
    parts, (starts, ends) = parts ^ (parts >> 15), np.array(kind.adds).T
    # The same for all ways to write a move: it goes by the new links, and by the nodes that only lose one.
    key = (parts[starts] * parts[ends]).sum(0) + sum(parts[i] for i, more in kind.degree_changes.items() if more < 0)
    count, place = len(legal), (key >> 8) % (8 * len(legal))
    earliest = jnp.full(8 * count, count).at[place].min(jnp.where(legal, jnp.arange(count), count))[place]
    return legal & ((earliest == jnp.arange(count)) | (key[earliest] != key))
