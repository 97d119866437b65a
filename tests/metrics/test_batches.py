"""The public array interface: `to_batch`, `resilience` and `global_efficiency`."""

import itertools

import jax
import jraph
import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csgraph

import resinet_jax as rj
from resinet_jax.metrics.ties import draw_ties
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer
from tests import reference, zoo

GRAPHS = zoo.assorted(60)


def test_a_batch_is_a_padded_graphs_tuple_of_the_same_links():
    batch = zoo.padded(GRAPHS)
    assert isinstance(batch, jraph.GraphsTuple)
    for i, network in enumerate(GRAPHS):
        graph = zoo.row(batch, i)
        assert zoo.arcs_of(graph) == sorted(network.to_directed().edges)
        assert (graph.senders[graph.edges] == graph.receivers).all()
    assert jraph.get_node_padding_mask(graph).sum() == len(network)
    assert jraph.get_edge_padding_mask(graph).sum() == 2 * network.number_of_edges()


def test_nodes_are_numbered_in_natural_order_and_links_made_simple():
    network = nx.MultiDiGraph([("n10", "n2"), ("n2", "n10"), ("n2", "n2"), ("n2", "n1"), ("n2", "n1")])
    assert zoo.arcs_of(zoo.row(jax.device_get(rj.to_batch([network])), 0)) == [(0, 1), (1, 0), (1, 2), (2, 1)]


@pytest.mark.parametrize(
    ("kernel", "plain"), [("resilience", reference.resilience), ("global_efficiency", nx.global_efficiency)]
)
def test_kernels_work_under_jit_and_vmap(kernel, plain):
    kernel, batch, expected = getattr(rj, kernel), zoo.padded(GRAPHS), [plain(graph) for graph in GRAPHS]
    np.testing.assert_allclose(jax.jit(kernel)(batch), expected, rtol=1e-5)
    stacked = jax.tree.map(lambda array: array.reshape(6, 10, -1), batch)
    np.testing.assert_allclose(jax.vmap(kernel)(stacked), np.reshape(expected, (6, 10)), rtol=1e-5)


def efficiencies_by_scipy(graphs):
    hops = [csgraph.shortest_path(nx.to_scipy_sparse_array(graph)) for graph in graphs]
    return [(1 / each[each > 0]).mean() for each in hops]


def test_known_values_of_the_barabasi_albert_graphs():
    graphs = [nx.barabasi_albert_graph(nodes, 1 if nodes == 1000 else 2, seed=0) for nodes in (50, 100, 500, 1000)]
    batch = rj.to_batch(graphs)
    np.testing.assert_allclose(rj.resilience(batch), [0.1576, 0.1231, 0.10758, 0.004302], rtol=1e-5)
    np.testing.assert_allclose(rj.global_efficiency(batch), efficiencies_by_scipy(graphs), rtol=1e-5)


def test_efficiency_with_more_sources_than_one_block_holds():
    graphs = [nx.disjoint_union(nx.barabasi_albert_graph(1000, 2, seed=1), nx.grid_2d_graph(10, 12)), nx.path_graph(90)]
    np.testing.assert_allclose(rj.global_efficiency(rj.to_batch(graphs)), efficiencies_by_scipy(graphs), rtol=1e-5)


def test_known_values_of_the_papers_graph(published):
    batch = zoo.padded([rj.read_network(published / "ba15-paper.edges")] * len(GRAPHS))
    assert rj.resilience(batch)[0] == pytest.approx(0.226667, abs=1e-6)
    assert rj.global_efficiency(batch)[0] == pytest.approx(0.588889, abs=1e-6)


def test_random_ties_average_over_all_orders_however_the_graph_is_padded():
    graph, key = nx.path_graph(6), jax.random.key(3)
    exact = np.mean([reference.resilience(graph, order) for order in itertools.permutations(graph)])
    assert abs(exact - reference.resilience(graph)) > 0.01
    tight, loose = (
        float(rj.resilience(batch, ties="random", key=key, orders=4000)[0])
        for batch in (rj.to_batch([graph], node_slots=7, arc_slots=10), rj.to_batch([graph]))
    )
    assert tight == pytest.approx(exact, abs=0.002)
    assert loose == pytest.approx(tight, rel=1e-6)


def test_resilience_does_not_overflow_on_a_large_network():
    # The attack takes every other node of a path, which leaves 2k - 1, 2k - 3, ..., 1 nodes, and then 1, k times.
    k = 50_000
    assert k * k + k > 2**31
    found = rj.resilience(rj.to_batch([nx.path_graph(2 * k + 1)]))
    assert found[0] == pytest.approx((k * k + k) / (2 * k + 1) ** 2, rel=1e-5)


@pytest.mark.parametrize(
    ("objective", "plain"),
    [
        (Objective(alpha=0.25), lambda g: 0.75 * reference.resilience(g) + 0.25 * nx.global_efficiency(g) / 10),
        (
            Objective(alpha=0.25, resilience="spectral_radius", utility="local_efficiency"),
            lambda g: 0.75 * np.linalg.eigvalsh(nx.to_numpy_array(g))[-1] + 0.25 * nx.local_efficiency(g),
        ),
    ],
)
def test_the_objective_weighs_resilience_against_utility(objective, plain):
    network = nx.powerlaw_cluster_graph(15, 2, 0.5, seed=0)
    judge = jax.jit(lambda graph: Scorer(objective).score(graph, draw_ties(graph, "first", None, 1)))
    assert judge(zoo.row(zoo.padded([network]), 0)).value == pytest.approx(plain(network), rel=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda graph: rj.to_batch(graph), r"to_batch\(\[graph\]\)"),
        (lambda graph: rj.to_batch([]), "no graphs"),
        (lambda graph: rj.to_batch([nx.Graph()]), "no nodes"),
        (lambda graph: rj.to_batch(["grid.m"]), "read_network"),
        (lambda graph: rj.to_batch([graph], node_slots=5), "node_slots >= 6"),
        (lambda graph: rj.to_batch([graph], arc_slots=7), "arc_slots >= 8"),
        (lambda graph: rj.resilience(graph), "to_batch"),
        (lambda graph: rj.global_efficiency(graph), "to_batch"),
        (lambda graph: rj.resilience(rj.to_batch([graph]), ties="last"), "'first' or 'random'"),
        (lambda graph: rj.resilience(rj.to_batch([graph]), ties="random", orders=0), "at least one order"),
    ],
)
def test_misuse_names_the_fix(call, words):
    with pytest.raises(rj.InputError, match=words):
        call(nx.path_graph(5))
