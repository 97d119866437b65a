"""How a policy plays: it looks at a state, and moves are drawn by its logits. Training and every search share this.

X and Y count the first and second choices. F is the number of first choices drawn, and C that of moves.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.graph import Graph, arc_slots
from resinet_jax.loops import choose, indices
from resinet_jax.metrics.components import count_components
from resinet_jax.metrics.ties import Ties, draw_ties
from resinet_jax.model.agent import draw
from resinet_jax.model.features import Observation, observe
from resinet_jax.model.firegnn import Embedding
from resinet_jax.model.layers import MASKED
from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.moves.kind import Move
from resinet_jax.problem import Problem

_BATCH = 16  # A turn draws this many moves at a time, and looks at them one by one.
_MOST_VIEWS, _VIEWED_ARCS = 16, 2**18
# Training keeps the probabilities flat so as to explore. A single draw has no use for that.
_SHARPEST = 4.0
# After this many batches without an allowed move, the draws have flattened to uniform and the plan ends.
_SPARE_BATCHES = 64
_MOST_PAIRS, _FEWEST_PARTNERS = 2**20, 2048


class MoveLogits(NamedTuple):
    """Logits, with no mask."""

    first: Float[Array, " X"]
    # (first [F], among) -> [Y, F]: of all partners where `among` is None, and else of those that it lists.
    second: Callable[[Array, Array | None], Float[Array, "Y F"]]


class ForwardPass(NamedTuple):
    move_logits: MoveLogits
    stop: Float[Array, ""]  # A logit.
    # Under the first view:
    seen: Observation
    summary: Float[Array, " H"]
    orders: Ties  # Of all views.


class Drawn(NamedTuple):
    moves: Int[Array, "C W"]
    legal: Bool[Array, " C"]
    choices: Int[Array, "2 C"]
    # What they were drawn from:
    first_logits: Float[Array, " X"]
    second_logits: Float[Array, "Y F"]
    second_mask: Bool[Array, "Y F"]


class Turn(NamedTuple):
    move: Move
    played: Bool[Array, ""]  # False where the policy stops, or nothing is allowed.
    evaluations: Int[Array, ""]


def pass_microseconds(nodes: int, arcs: int) -> float:
    """Roughly, for one view of a shipped policy on one CPU core."""
    out_of_cache = min(max(nodes / 2000, 1), 5)
    return (100 + 1.5 * nodes + 0.3 * arcs) * out_of_cache


def forward_pass(
    policy: TrainedPolicy, problem: Problem, graph: Graph, key: PRNGKeyArray, views: int = 1
) -> ForwardPass:
    """The policy sees the objective's attack, one tie order at a time. Its logits are the mean over `views` of them."""
    network, anything = policy.network.bind(policy.weights), jnp.array(True)
    orders = draw_ties(graph, "first" if policy.fixed_view else problem.tie_rule, key, views)

    def each_view(function: Callable, *stacked: object) -> Any:
        if len(orders.place) == 1:  # A loop would keep the compiler from fusing.
            return jax.tree.map(lambda x: x[None], function(*jax.tree.map(lambda x: x[0], stacked)))
        return lax.map(lambda row: function(*row), stacked)

    def view(ties: Ties) -> tuple[Observation, Embedding, Array, Array]:
        seen = observe(policy.settings, graph, problem.scorer.ranks(graph, ties), problem.scorer.attributes)
        embedding = network.embed(seen)
        return seen, embedding, network.stop_logit(embedding), network.first_logits(seen, embedding, anything)

    def second(first: Int[Array, " F"], among: Array | None) -> Float[Array, "Y F"]:
        logits = functools.partial(network.second_logits, first=first, mask=anything, among=among)
        return each_view(logits, seen, embedding).mean(0)

    seen, embedding, stop, first = each_view(view, orders)
    move_logits = MoveLogits(first.mean(0), second)
    return ForwardPass(move_logits, stop.mean(), jax.tree.map(lambda x: x[0], seen), embedding.graph[0], orders)


def draw_moves(
    problem: Problem,
    graph: Graph,
    move_logits: MoveLogits,
    key: PRNGKeyArray,
    first_mask: Bool[Array, " X"],
    given: Int[Array, "F 2"],
    *,
    count: int | None = None,
    rivals: int = 1,
    among: Int[Array, " P"] | None = None,
) -> Drawn:
    """Draw F first choices, and then `count` partners for them in turn; by default one each.

    `given` choices stand in for draws, where they are not negative. With `rivals`, so many first choices compete for
    each draw of a partner, by their second logits. A second logit of `MASKED` forbids a move.
    Partners come from `among`, if that is given: see `sample_of_partners`.
    """
    (first_key, second_key), count = jax.random.split(key), count or len(given)
    first_logits = jnp.where(first_mask, move_logits.first, MASKED)
    first = jnp.where(given[:, 0] < 0, draw(first_key, first_logits, len(given)), given[:, 0])
    if among is None:
        mask = problem.second_mask(graph, first)
    else:
        mask = problem.open_choices(graph, problem.kind.second)[among, None] & first_mask[first]
    second_logits, lots = jnp.where(mask, move_logits.second(first, among), MASKED), len(given) // rivals
    drawn = draw(second_key, second_logits.reshape(-1, lots), count)
    column = drawn % rivals * lots + indices(count) % lots
    second = jnp.where(given[column, 1] < 0, drawn // rivals, given[column, 1])
    legal = second_logits[second, column] > MASKED
    choices = jnp.stack([first[column], second if among is None else among[second]])
    moves = problem.kind.move_of(graph, *choices)
    if among is not None:
        legal &= jax.vmap(functools.partial(problem.kind.is_legal, graph))(moves)
    return Drawn(moves, legal, choices, first_logits, second_logits, mask)


def partners_weighed(problem: Problem, firsts: int) -> int:
    """For each of so many first choices: all, or a sample where the table would be large and most pairs are moves."""
    choices = getattr(problem.slots, problem.kind.second.among)
    if problem.limits.local or problem.limits.level is not None:
        return choices
    return min(choices, max(_MOST_PAIRS // firsts, _FEWEST_PARTNERS))


def sample_of_partners(problem: Problem, graph: Graph, firsts: int, key: PRNGKeyArray) -> Int[Array, " P"] | None:
    """None where all are weighed."""
    if (count := partners_weighed(problem, firsts)) == len(open_ := problem.open_choices(graph, problem.kind.second)):
        return None
    running = jnp.cumsum(open_, dtype=jnp.int32)
    return jnp.searchsorted(running, jax.random.randint(key, (count,), 1, running[-1] + 1, jnp.int32)).astype(jnp.int32)


class _Best(NamedTuple):
    tried: Int[Array, ""]
    allowed: Int[Array, ""]
    move: Move
    value: Float[Array, ""]


def views_in_a_turn(graph: Graph) -> int:
    return int(np.clip(_VIEWED_ARCS // arc_slots(graph), 2, _MOST_VIEWS))


def take_turn(
    policy: TrainedPolicy,
    problem: Problem,
    graph: Graph,
    key: PRNGKeyArray,
    most_components: Int[Array, ""],
    samples: Int[Array, ""] | None = None,
) -> Turn:
    """Draw until `samples` moves are allowed, and choose the best. With one, or None, no score has any say."""
    (views_key, draws_key), wanted = jax.random.split(key), jnp.int32(1) if samples is None else samples
    views = views_in_a_turn(graph)
    move_logits, stop, *_ = forward_pass(policy, problem, graph, views_key, views)
    orders = draw_ties(graph, problem.tie_rule, views_key, views)

    def value_of(after: Graph, allowed: Array) -> Array:
        if samples is None:
            return jnp.float32(0)
        return lax.cond(allowed & (samples > 1), lambda: problem.score(after, orders).value, lambda: jnp.float32(0))

    def try_batch(best: _Best) -> _Best:
        batch = best.tried // _BATCH
        flattening = jnp.clip(1 - (batch - wanted // _BATCH) / (_SPARE_BATCHES / 2), 0, 1)
        sharpness = (flattening * (1 + (_SHARPEST - 1) / wanted)).astype(jnp.float32)
        sharpened = MoveLogits(sharpness * move_logits.first, lambda *pairs: sharpness * move_logits.second(*pairs))
        free, key = jnp.full((_BATCH, 2), -1, jnp.int32), jax.random.fold_in(draws_key, batch)
        drawn = draw_moves(problem, graph, sharpened, key, problem.open_choices(graph, problem.kind.first), free)

        def try_next(best: _Best) -> _Best:
            move, allowed = drawn.moves[best.tried % _BATCH], drawn.legal[best.tried % _BATCH]
            after = problem.kind.apply(graph, move, allowed)
            if problem.guards_splits:
                allowed &= count_components(after) <= most_components
            value = value_of(after, allowed)
            chosen = choose(allowed & (value > best.value), (move, value), (best.move, best.value))
            return _Best(best.tried + 1, best.allowed + allowed, *chosen)

        return lax.while_loop(lambda at: (at.tried // _BATCH == batch) & (at.allowed < wanted), try_next, best)

    most_tries = jnp.where(stop > 0, 0, wanted + _BATCH * _SPARE_BATCHES)
    nothing = _Best(jnp.int32(0), jnp.int32(0), jnp.zeros(problem.kind.width, jnp.int32), jnp.float32(-jnp.inf))
    best = lax.while_loop(lambda at: (at.tried < most_tries) & (at.allowed < wanted), try_batch, nothing)
    return Turn(best.move, best.allowed > 0, (wanted > 1) * best.allowed * len(orders.place))
