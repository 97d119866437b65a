"""What an environment does between episodes, which is how the trainer learns from whole plans.

Each keeps a plan. Most episodes *ruin and recreate* it: they start from it with a few moves withdrawn, so that
their rewards are those of whole plans, and their result may replace it. Some start afresh. Late ones imitate the best
plan of all environments, so that the policy can play it alone. S is the number of environments on all devices.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.env import episodes
from resinet_jax.loops import choose
from resinet_jax.metrics.ties import draw_ties
from resinet_jax.moves.partial_plans import replay
from resinet_jax.problem import Problem
from resinet_jax.search.anneal.halving import HalvingRules, successive_halving
from resinet_jax.training.setup import Setup

NO_SCRIPT = -1
# The share of ruined plans that start from another environment's best plan: at the start of a run, and at its end.
_BORROWING = 0.002, 0.1
_STAGES, _ORDERS = 3, 48


class ScoredPlan(NamedTuple):
    gain: Float[Array, ""]  # Exact under `first` ties, and otherwise an estimate.
    graph_index: Int[Array, ""]
    moves: Int[Array, "budget W"]
    length: Int[Array, ""]


class Player(NamedTuple):
    """One environment, which starts a new episode whenever one ends."""

    state: episodes.State
    best: ScoredPlan  # Of all that it has played.
    kept: ScoredPlan  # The one that it ruins and recreates.
    peak: ScoredPlan  # The best state of this episode.
    script: Int[Array, ""]  # How many moves the plan under imitation has. They wait in `state.plan.moves`.


class Ending(NamedTuple):
    gain: Float[Array, ""]  # Of the episode.
    evaluations: Int[Array, ""]  # Of judging it, and of starting the next.


class _Contest(NamedTuple):
    won: Bool[Array, ""]
    gain: Float[Array, ""]
    evaluations: Int[Array, ""]


def _so_far(state: episodes.State) -> ScoredPlan:
    gain = episodes.gain(state.start_value, state.value)
    return ScoredPlan(gain, state.graph_index, state.plan.moves, state.plan.length)


def _better(one: ScoredPlan, other: ScoredPlan) -> ScoredPlan:
    """Of equals the shorter, and then `other`."""
    return choose((one.gain > other.gain) | ((one.gain == other.gain) & (one.length < other.length)), one, other)


def new_player(problems: Problem, key: PRNGKeyArray) -> Player:
    graph_key, episode_key = jax.random.split(key)
    index = jax.random.randint(graph_key, (), 0, len(problems.graph.senders))
    nothing = _so_far(state := episodes.reset(problems.row(index), episode_key, graph_index=index))
    return Player(state, nothing, nothing, nothing, jnp.int32(NO_SCRIPT))


def after_step(setup: Setup, problem: Problem, player: Player, state: episodes.State) -> Player:
    best = _better(latest := _so_far(state), player.best)
    if problem.noisy:
        # An episode's own few tie orders flatter it, so they count only until there is a plan to compare with.
        best = choose((player.kept.length == 0) & (player.script == NO_SCRIPT), best, player.best)
    peak = _better(latest, player.peak) if setup.ppo.revise_share else latest
    return player._replace(state=state, best=best, peak=peak)


def _judge_afresh(
    setup: Setup, problem: Problem, player: Player, slack: Array, key: PRNGKeyArray
) -> tuple[Float[Array, ""], _Contest]:
    """Under random ties: the episode's gain on new tie orders, and how it fares against the kept plan."""
    base, (screen_key, halving_key) = problem.graph, jax.random.split(key)
    plans = jax.tree.map(lambda *parts: jnp.stack(parts), player.kept, player.peak)
    changed = jax.vmap(lambda plan: replay(problem.kind, base, plan.moves, plan.length).graph)(plans)
    orders = draw_ties(base, "random", screen_key, episodes.TIE_ORDERS)
    three = jax.tree.map(lambda x, more: jnp.concatenate([x[None], more]), base, changed)
    values = jax.vmap(lambda graph: problem.score(graph, orders).value)(three)
    kept_gain, gain = episodes.gain(values[0], values[1:])
    lost = _Contest(jnp.array(False), gain, jnp.int32(len(values) * episodes.TIE_ORDERS))
    if not setup.ppo.revise_share:
        return gain, lost

    def contest() -> _Contest:
        stages = 1 if setup.gpu else _STAGES  # Side by side, a halving that ends early saves nothing.
        rules = HalvingRules(
            draw_ties(base, "random", halving_key, _ORDERS), jnp.full(stages, 2), jnp.int32(len(base.nodes))
        )
        entered = jnp.arange(2 * _ORDERS // stages) < 2
        standing = successive_halving(
            problem, rules, lambda i: jax.tree.map(lambda x: x[i], changed), entered, jnp.int32(0), setup.gpu
        )
        held, rival = episodes.gain((values[0] + player.state.start_value) / 2, standing.value[:2])
        return _Contest(rival + slack > held, rival, lost.evaluations + standing.evaluations)

    differs = ((changed.receivers[0] != changed.receivers[1]) | (changed.senders[0] != changed.senders[1])).any()
    promising = differs & (gain + slack > kept_gain) & (player.script == NO_SCRIPT)
    return gain, lax.cond(promising, contest, lambda: lost)


def _settle(
    setup: Setup, problem: Problem, player: Player, progress: Array, key: PRNGKeyArray
) -> tuple[Player, Ending]:
    """Keep the better of the episode's plan and the old one, or at a temperature now and then the worse."""
    acceptance_key, judge_key = jax.random.split(key)
    kept, peak = player.kept, player.peak
    temperature = setup.ppo.heat * (1 - progress) * kept.gain / jnp.maximum(kept.length, 1)
    slack = temperature * jax.random.logistic(acceptance_key)
    if not problem.noisy:
        accepted = (peak.gain + slack > kept.gain) & (player.script == NO_SCRIPT)
        return player._replace(kept=choose(accepted, peak, kept)), Ending(peak.gain, jnp.int32(0))
    gain, contest = _judge_afresh(setup, problem, player, slack, judge_key)
    peak = peak._replace(gain=contest.gain)
    supersedes = (peak.graph_index == player.best.graph_index) | (peak.gain > player.best.gain)
    best, kept = choose(contest.won & supersedes, peak, player.best), choose(contest.won, peak, kept)
    return player._replace(best=best, kept=kept), Ending(gain, contest.evaluations)


def _begin(
    setup: Setup, problems: Problem, player: Player, bests: ScoredPlan, progress: Array, key: PRNGKeyArray
) -> Player:
    ppo, (lots_key, slots_key, episode_key) = setup.ppo, jax.random.split(key, 3)
    ruin_lot, imitation_lot, borrow_lot, lender_lot, graph_lot, count_lot = jax.random.uniform(lots_key, (6,))
    ruining, last_index = ruin_lot < ppo.revise_share, player.state.graph_index
    index = jnp.where(ruining, last_index, (graph_lot * len(problems.graph.senders)).astype(jnp.int32))
    problem = problems.row(index)
    nothing = ScoredPlan(jnp.float32(0), index, jnp.zeros_like(player.kept.moves), jnp.int32(0))
    kept = choose(index == last_index, player.kept, nothing)
    if not ppo.revise_share:
        return Player(
            episodes.reset(problem, episode_key, graph_index=index), player.best, kept, nothing, player.script
        )

    relevant = (bests.graph_index == index) & (bests.length > 0)
    lender = (lender_lot * len(relevant)).astype(jnp.int32)
    borrowing = relevant[lender] & (borrow_lot < _BORROWING[0] + _BORROWING[1] * progress**8)
    source = choose(borrowing, jax.tree.map(lambda x: x[lender], bests), kept)
    # Estimates would name another best plan each time. Borrowing makes the environments' plans alike in the end.
    merit = jnp.where(relevant, 0 if problem.noisy else bests.gain, -jnp.inf)
    best = jax.tree.map(lambda x: x[merit.argmax()], bests)
    imitating = relevant.any() & (progress >= 1) & (imitation_lot < ppo.rehearse_share)

    source = choose(ruining & ~imitating, source, nothing)
    rest = problem.withdrawn(source.moves, source.length, ppo.most_withdrawn, count_lot, slots_key)
    state = episodes.reset(
        problem, episode_key, rest._replace(moves=jnp.where(imitating, best.moves, rest.moves)), index
    )
    return Player(state, player.best, kept, _so_far(state), jnp.where(imitating, best.length, NO_SCRIPT))


def next_episode(
    setup: Setup, problems: Problem, player: Player, bests: ScoredPlan, progress: Float[Array, ""], key: PRNGKeyArray
) -> tuple[Player, Ending]:
    """For a player whose episode has ended. `bests` [S] are those of all players."""
    settle_key, begin_key = jax.random.split(key)
    # The plans have cooled by the time that they are imitated.
    cooled = jnp.minimum(progress / setup.ppo.rehearse_from, 1)
    player, ending = _settle(setup, problems.row(player.state.graph_index), player, cooled, settle_key)
    resetting = len(player.state.orders.place) * (1 + bool(setup.ppo.revise_share))
    player = _begin(setup, problems, player, bests, cooled, begin_key)
    return player, ending._replace(evaluations=ending.evaluations + resetting)
