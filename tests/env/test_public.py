"""`rj.Env` and its Gymnasium face, against networkx. All share the network and budget of the manual."""

import sys
import warnings

import chex
import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.runtime.startup import _under
from tests import reference

NETWORK = nx.relabel_nodes(nx.karate_club_graph(), "member {}".format)
ARCS = 2 * NETWORK.number_of_edges()
ENV, KEY = rj.Env(NETWORK), jax.random.key(0)


def links(network):
    return set(map(frozenset, network.edges))


def resilience(network):
    return reference.resilience(nx.relabel_nodes(network, lambda name: int(name.split()[1])))


def ends(env, state):
    arcs = np.stack([state.graph.senders, state.graph.receivers], 1)[:ARCS]
    return [(env.nodes[u], env.nodes[v]) for u, v in arcs]


def partners(network, arcs, first):
    return [not any(network.has_edge(u, v) for u in arcs[first] for v in other) for other in arcs]


def legal_action(env, state, rng):
    first = rng.choice(np.flatnonzero(env.first_mask(state)))
    return first, rng.choice(np.flatnonzero(env.second_mask(state, first)))


def test_an_episode_is_what_networkx_makes_of_its_actions():
    state, network, rng = ENV.reset(KEY), NETWORK.copy(), np.random.default_rng(0)
    for _ in range(20):
        assert not state.done
        arcs, (first, second), before = ends(ENV, state), legal_action(ENV, state, rng), resilience(network)
        assert np.flatnonzero(ENV.second_mask(state, first)).tolist() == list(
            np.flatnonzero(partners(network, arcs, first))
        )
        (a, c), (b, d) = arcs[first], arcs[second]
        network.remove_edges_from([(a, c), (b, d)])
        network.add_edges_from([(a, b), (c, d)])
        state, reward = ENV.step(state, first, second, False)
        assert float(reward) == pytest.approx(resilience(network) - before, abs=1e-6)
    assert state.done
    assert links(ENV.network(state)) == links(network) != links(NETWORK)
    assert nx.utils.graphs_equal(ENV.network(ENV.reset(KEY)), NETWORK)
    arcs = ends(ENV, state)
    possible = [any(partners(network, arcs, first)) for first in range(ARCS)]
    assert np.array_equal(np.flatnonzero(ENV.first_mask(state)), np.flatnonzero(possible))


def test_an_illegal_action_only_uses_up_a_step():
    state = ENV.reset(KEY)
    first, second = map(int, legal_action(ENV, state, np.random.default_rng(1)))
    slots = len(ENV.first_mask(state))
    # The last four would be the legal arc, if numbers wrapped round.
    for arc in (
        -1,
        ARCS,
        slots,
        10**30,
        first - slots,
        first + 2**32,
        np.int64(first - 2**32),
        np.uint64(first + 2**32),
    ):
        assert not np.any(ENV.second_mask(state, arc))
        for action in ((arc, second), (second, arc), (first, first)):
            after, reward = ENV.step(state, *action)
            assert (float(reward), int(after.steps)) == (0, 1)
            chex.assert_trees_all_equal(jax.device_get(after._replace(steps=state.steps)), jax.device_get(state))


def test_nothing_happens_on_stopping_or_afterwards():
    action = legal_action(ENV, ENV.reset(KEY), np.random.default_rng(1))
    stopped, reward = ENV.step(ENV.reset(KEY), *action, True)
    later, later_reward = ENV.step(stopped, *action, False)
    assert (bool(stopped.done), float(reward), float(later_reward)) == (True, 0, 0)
    assert links(ENV.network(later)) == links(NETWORK)


def test_supply_on_a_ring_that_must_stay_whole():
    ring = nx.cycle_graph(8)
    ring.nodes[7]["resinet_source"] = True
    env = rj.Env(ring, resilience="supply", allow_split=False, budget=1)
    state = env.reset(KEY)
    # The attack takes 0, 2, 4, 6, 1, 3, 5, 7, which leaves 7, 5, 3, 1, 1, 1, 1, 0 nodes with the source.
    assert float(state.value) == pytest.approx(19 / 64)
    arc = {
        pair: i for i, pair in enumerate(zip(state.graph.senders.tolist(), state.graph.receivers.tolist(), strict=True))
    }
    splitting, whole = (env.step(state, arc[0, 1], arc[other])[0] for other in ((5, 4), (4, 5)))
    assert links(env.network(splitting)) == links(ring)
    assert links(env.network(whole)) ^ links(ring) == set(map(frozenset, [(0, 1), (4, 5), (0, 4), (1, 5)]))


class TestVariants(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True, with_device=True, without_device=True)
    def test_a_step_is_the_same_under_each(self):
        state = ENV.reset(KEY)
        action = legal_action(ENV, state, np.random.default_rng(2))
        after = self.variant(lambda *arguments: ENV.step(*arguments))(state, *action, False)
        assert after[0].plan.length == 1
        chex.assert_trees_all_equal(jax.device_get(after), jax.device_get(ENV.step(state, *action, False)))


def test_a_hosts_loop_under_x64_is_traced_once_and_plays_the_same_episodes():
    rng, actions, expected = np.random.default_rng(3), [], []
    for _ in range(4):
        state = ENV.reset(KEY)
        for _ in range(3):
            actions.append(legal_action(ENV, state, rng))
            state, reward = ENV.step(state, *actions[-1])
            expected.append(float(reward))

    @chex.assert_max_traces(n=1)
    def act(state, action):
        after, reward = ENV.step(state, *action)
        return after, jnp.where(ENV.second_mask(state, action[0])[action[1]], reward, jnp.nan)

    with _under({"enable_x64": True, "numpy_rank_promotion": "raise"}):
        play = jax.jit(jax.vmap(lambda key, actions: jax.lax.scan(act, ENV.reset(key), actions)[1]))
        rewards = [play(jax.random.split(KEY, 2), half) for half in np.array(actions, np.int64).reshape(2, 2, 3, 2)]
    assert any(expected)
    np.testing.assert_allclose(np.ravel(rewards), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda state: rj.Env("grid.m"), "read_network"),
        (lambda state: rj.Env(NETWORK, budget=0), "budget is 0"),
        (lambda state: rj.Env(NETWORK, ties="last"), "Unknown ties"),
        (lambda state: rj.Env(NETWORK, resilience="supply"), "source"),
        (lambda state: ENV.reset(0), r"jax\.random\.key"),
        (lambda state: ENV.reset(jax.random.split(KEY)), "one random key.*vmap"),
        (lambda state: ENV.step(state, np.arange(2), 0), "one value for first.*vmap"),
        (lambda state: ENV.step(state, 0, 1.5), "second has the type float64"),
        (lambda state: ENV.step(state, 0, 1, "no"), "True or False"),
        (lambda state: ENV.step((state, 0.0), 0, 1), "Expected a state"),
        (lambda state: ENV.first_mask(jax.tree.map(lambda x: np.stack([x, x]), state)), "one state.*vmap"),
        (lambda state: rj.Env(NETWORK, budget=3).step(state, 0, 1), "of this environment"),
        (lambda state: jax.jit(ENV.network)(state), "not inside"),
    ],
)
def test_misuse_names_the_fix(call, words):
    with pytest.raises(rj.InputError, match=words):
        call(ENV.reset(KEY))


def test_gymnasium_accepts_it_without_a_warning():
    checker = pytest.importorskip("gymnasium.utils.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        checker.check_env(ENV.to_gymnasium())


def test_two_actions_of_gymnasium_are_one_step():
    pytest.importorskip("gymnasium")
    env, state, rng = ENV.to_gymnasium(), ENV.reset(KEY), np.random.default_rng(4)
    info = env.reset(seed=0)[1]
    for left in range(19, -1, -1):
        first, second = legal_action(ENV, state, rng)
        assert np.array_equal(info["action_mask"], [*np.asarray(ENV.first_mask(state))[:ARCS], 1])
        seen, nothing, *_ = env.step(first)
        assert (seen["first"], nothing) == (first, 0)
        assert np.array_equal(env.action_masks(), [*np.asarray(ENV.second_mask(state, first))[:ARCS], 1])
        state, expected = ENV.step(state, first, second)
        seen, reward, ended, _, info = env.step(second)
        assert (reward, ended, seen["swaps_left"]) == (float(expected), not left, left)
    assert links(env.network()) == links(ENV.network(state))

    env.reset()
    for actions, left in (([-1], 19), ([ARCS + 1], 18), ([0, -1], 17)):
        seen, reward, ended, *_ = [env.step(action) for action in actions][-1]
        assert (reward, ended, seen["first"], seen["swaps_left"]) == (0, False, env.stop, left)
    assert env.step(env.stop)[2] and links(env.network()) == links(NETWORK)


def test_without_gymnasium_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "resinet_jax.env.for_gymnasium", raising=False)
    with pytest.raises(rj.InputError, match=r'pip install "\.\[gymnasium\]"'):
        ENV.to_gymnasium()
