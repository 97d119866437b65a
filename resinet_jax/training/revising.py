"""What an environment does between episodes, which is how the trainer learns from whole plans.

Each keeps a plan. Most episodes *revise* it: they start from it with a few swaps withdrawn, so that their rewards
are those of whole plans, and their result may replace it. Some start afresh, and some *rehearse* the best plan of
all environments, so that the policy can play it alone. S is the number of environments on all devices.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, PRNGKeyArray

from resinet_jax.env import episodes
from resinet_jax.graph import Graph
from resinet_jax.loops import choose
from resinet_jax.metrics.connectivity import count_components
from resinet_jax.metrics.ties import draw_ties, first_ties
from resinet_jax.search.drafts import Draft, replay, stays_whole
from resinet_jax.search.racing import Course, race
from resinet_jax.training.setup import Setup

NO_SCRIPT = -1
_MOST_WITHDRAWN = 3
# The share of revisions that start from another environment's best plan: at the start of a run, and at its end.
_BORROWING = 0.001, 0.1
_STAGES, _ORDERS = 3, 48


class Record(NamedTuple):
    """A plan. Its gain is exact under `first` ties, and otherwise an estimate."""

    gain: Float[Array, ""]
    graph_index: Int[Array, ""]
    swaps: Int[Array, "budget 4"]
    swap_count: Int[Array, ""]


class Player(NamedTuple):
    """One environment, which starts a new episode whenever one ends."""

    state: episodes.State
    graph_index: Int[Array, ""]
    record: Record  # The best plan that it has played.
    kept: Record  # The plan that it revises.
    peak: Record  # The best state of this episode.
    script: Int[Array, ""]  # How many swaps the plan under rehearsal has. They wait in `state.swaps`.


def _graph(graphs: Graph, index: Int[Array, ""]) -> Graph:
    return jax.tree.map(lambda x: x[index], graphs)


def _so_far(state: episodes.State, graph_index: Int[Array, ""]) -> Record:
    return Record(episodes.gain(state.start_value, state.value), graph_index, state.swaps, state.swap_count)


def _better(one: Record, other: Record) -> Record:
    """Of equals the shorter, and then `other`."""
    return choose(
        (one.gain > other.gain) | ((one.gain == other.gain) & (one.swap_count < other.swap_count)), one, other
    )


def new_player(setup: Setup, graphs: Graph, key: PRNGKeyArray) -> Player:
    graph_key, episode_key = jax.random.split(key)
    index = jax.random.randint(graph_key, (), 0, len(graphs.senders))
    state = episodes.reset(setup.rules, _graph(graphs, index), episode_key)
    nothing = _so_far(state, index)
    return Player(state, index, nothing, nothing, nothing, jnp.int32(NO_SCRIPT))


def after_step(setup: Setup, player: Player, state: episodes.State) -> Player:
    latest = _so_far(state, player.graph_index)
    record = _better(latest, player.record)
    if setup.noisy:
        # An episode's own few tie orders flatter it, so they count only until there is a plan to race against.
        record = choose(player.kept.swap_count == 0, record, player.record)
    peak = _better(latest, player.peak) if setup.ppo.revise_share else latest
    return player._replace(state=state, record=record, peak=peak)


def _judge_afresh(setup: Setup, base: Graph, player: Player, slack: Array, key: PRNGKeyArray) -> tuple[Array, ...]:
    """Under random ties: the episode's gain on new tie orders, whether it beats the kept plan, and its gain then."""
    objective, (screen_key, race_key) = setup.rules.objective, jax.random.split(key)
    plans = jax.tree.map(lambda *parts: jnp.stack(parts), player.kept, player.peak)
    rewired = jax.vmap(lambda plan: replay(base, plan.swaps, plan.swap_count, -1).graph)(plans)
    orders = draw_ties(base, "random", screen_key, setup.rules.tie_orders)
    three = jax.tree.map(lambda x, more: jnp.concatenate([x[None], more]), base, rewired)
    values = jax.vmap(lambda graph: objective.judge(graph, orders).value)(three)
    kept_gain, gain = episodes.gain(values[0], values[1:])
    if not setup.ppo.revise_share:
        return gain, jnp.array(False), gain

    def contest() -> tuple[Array, Array]:
        stages = 1 if setup.wide else _STAGES  # Side by side, a race that ends early saves nothing.
        course = Course(draw_ties(base, "random", race_key, _ORDERS), jnp.full(stages, 2), jnp.int32(len(base.nodes)))
        entered = jnp.arange(2 * _ORDERS // stages) < 2
        value = race(objective, course, lambda i: _graph(rewired, i), entered, jnp.int32(0), setup.wide).value
        held, rival = episodes.gain((values[0] + player.state.start_value) / 2, value[:2])
        return rival + slack > held, rival

    changed = (rewired.edges[0] != rewired.edges[1]).any()
    promising = changed & (gain + slack > kept_gain) & (player.script == NO_SCRIPT)
    return gain, *lax.cond(promising, contest, lambda: (jnp.array(False), gain))


def _settle(setup: Setup, graphs: Graph, player: Player, progress: Array, key: PRNGKeyArray) -> tuple[Player, Array]:
    """Keep the better of the episode's plan and the old one, give or take some heat. Also returns the former's gain."""
    heat_key, judge_key = jax.random.split(key)
    kept, peak = player.kept, player.peak
    temperature = setup.ppo.heat * (1 - progress) * kept.gain / jnp.maximum(kept.swap_count, 1)
    slack = temperature * jax.random.logistic(heat_key)
    if setup.noisy:
        gain, accepted, estimate = _judge_afresh(setup, _graph(graphs, player.graph_index), player, slack, judge_key)
        peak = peak._replace(gain=estimate)
        supersedes = (peak.graph_index == player.record.graph_index) | (peak.gain > player.record.gain)
        player = player._replace(record=choose(accepted & supersedes, peak, player.record))
    else:
        gain = peak.gain
        accepted = (gain + slack > kept.gain) & (player.script == NO_SCRIPT)
    return player._replace(kept=choose(accepted, peak, kept)), gain


def _withdrawn(setup: Setup, base: Graph, plan: Record, count: Array, key: PRNGKeyArray) -> Draft:
    """A plan less `count` swaps at random, or less its last ones where that would split what must stay whole."""
    place = jnp.arange(setup.rules.budget)
    slots = jax.random.randint(key, (_MOST_WITHDRAWN,), 0, jnp.maximum(plan.swap_count, 1))
    gone = ((place[:, None] == slots) & (jnp.arange(_MOST_WITHDRAWN) < count)).any(1)
    # A row of zeros is no legal swap, so the replay leaves it out.
    rest = replay(base, jnp.where(gone[:, None], 0, plan.swaps), plan.swap_count, -1)
    if not setup.rules.allow_split:
        ties = first_ties(base)
        both = jax.tree.map(lambda *parts: jnp.stack(parts), base, rest.graph)
        before, after = jax.vmap(lambda graph: count_components(graph, ties))(both)
        whole = (after <= before) & stays_whole(rest, gone.argmax().astype(jnp.int32), before, ties)
        rest = choose(whole, rest, replay(base, plan.swaps, jnp.maximum(plan.swap_count - count, 0), -1))
    return rest


def _begin(setup: Setup, graphs: Graph, player: Player, records: Record, progress: Array, key: PRNGKeyArray) -> Player:
    ppo, (lots_key, slots_key, episode_key) = setup.ppo, jax.random.split(key, 3)
    revise_lot, rehearse_lot, borrow_lot, lender_lot, graph_lot, count_lot = jax.random.uniform(lots_key, (6,))
    revising = revise_lot < ppo.revise_share
    index = jnp.where(revising, player.graph_index, (graph_lot * len(graphs.senders)).astype(jnp.int32))
    base = _graph(graphs, index)
    nothing = Record(jnp.float32(0), index, jnp.zeros_like(player.kept.swaps), jnp.int32(0))
    kept = choose(index == player.graph_index, player.kept, nothing)
    if not ppo.revise_share:
        return Player(
            episodes.reset(setup.rules, base, episode_key), index, player.record, kept, nothing, player.script
        )

    relevant = (records.graph_index == index) & (records.swap_count > 0)
    lender = (lender_lot * len(relevant)).astype(jnp.int32)
    borrowing = relevant[lender] & (borrow_lot < _BORROWING[0] + _BORROWING[1] * progress**8)
    source = choose(borrowing, jax.tree.map(lambda x: x[lender], records), kept)
    # Estimates would name another best plan each time. Borrowing makes the environments' plans alike in the end.
    merit = jnp.where(relevant, 0 if setup.noisy else records.gain, -jnp.inf)
    best = jax.tree.map(lambda x: x[merit.argmax()], records)
    rehearsing = revising & relevant.any() & (rehearse_lot < ppo.rehearse_share * progress**4)

    source = choose(revising & ~rehearsing, source, nothing)
    rest = _withdrawn(setup, base, source, 1 + (count_lot * _MOST_WITHDRAWN).astype(jnp.int32), slots_key)
    state = episodes.reset(setup.rules, base, episode_key, rest)
    peak, script = _so_far(state, index), jnp.where(rehearsing, best.swap_count, NO_SCRIPT)
    state = state._replace(swaps=jnp.where(rehearsing, best.swaps, state.swaps))
    return Player(state, index, player.record, kept, peak, script)


def next_episode(
    setup: Setup, graphs: Graph, player: Player, records: Record, progress: Float[Array, ""], key: PRNGKeyArray
) -> tuple[Player, Float[Array, ""]]:
    """For a player whose episode has ended; with that episode's gain. `records` [S] are those of all players."""
    settle_key, begin_key = jax.random.split(key)
    player, gain = _settle(setup, graphs, player, progress, settle_key)
    return _begin(setup, graphs, player, records, progress, begin_key), gain
