"""The search for the strongest attack, against networkx and the optimum of all orders."""

import functools
import os
import subprocess
import sys

import jax
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.errors import InputError
from resinet_jax.evaluation import exposure, other_threats, strongest
from resinet_jax.graph import from_network
from resinet_jax.metrics import dismantling
from resinet_jax.networks.prepared import Prepared
from tests import reference
from tests.metrics.test_compiled_loops import copies_in_loops

NETWORK = nx.disjoint_union_all([nx.random_regular_graph(3, 60, seed=0), nx.cycle_graph(9), nx.empty_graph(2)])


def least_area(network):
    """Over all orders. What is still to come depends only on which nodes are left."""

    @functools.cache
    def from_here(left):
        largest = max(map(len, nx.connected_components(network.subgraph(left))), default=0)
        return largest + min((from_here(left - {node}) for node in left), default=0)

    return min(from_here(frozenset(network) - {node}) for node in network)


def steps(network, schedule, seed=0):
    """From the nodes' own order alone, so that no simpler attack helps."""
    return list(strongest.searching(from_network(network), [np.arange(len(network))], schedule, seed))


@pytest.mark.parametrize("seed", range(24))
def test_the_search_alone_finds_the_optimum_of_all_orders(seed):
    network = nx.gnm_random_graph(8 - seed % 3, 3 + 2 * seed // 3, seed=seed)
    _, best = steps(network, strongest.schedule_for(from_network(network), 1))[-1]
    assert sum(reference.curve(network, best.order.tolist())[1:]) == best.area == least_area(network)


def test_every_round_gives_a_whole_order_with_its_true_curve_and_none_is_worse_than_the_last():
    shares, attacks = zip(*steps(NETWORK, strongest.Schedule(chains=4, sweeps=100)), strict=True)
    for attack in attacks:
        assert sorted(attack.order) == list(NETWORK)
        assert attack.curve.tolist() == reference.curve(NETWORK, attack.order.tolist())
    areas = [attack.area for attack in attacks]
    assert areas == sorted(areas, reverse=True) and areas[-1] < 0.8 * areas[0]
    assert (shares[0], shares[-1]) == (0, 1)


def test_the_order_depends_on_the_seed_and_not_on_the_devices(monkeypatch):
    def order(seed):
        return steps(NETWORK, strongest.Schedule(chains=2, sweeps=20), seed)[-1][1].order.tolist()

    on_two = order(0)
    monkeypatch.setattr(strongest, "cpu_devices", lambda: jax.devices()[:1])
    assert on_two == order(0) != order(1)


def test_more_devices_get_more_chains_and_no_shorter_ones():
    one, many = (strongest.schedule_for(from_network(NETWORK), 1, devices=count) for count in (1, 6))
    assert (one.chains, many.chains, many.sweeps) == (8, 12, one.sweeps)


def test_luck_on_one_side_does_not_pass_for_gain():
    """The states are equal, and hardly searched. Only one of them starts from a good order."""
    graph, good = from_network(NETWORK), steps(NETWORK, strongest.Schedule(chains=2, sweeps=500))[-1][1]
    lucky, unlucky = strongest.search_alike([graph, graph], [[good.order], [np.arange(len(NETWORK))]], 1e-4)
    assert lucky.area == unlucky.area <= good.area


def test_even_a_tiny_search_is_no_weaker_than_any_attack_on_nodes(monkeypatch):
    monkeypatch.setattr(strongest, "_USUAL_SWEEPS", 1)
    found = rj.score(NETWORK, threats=True)
    others = [found["threats"][name] for name in ("degree", "initial_degree", "influence", "betweenness")]
    least = min(*others, found["resilience_first"])
    assert found["threats"]["strongest"] <= least and rj.attack(NETWORK)["resilience"] <= least


def test_the_degree_attack_starts_the_search_with_its_most_harmful_ties():
    graph = from_network(NETWORK)
    drawn = other_threats.draws("degree", graph, 0)
    least = min(*drawn.areas, reference.resilience(NETWORK))
    assert strongest.replayed(graph, drawn.most_harmful).resilience == least < np.mean(drawn.areas)


def test_a_short_search_is_marked_and_without_a_cpu_there_is_none(monkeypatch):
    def no_cpu(_):
        raise InputError("JAX finds no CPU.")

    network = nx.cycle_graph(6)
    monkeypatch.setattr(exposure, "_CHEAP_SEARCH_WORK", 1e-3)
    assert exposure.exposed({}, network, Prepared(network), cheap=True)["threats_estimated"] == ["strongest"]
    monkeypatch.setattr(strongest, "first_device", no_cpu)
    assert exposure.exposed({}, network, Prepared(network), cheap=True)["threats_left_out"] == ["strongest"]


def compiled_sweep():
    graph = from_network(nx.barabasi_albert_graph(1000, 2, seed=0))
    places = np.zeros(len(graph.nodes), np.uint32)
    rule = dismantling._Rule(places, places, np.uint32(1), np.True_)
    arguments = graph, rule, dismantling.Restoration(places, places.astype(np.int32)), np.uint32(0)
    return jax.jit(dismantling._redone).lower(*arguments).compile().as_text()


def test_choosing_and_restoring_are_native_loops_that_copy_no_array(pytestconfig):
    # As in a user's program, which lacks the command line's flag for larger native loops.
    command = [sys.executable, "-c", f"from {__name__} import compiled_sweep; print(compiled_sweep())"]
    text = subprocess.check_output(command, cwd=pytestconfig.rootpath, env=os.environ | {"XLA_FLAGS": ""}, text=True)
    assert copies_in_loops(text) == []
    # XLA moves each native loop into a call of its own. At most the loop over places is left.
    assert text.count(" while(") - text.count('xla_cpu_small_call="true"') <= 1
