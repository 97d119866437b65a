"""The GPU forms seldom ask the host, and are exact where their batches of steps fall short."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from jax import lax

from experiments.benchmark.counting import counted
from resinet_jax.graph import from_network, to_batch
from resinet_jax.loops import gpu_forms, repeat, settle
from resinet_jax.measures.connectivity import degree_collapse_gpu
from resinet_jax.metrics import filtration
from resinet_jax.metrics.ties import draw_ties, first_ties
from resinet_jax.search.anneal.halving import HalvingRules, successive_halving
from tests import reference, zoo


@pytest.fixture(scope="module", autouse=True)
def gpu():
    with gpu_forms():
        yield


def test_the_counter_on_loops_worked_out_on_paper():
    def program(limits):
        counts = jax.vmap(lambda limit: lax.while_loop(lambda x: x < limit, lambda x: x + 1, 0))(limits)
        return lax.scan(lambda x, _: (lax.cond(True, jnp.negative, jnp.square, x), None), counts, length=3)[0]

    result, counts = counted(program, np.array([2, 5]))
    assert result.tolist() == [-2, -5]
    # 6 tests and 5 additions of 2 elements each, and then 3 choices and negations.
    assert counts == (6 + 3, 5 + 3, 2 * (6 + 5 + 3))
    assert counted(jnp.matmul, np.ones((2, 3)), np.ones((3, 4)))[1] == (0, 0, 24)


@pytest.mark.parametrize(("needed", "round_trips"), [(0, 1), (4, 1), (5, 2), (13, 4)])
def test_settling_costs_a_round_trip_for_each_batch(needed, round_trips):
    result, counts = counted(lambda left: settle(lambda x: x > 0, lambda x: jnp.maximum(x - 1, 0), left, 4), needed)
    assert (result, counts.round_trips) == (0, round_trips)


def test_repeating_costs_none():
    result, counts = counted(lambda count: repeat(count, 9, lambda i, total: total + i, jnp.int32(0)), 4)
    assert (result, counts.round_trips) == (0 + 1 + 2 + 3, 0)


def collapse_counted(network):
    (curve, _), counts = counted(
        lambda graph: degree_collapse_gpu(graph, None, first_ties(graph)), from_network(network)
    )
    assert curve[: len(network) + 1].tolist() == reference.curve(network, reference.attack_order(network))
    return counts.round_trips


def test_an_ordinary_graph_takes_one_round_trip_for_the_attack_and_one_for_its_curve():
    assert collapse_counted(nx.barabasi_albert_graph(100, 2, seed=0)) == 2


def test_a_race_takes_those_two_for_each_stage_and_stops_counting_once_it_is_decided():
    def standing(graphs):
        orders = draw_ties(jax.tree.map(lambda x: x[0], graphs), "random", jax.random.key(0), 8)
        rules, entered = HalvingRules(orders, jnp.full(3, 2), jnp.int32(9)), jnp.arange(16) < 2
        return successive_halving(
            zoo.problem_on(zoo.row(graphs, 0)),
            rules,
            lambda i: jax.tree.map(lambda x: x[i], graphs),
            entered,
            jnp.int32(0),
            True,
        )

    # Two cliques shrink in turn under any tie order, and the cube is clearly stronger.
    cliques, cube = nx.disjoint_union(nx.complete_graph(4), nx.complete_graph(4)), nx.cubical_graph()
    found, counts = counted(standing, to_batch([cliques, cube]))
    assert found.value[0] == (4 + 3 + 3 + 2 + 2 + 1 + 1) / 64 < found.value[1]
    assert (found.evaluations, counts.round_trips) == (16, 3 * 2)


def test_a_long_attack_and_slow_merges_only_cost_more_round_trips(monkeypatch):
    # Under `first` ties a path loses one node a round: 50 rounds, in batches of 10.
    monkeypatch.setattr(filtration, "_ROUNDS", 1)
    jax.clear_caches()
    assert collapse_counted(nx.path_graph(101)) > 5 + 1
