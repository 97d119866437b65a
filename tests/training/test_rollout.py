"""Scoring a step's samples."""

import types

import jax
import networkx as nx
import numpy as np
import pytest

from resinet_jax.env import episodes
from resinet_jax.metrics.ties import draw_ties
from resinet_jax.model.playing import forward_pass
from resinet_jax.model.policy_file import untrained_like
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.settings import run_settings
from resinet_jax.training.preparing import setup_of
from resinet_jax.training.rollout import Action, _previews, act, imitated_probability
from resinet_jax.training.setup import rates_of
from tests import reference, tiny
from tests.search.test_moves import arcs_of


def test_a_swap_that_is_drawn_again_in_any_spelling_is_scored_once():
    network = nx.cycle_graph(12)
    problem = build_problem(Prepared(network), Objective(), Constraints(allow_split=True), budget=1, ties="first")
    quads = [(2, 3, 8, 9), (0, 1, 5, 6), (5, 6, 0, 1), (0, 1, 6, 5), (1, 0, 6, 5), (2, 3, 8, 9), (0, 1, 4, 3)]
    wanted = np.array([False, True, True, True, True, True, False])

    @jax.jit
    def previews(problem, moves):
        state = episodes.reset(problem, jax.random.key(0))
        return _previews(types.SimpleNamespace(gpu=False), problem, state, moves, wanted)

    (values, allowed), scored = previews(problem, arcs_of(problem.graph, quads))
    states = [reference.swapped(network, *quad) if own else network for quad, own in zip(quads, wanted, strict=True)]
    assert values.tolist() == pytest.approx([reference.resilience(state) for state in states])
    assert (allowed.tolist(), scored) == (wanted.tolist(), 3)


def test_samples_earn_what_they_gain_under_the_attack_seen_and_new_ones_and_the_episode_under_its_own():
    network, key = nx.barabasi_albert_graph(24, 2, seed=0), jax.random.key(1)
    problem = build_problem(Prepared(network), Objective(), Constraints(allow_split=True), budget=2, ties="random")
    settings = run_settings(
        **tiny.CHOICES | {"paid_as_seen": True, "fresh_orders": 2, "samples": 8, "reward_scale": 1.0}
    )
    setup = setup_of(settings).with_rates(rates_of(settings.ppo))

    @jax.jit
    def play(problem, policy):
        state = episodes.reset(problem, jax.random.key(0))
        seen = forward_pass(policy, problem, state.graph, view_key := jax.random.split(key, 3)[0]).orders
        fresh = draw_ties(state.graph, "random", jax.random.fold_in(view_key, 1), 2)
        return [*seen.place, *fresh.place], state.orders.place, act(setup, problem, policy.weights, state, key)[1]

    scoring, own, step = jax.device_get(play(problem, untrained_like(setup.policy, 0)))
    assert len({tuple(place) for place in (*scoring, *own)}) == 5
    ends = np.stack([problem.graph.senders, problem.graph.receivers], 1)
    states = [reference.swapped(network, *ends[i], *ends[j]) for i, j in zip(*step.action[1:], strict=True)]

    def gains(places):
        orders = [sorted(network, key=place.__getitem__) for place in places]
        values = [np.mean([reference.resilience(state, order) for order in orders]) for state in (network, *states)]
        return np.subtract(values[1:], values[0])

    assert np.abs(gains(scoring) - gains(own)).max() > 1e-4
    assert step.rewards == pytest.approx(gains(scoring), abs=1e-6)
    assert step.reward == pytest.approx(gains(own)[gains(scoring).argmax()], abs=1e-6)


def test_the_odds_of_a_rehearsed_move_add_up_its_two_directions():
    # A swap, whose second sample is its reverse; an addition, which has no reverse; and a stop.
    first, stop = np.array([[3, 7, 1], [4, 4, 1], [3, 7, 1]]), np.array([False, False, True])
    log_probability = np.log([[0.3, 0.2, 0.1], [0.3, 0.3, 0.1], [0.4, 0.4, 0.4]])
    step = types.SimpleNamespace(action=Action(stop, first, first), log_probability=log_probability)
    assert imitated_probability(step).tolist() == pytest.approx([0.5, 0.3, 0.4])
