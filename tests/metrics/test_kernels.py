"""Every kernel against networkx and scipy: padded, unpadded, and in the form for accelerators."""

import contextlib
import functools
import random

import jax
import networkx as nx
import numpy as np
import pytest
import scipy.linalg

from resinet_jax.graph import node_slots, to_batch
from resinet_jax.loops import gpu_forms
from resinet_jax.measures.measure import in_units
from resinet_jax.metrics.components import count_components
from resinet_jax.metrics.filtration import components_after, filtration
from resinet_jax.metrics.ties import ties_from
from resinet_jax.registry import MEASURES
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer
from tests import reference, zoo

REMOVALS = np.array([0, 1, 3, 6, 30])
ASSORTED = zoo.assorted(240)
ONE_SIZE = [nx.gnm_random_graph(13, 17, seed=seed) for seed in range(60)]


def supply(graph, load, ties, attack):
    scorer = Scorer(Objective(resilience="supply", attack=attack), {"resilience": load})
    return scorer.attack(graph, ties), scorer.attacked_term(graph, ties).value


def attack(graph, load, priority):
    ties, degree, betweenness = ties_from(graph, priority), Scorer(), Scorer(Objective(attack="betweenness"))
    rank, collapse = degree.ranks(graph, ties), degree.attack(graph, ties)
    component = components_after(tree := filtration(graph, rank), REMOVALS)
    return {
        "rank": rank,
        "curve": collapse.curve,
        "unfused_curve": degree.outcome(graph, degree.losses(graph, ties)).curve,
        "components": collapse.components,
        "counted_components": count_components(graph),
        "resilience": degree.attacked_term(graph, ties).value,
        "component": component,
        "component_size": tree.size[component],
        "supply": supply(graph, load, ties, "degree"),
        "betweenness_rank": betweenness.ranks(graph, ties),
        "betweenness_supply": supply(graph, load, ties, "betweenness"),
        "betweenness_verdict": betweenness.attacked_term(graph, ties),
    }


def sources_and_demand(graph):
    """Some graphs have one source and some many. Some nodes want nothing, and others a million times the least."""
    rng, size = np.random.default_rng(graph.number_of_edges()), len(graph)
    source, demand = rng.random(size) < rng.choice([0, 0.2, 0.6]), rng.choice([0, 0, 0.001, 1, 7.5, 1000], size)
    source[rng.integers(size)], demand[rng.integers(size)] = True, 2
    return source, demand


@pytest.fixture(scope="module", params=["padded", "unpadded", "wide"])
def cases(request):
    """(graph, tie order, results) for all graphs in one batch, each under `first` ties and under a random order."""
    graphs, rng = ONE_SIZE if request.param == "unpadded" else ASSORTED, random.Random(1)
    orders = [tuple(sorted(graph)) for graph in graphs] + [tuple(rng.sample(sorted(g), len(g))) for g in graphs]
    graphs = 2 * graphs
    batch = to_batch(graphs, node_slots=14, arc_slots=34) if request.param == "unpadded" else zoo.padded(graphs)
    loads = (2 * in_units(demand) + source for source, demand in map(sources_and_demand, graphs))
    loads = np.stack([np.pad(load, (0, node_slots(batch) - len(load))) for load in loads])
    priorities = np.stack([zoo.priority_of(order, node_slots(batch)) for order in orders])
    with gpu_forms() if request.param == "wide" else contextlib.nullcontext():
        results = jax.device_get(jax.jit(jax.vmap(attack))(batch, loads, priorities))
        # One by one, since on a CPU two batched eigenvalue problems at once can deadlock.
        results |= {name: np.array(jax.jit(jax.vmap(MEASURES[name].intact))(batch, None)) for name in PLAIN_MEASURES}
    return [(graph, order, zoo.row(results, i)) for i, (graph, order) in enumerate(zip(graphs, orders, strict=True))]


def test_the_attack_takes_nodes_in_order_and_padding_last(cases):
    for graph, order, found in cases:
        assert sorted(found["rank"]) == list(range(len(found["rank"])))
        assert np.argsort(found["rank"])[: len(graph)].tolist() == reference.attack_order(graph, order)


def test_curve_components_and_resilience(cases):
    for graph, order, found in cases:
        curve = reference.curve(graph, reference.attack_order(graph, order))
        assert found["curve"].tolist() == curve + [0] * (len(found["curve"]) - len(curve))
        assert found["unfused_curve"].tolist() == found["curve"].tolist()
        assert found["components"] == found["counted_components"] == nx.number_connected_components(graph)
        assert found["resilience"] == pytest.approx(reference.resilience(graph, order), rel=1e-6)


def test_the_filtration_holds_the_components_of_each_level(cases):
    for graph, order, found in cases:
        victims = reference.attack_order(graph, order)
        for level, removals in enumerate(REMOVALS):
            left = nx.Graph(link for link in graph.edges if set(victims[:removals]).isdisjoint(link))
            left.add_nodes_from(graph)
            labels, sizes = found["component"][: len(graph), level], found["component_size"][:, level]
            for members in nx.connected_components(left):
                assert set(np.flatnonzero(labels == labels[min(members)])) == members
                assert sizes[min(members)] == len(members)


def test_the_betweenness_attack(cases):
    for graph, order, found in cases[::5]:
        victims = reference.betweenness_order(graph, order)
        assert np.argsort(found["betweenness_rank"])[: len(graph)].tolist() == victims
        resilience = sum(reference.curve(graph, victims)[1:]) / len(graph) ** 2
        assert found["betweenness_verdict"] == pytest.approx((resilience, nx.number_connected_components(graph)))


def check_supply(graph, victims, results):
    found, area = results
    (source, demand), left, shares = sources_and_demand(graph), graph.copy(), []
    for victim in victims:
        parts = [list(part) for part in nx.connected_components(left)]
        shares.append(sum(demand[part].sum() for part in parts if source[part].any()) / demand.sum())
        left.remove_node(victim)
    np.testing.assert_allclose(found.curve, shares + [0] * (len(found.curve) - len(graph)), rtol=2e-7, atol=2e-8)
    assert area == pytest.approx(sum(shares[1:]) / len(graph), rel=1e-6, abs=2e-8)
    assert found.components == nx.number_connected_components(graph)


def test_supply(cases):
    for graph, order, found in cases:
        check_supply(graph, reference.attack_order(graph, order), found["supply"])


def test_supply_under_another_attack(cases):
    for graph, _, found in cases[::3]:
        check_supply(graph, np.argsort(found["betweenness_rank"])[: len(graph)], found["betweenness_supply"])


def algebraic_connectivity(graph):
    return scipy.linalg.eigvalsh(nx.laplacian_matrix(graph).toarray())[1] if len(graph) > 1 else 0


PLAIN_MEASURES = {
    "global_efficiency": functools.cache(nx.global_efficiency),
    "local_efficiency": functools.cache(nx.local_efficiency),
    "spectral_radius": lambda graph: scipy.linalg.eigvalsh(nx.to_numpy_array(graph))[-1],
    "algebraic_connectivity": functools.cache(algebraic_connectivity),
}


@pytest.mark.parametrize("name", PLAIN_MEASURES)
def test_measures(cases, name):
    for graph, _, found in cases[: len(cases) // 2]:
        assert found[name] == pytest.approx(PLAIN_MEASURES[name](graph), rel=1e-5, abs=1e-5)


def test_algebraic_connectivity_is_exactly_zero_where_the_graph_is_split(cases):
    assert {float(found["algebraic_connectivity"]) for graph, _, found in cases if not nx.is_connected(graph)} == {0}


def test_the_reference_curve_equals_removing_nodes_one_by_one():
    for graph in ASSORTED[::4]:
        victims = reference.attack_order(graph)
        levels = (graph.subgraph(victims[removals:]) for removals in range(len(graph) + 1))
        sizes = [max(map(len, nx.connected_components(level)), default=0) for level in levels]
        assert reference.curve(graph, victims) == sizes
