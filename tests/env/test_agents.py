"""`rj.Env` on several graphs, with additions and limits, and a policy that acts in it."""

import copy
import itertools
import subprocess
import sys

import jax
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.runtime.startup import _under
from tests import reference

KEY = jax.random.key(0)
GRAPHS = [nx.relabel_nodes(nx.barabasi_albert_graph(n, 1, seed=n), lambda i, n=n: 100 * n + i) for n in (18, 24, 30)]
ADDING = rj.Env(GRAPHS, moves="add", budget=3, max_hops=4)


def test_each_reset_draws_a_graph_and_additions_are_what_networkx_makes_of_them():
    seen, rng = set(), np.random.default_rng(0)
    for key in jax.random.split(KEY, 12):
        state = ADDING.reset(key)
        ids, original = ADDING.nodes_of(state), next(g for g in GRAPHS if {*g} == {*ADDING.network(state)})
        network, hops = original.copy(), dict(nx.all_pairs_shortest_path_length(original))
        seen.add(len(network))
        while not state.done:
            first, before = rng.choice(np.flatnonzero(ADDING.first_mask(state))), reference.resilience(network)
            near = [v for v in ids if 0 < hops[ids[first]][v] <= 4 and not network.has_edge(ids[first], v)]
            assert [ids[i] for i in np.flatnonzero(ADDING.second_mask(state, first))] == near
            network.add_edge(ids[first], other := rng.choice(near))
            state, reward = ADDING.step(state, first, ids.index(other))
            assert float(reward) == pytest.approx(reference.resilience(network) - before, abs=1e-6)
        assert nx.utils.edges_equal(ADDING.network(state).edges, network.edges)
        assert len(network.edges) == len(original.edges) + 3
    assert seen == {18, 24, 30}


def test_a_protected_link_is_in_no_mask_and_no_step_removes_it():
    env = rj.Env(nx.cycle_graph(8), protect=[(0, 1), (2, 3), (3, 4), (4, 5), (5, 6)], budget=1)
    state = env.reset(KEY)
    arcs = list(zip(state.graph.senders.tolist(), state.graph.receivers.tolist(), strict=True))
    # Of the three links that may go, only these two are apart.
    assert {arcs[i] for i in np.flatnonzero(env.first_mask(state))} == {(1, 2), (2, 1), (6, 7), (7, 6)}
    assert nx.utils.edges_equal(
        env.network(env.step(state, arcs.index((0, 1)), arcs.index((4, 5)))[0]).edges, nx.cycle_graph(8).edges
    )


def test_the_observation_follows_the_attack_on_the_state():
    state = ADDING.reset(KEY)
    first = np.flatnonzero(ADDING.first_mask(state))[0]
    state = ADDING.step(state, first, np.flatnonzero(ADDING.second_mask(state, first))[0])[0]
    seen, left, ids = jax.jit(ADDING.observe)(state), ADDING.network(state), ADDING.nodes_of(state)
    assert seen.alive.shape[1] == rj.load_policy(moves="add").settings.filtration_order + 1
    for alive in np.asarray(seen.alive).T:
        while len(left) > alive.sum():
            left.remove_node(min(left, key=lambda node: (-left.degree[node], node)))
        assert [ids[i] for i in np.flatnonzero(alive)] == sorted(left)
    assert len(left) < len(ids)


@pytest.mark.parametrize(("moves", "x64"), [("swap", True), ("add", False)])
def test_a_shipped_policy_acts_under_jit_and_vmap(moves, x64):
    env = ADDING if moves == "add" else rj.Env(GRAPHS, budget=3, allow_split=False)
    policy = rj.load_policy("shipped", moves=moves)

    def episode(key):
        def step(state, key):
            return env.step(state, *policy.act(env, state, key))

        return jax.lax.scan(step, env.reset(key), jax.random.split(key, env.budget))

    with _under({"enable_x64": x64}):
        states, rewards = jax.jit(jax.vmap(episode))(jax.random.split(KEY, 6))
    for i in range(6):
        after = env.network(jax.tree.map(lambda x, i=i: x[i], states))
        before = next(graph for graph in GRAPHS if {*graph} == {*after})
        assert nx.is_connected(after) and states.plan.length[i] == 3
        assert reference.resilience(after) - reference.resilience(before) == pytest.approx(
            float(rewards[i].sum()), abs=1e-6
        )
    assert (rewards.sum(1) / states.start_value).mean() > 0.1


def test_a_state_of_another_environment_is_refused_and_that_of_an_equal_one_is_not():
    state = ADDING.reset(KEY)
    assert rj.Env(GRAPHS, moves="add", budget=3, max_hops=4).step(state, 0, 0)[0].steps == 1
    assert copy.deepcopy(ADDING).step(copy.deepcopy(state), 0, 0)[0].steps == 1
    changes = [
        {"alpha": 0.5},
        {"max_hops": 3},
        {"graph": GRAPHS[::-1]},
        {"graph": [nx.convert_node_labels_to_integers(g) for g in GRAPHS]},
    ]
    for change, wrap in itertools.product(changes, (jax.jit, lambda function: function)):
        other = rj.Env(**{"graph": GRAPHS, "moves": "add", "budget": 3, "max_hops": 4} | change)
        with pytest.raises(rj.InputError, match="not a state of this environment"):
            wrap(other.step)(state, 0, 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rj.Env([]), "no graphs"),
        (lambda: rj.Env(GRAPHS, moves="remove"), "Unknown moves"),
        (lambda: rj.Env(GRAPHS, protect=[(1, 2)]), "for one network"),
        (lambda: rj.Env(GRAPHS, max_length=3), "needs coordinates"),
        (lambda: ADDING.nodes, "nodes_of"),
        (lambda: rj.load_policy().act(ADDING, ADDING.reset(KEY), KEY), "policy for swaps, not for additions"),
    ],
)
def test_misuse_names_the_fix(call, words):
    with pytest.raises(rj.InputError, match=words):
        call()


@pytest.mark.filterwarnings("error::UserWarning")
def test_gymnasium_takes_additions_on_several_graphs():
    pytest.importorskip("gymnasium.utils.env_checker").check_env(env := ADDING.to_gymnasium())
    info, ended = env.reset(seed=1)[1], False
    while not ended:
        seen, _, ended, _, info = env.step(np.flatnonzero(info["action_mask"])[0])
    assert (seen["senders"] >= 0).sum() == 2 * len(env.network().edges) == 2 * (len(env.network()) + 2)


FORKING = """
import gymnasium, networkx as nx, resinet_jax as rj
def vector():
    return gymnasium.vector.AsyncVectorEnv([rj.Env(nx.path_graph(9)).to_gymnasium], context="fork")
print(vector().reset(seed=0)[1]["objective"][0], flush=True)
import jax; jax.numpy.zeros(1).block_until_ready()
vector().reset()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_forked_vector_environment_works_or_names_spawn():
    pytest.importorskip("gymnasium")
    done = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, text=True, timeout=120)
    assert float(done.stdout) == pytest.approx(reference.resilience(nx.path_graph(9))), done.stderr
    assert done.returncode and 'context="spawn"' in done.stderr
