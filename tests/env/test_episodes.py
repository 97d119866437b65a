"""The environment, against the plain reference."""

import itertools

import jax
import networkx as nx
import numpy as np
import pytest

from resinet_jax.env import episodes
from resinet_jax.scoring.objective import Objective
from tests import reference, zoo

PAPER = {"objective": Objective(alpha=0.5), "budget": 4}
PRACTICE = {"budget": 4, "ties": "random", "allow_split": False}
NETWORK = nx.barabasi_albert_graph(20, 2, seed=0)

_reset, _step = jax.jit(episodes.reset), jax.jit(episodes.step)


def start(rules, network, seed=0):
    return jax.device_get(_reset(zoo.problem_on(zoo.row(zoo.padded([network]), 0), **rules), jax.random.key(seed)))


def play(rules, state, quad, stop=False):
    (a, c, b, d), arcs = quad, zoo.arcs_of(state.graph)
    first, second = (np.int32(arcs.index(arc)) for arc in ((a, c), (b, d)))
    return jax.device_get(_step(zoo.problem_on(state.graph, **rules), state, first, second, np.bool_(stop)))


def legal_quads(network):
    pairs = itertools.product(network.to_directed().edges, repeat=2)
    return [(*one, *other) for one, other in pairs if reference.is_legal(network, *one, *other)]


def links(state):
    return {frozenset(arc) for arc in zoo.arcs_of(state.graph)}


def paper_value(network):
    return 0.5 * reference.resilience(network) + 0.5 * nx.global_efficiency(network) / 10


@pytest.mark.parametrize("seed", range(3))
def test_rewards_add_up_to_the_gain_and_the_budget_ends_the_episode(seed):
    rng, network, state, total, played = np.random.default_rng(seed), NETWORK, start(PAPER, NETWORK), 0, []
    for _ in range(PAPER["budget"]):
        assert not state.done
        played.append(rng.choice(legal_quads(network)).tolist())
        network = reference.swapped(network, *played[-1])
        state, reward = play(PAPER, state, played[-1])
        total += reward
        assert total == pytest.approx(paper_value(network) - paper_value(NETWORK), abs=1e-6)
    assert state.done
    assert state.graph.senders[state.plan.moves].tolist() == played
    expected = 100 * (paper_value(network) / paper_value(NETWORK) - 1)
    assert episodes.gain(state.start_value, state.value) == pytest.approx(expected, abs=1e-3)


def test_stopping_ends_the_episode_and_nothing_moves_afterwards():
    fresh, quad = start(PAPER, NETWORK), legal_quads(NETWORK)[0]
    stopped, reward = play(PAPER, fresh, quad, stop=True)
    later, later_reward = play(PAPER, stopped, quad)
    assert (stopped.done, reward, later.done, later_reward, later.plan.length, later.steps) == (True, 0, True, 0, 0, 1)
    assert links(later) == links(fresh)


def test_an_illegal_swap_only_uses_up_a_step():
    fresh = start(PAPER, nx.path_graph(8))
    state, reward = play(PAPER, fresh, (0, 1, 2, 3))
    assert (reward, state.steps, state.plan.length, state.done) == (0, 1, 0, False)
    assert links(state) == links(fresh)


@pytest.mark.parametrize("network", [nx.star_graph(6), nx.complete_graph(6), nx.empty_graph(3), nx.empty_graph(1)])
def test_a_graph_with_no_legal_swap_is_done_at_once(network):
    fresh = start(PAPER, network)
    state, reward = _step(zoo.problem_on(fresh.graph, **PAPER), fresh, np.int32(0), np.int32(0), np.bool_(False))
    assert (fresh.done, reward, state.plan.length, episodes.gain(state.start_value, state.value)) == (True, 0, 0, 0)
    assert state.value == pytest.approx(paper_value(network))


@pytest.mark.parametrize(
    ("rules", "quad", "played"), [(PAPER, (0, 1, 5, 4), 1), (PRACTICE, (0, 1, 5, 4), 0), (PRACTICE, (0, 1, 4, 5), 1)]
)
def test_a_ring_is_cut_in_two_only_where_the_rules_allow(rules, quad, played):
    assert play(rules, start(rules, nx.cycle_graph(8)), quad)[0].plan.length == played


def test_random_ties_are_drawn_for_each_episode_and_kept_within_it():
    fresh, quad = start(PRACTICE, NETWORK), legal_quads(NETWORK)[0]
    orders = [np.argsort(place)[: len(NETWORK)].tolist() for place in fresh.orders.place]
    assert len(set(map(tuple, orders))) == episodes.TIE_ORDERS
    assert (start(PRACTICE, NETWORK, seed=1).orders.place != fresh.orders.place).any()
    for state, network in ((fresh, NETWORK), (play(PRACTICE, fresh, quad)[0], reference.swapped(NETWORK, *quad))):
        assert state.value == pytest.approx(np.mean([reference.resilience(network, order) for order in orders]))
