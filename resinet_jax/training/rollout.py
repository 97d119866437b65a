"""Playing episodes. T is a number of steps, C of sampled moves, and X and Y of first and second choices."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.env import episodes
from resinet_jax.graph import node_slots, rows
from resinet_jax.loops import choose, get, indices, put
from resinet_jax.metrics.ties import Ties, draw_ties
from resinet_jax.model.agent import Logits
from resinet_jax.model.features import Observation
from resinet_jax.model.playing import draw_moves, forward_pass
from resinet_jax.model.policy_file import Weights
from resinet_jax.problem import Problem
from resinet_jax.training.ruin_and_recreate import NO_SCRIPT, Ending, Player, ScoredPlan, after_step, next_episode
from resinet_jax.training.setup import Setup

PROMPTS = 2


class Action(NamedTuple):
    stop: Bool[Array, ""]
    first: Int[Array, " C"]
    second: Int[Array, " C"]


class Transition(NamedTuple):
    seen: Observation
    first_mask: Bool[Array, " X"]
    second_mask: Bool[Array, "Y C"]
    summary: Float[Array, " H"]
    status: Float[Array, " 2"]
    action: Action
    log_probability: Float[Array, " C"]
    rewards: Float[Array, " C"]  # What each sample would have earned.
    played: Int[Array, ""]
    imitated: Bool[Array, ""]  # Then the first samples are the script's next move, written in both directions.
    reward: Float[Array, ""]
    done: Bool[Array, ""]
    evaluations: Int[Array, ""]


def log_probability(logits: Logits, action: Action) -> Float[Array, " C"]:
    """The log probability of each sample: of stopping, or of going on with that move."""
    first = logits.first[action.first] - jax.nn.logsumexp(logits.first)
    second = logits.second[action.second, jnp.arange(len(action.second))] - jax.nn.logsumexp(logits.second, 0)
    return jnp.where(action.stop, jax.nn.log_sigmoid(logits.stop), jax.nn.log_sigmoid(-logits.stop) + first + second)


def imitated_probability(step: Transition) -> Float[Array, "*T"]:
    """Of the script's move, in whichever direction it is drawn."""
    one, other = jnp.exp(step.log_probability[..., 0]), jnp.exp(step.log_probability[..., :PROMPTS][..., -1])
    first = step.action.first[..., :PROMPTS]
    return one + other * (~step.action.stop & (first[..., 0] != first[..., -1]))


def _prompts(problem: Problem, state: episodes.State, script: Array | int, samples: int) -> Int[Array, "C 2"]:
    """The script's next move for the first samples, and -1 for those that are drawn."""
    kind, graph, sample = problem.kind, state.graph, jnp.arange(samples)[:, None]
    first, second = choices = kind.choices_of(graph, state.plan.moves[state.plan.length])
    mirrored = jnp.stack([rows(kind.first.mirror(graph), first), rows(kind.second.mirror(graph), second)])
    both_ways = jnp.where(sample == 0, choices, mirrored)
    return jnp.where((state.plan.length < script) & (sample < PROMPTS), both_ways, -1)


def _previews(
    setup: Setup, problem: Problem, state: episodes.State, moves: Int[Array, "C W"], wanted: Bool[Array, " C"]
) -> tuple[episodes.Preview, Int[Array, ""]]:
    """Of each move, and how many had to be scored. A sure policy draws many twice, and a CPU scores those once."""
    preview, count = functools.partial(episodes.preview, problem, state), len(moves)
    if setup.gpu:
        return jax.vmap(preview)(moves, wanted), jnp.int32(count)
    starts, ends = problem.kind.links(state.graph, moves, problem.kind.removes + problem.kind.adds)
    links = (jnp.minimum(starts, ends) * node_slots(state.graph) + jnp.maximum(starts, ends)).T
    # Legal moves that change the same links are the same.
    shared = (functools.reduce(jnp.logical_or, (own == other[:, None] for other in links)) for own in links)
    original = jnp.where(functools.reduce(jnp.logical_and, shared) & wanted[:, None], indices(count)[:, None], count)
    original = original.min(0) % count
    scored = wanted & (original == indices(count))
    places = (
        jnp.zeros(count, jnp.int32)
        .at[jnp.where(scored, jnp.cumsum(scored) - 1, count)]
        .set(indices(count), mode="drop")
    )

    def score(turn: Array, previews: episodes.Preview) -> episodes.Preview:
        place = get(places, turn)
        return jax.tree.map(lambda x, own: put(x, place, own), previews, preview(get(moves, place), jnp.array(True)))

    unscored = episodes.Preview(jnp.full(count, state.value), jnp.zeros(count, bool))
    previews = lax.fori_loop(0, total := scored.sum(dtype=jnp.int32), score, unscored)
    return choose(wanted, jax.tree.map(lambda x: x[original], previews), unscored), total


def _under_scoring_orders(
    setup: Setup, problem: Problem, state: episodes.State, viewed: Ties, key: PRNGKeyArray
) -> episodes.State:
    """The state with the tie orders that its samples are scored under. It is the same one where those are its own."""
    if not (problem.noisy and setup.ppo.scoring_orders):
        return state
    scoring = [viewed] * setup.ppo.paid_as_seen
    if setup.ppo.fresh_orders:
        scoring.append(draw_ties(state.graph, "random", key, setup.ppo.fresh_orders))
    orders = jax.tree.map(lambda *parts: jnp.concatenate(parts), *scoring)
    return state._replace(orders=orders, value=problem.scorer.score(state.graph, orders).value)


def act(
    setup: Setup,
    problem: Problem,
    weights: Weights,
    state: episodes.State,
    key: PRNGKeyArray,
    script: Int[Array, ""] | int = NO_SCRIPT,
) -> tuple[episodes.State, Transition]:
    """Draw moves, score them all, and play the best; or in self-imitation the script's next one."""
    view_key, stop_key, draw_key = jax.random.split(key, 3)
    move_logits, stop_logit, seen, summary, viewed = forward_pass(
        setup.policy.with_weights(weights), problem, state.graph, view_key
    )
    prompts, imitated = _prompts(problem, state, script, setup.ppo.samples), jnp.not_equal(script, NO_SCRIPT)
    drawn = draw_moves(problem, state.graph, move_logits, draw_key, state.first_mask, prompts)
    stop = jnp.where(imitated, state.plan.length >= script, jax.random.bernoulli(stop_key, jax.nn.sigmoid(stop_logit)))
    action = Action(stop | state.done, *drawn.choices)

    # Self-imitation plays the first sample, and learns nothing from the others.
    wanted = drawn.legal & (~imitated | (indices(len(drawn.legal)) == 0))
    judged = _under_scoring_orders(setup, problem, state, viewed, jax.random.fold_in(view_key, 1))
    previews, scored = _previews(setup, problem, judged, drawn.moves, wanted)
    played = jnp.where(imitated, 0, jnp.argmax(jnp.where(previews.allowed, previews.value, -jnp.inf)))
    move, outcome = drawn.moves[played], jax.tree.map(lambda x: x[played], previews)
    evaluations = scored * len(judged.orders.place)
    if judged is not state:  # The episode keeps its own tie orders, so that its rewards add up to its gain.
        outcome = episodes.preview(problem, state, move, outcome.allowed)
        evaluations += len(judged.orders.place) + len(state.orders.place)
    after = episodes.advance(problem, state, move, action.stop, outcome)

    scale = setup.ppo.reward_scale
    return after, Transition(
        seen=seen,
        first_mask=state.first_mask,
        second_mask=drawn.second_mask,
        summary=summary,
        status=jnp.stack([state.steps / problem.budget, scale * (state.value - state.start_value)]),
        action=action,
        log_probability=log_probability(Logits(stop_logit, drawn.first_logits, drawn.second_logits), action),
        rewards=scale * (previews.value - judged.value),
        played=played,
        imitated=imitated,
        reward=scale * (after.value - state.value),
        done=after.done,
        evaluations=evaluations,
    )


def collect(
    setup: Setup,
    weights: Weights,
    problems: Problem,
    bests: ScoredPlan,
    progress: Float[Array, ""],
    player: Player,
    keys: PRNGKeyArray,
) -> tuple[Player, Transition, Ending]:
    """Step one player once for each of `keys` [T]. An ending's evaluations include those of its step."""

    def step(player: Player, key: PRNGKeyArray) -> tuple[Player, tuple[Transition, Ending]]:
        (act_key, next_key), problem = jax.random.split(key), problems.row(player.state.graph_index)
        state, transition = act(setup, problem, weights, player.state, act_key, player.script)
        player = after_step(setup, problem, player, state)
        go_on = functools.partial(next_episode, setup, problems, player, bests, progress, next_key)
        player, (gain, between) = lax.cond(state.done, go_on, lambda: (player, Ending(jnp.float32(0), jnp.int32(0))))
        return player, (transition, Ending(gain, between + transition.evaluations))

    player, history = lax.scan(step, player, keys)
    return player, *history
