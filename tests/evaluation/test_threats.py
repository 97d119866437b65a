"""Threats and single failures, against networkx and values worked out on paper."""

import json

import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.failures import failure_notes, single_failures, weak_points
from resinet_jax.evaluation.other_threats import REPORTED, draws
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.graph import from_network, links_of
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.plan import Plan
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.paired import outcome_of
from resinet_jax.threats.on_host import betweenness, centrality
from tests import zoo

NETWORK = nx.disjoint_union_all([nx.powerlaw_cluster_graph(22, 2, 0.3, seed=1), nx.cycle_graph(5), nx.empty_graph(1)])


def largest(network):
    return max(map(len, nx.connected_components(network)), default=0)


def influence(network):
    def of(node):
        rim = nx.descendants_at_distance(network, node, 2)
        return max(network.degree[node] - 1, 0) * sum(network.degree[other] - 1 for other in rim)

    return {node: of(node) for node in network}


RANKINGS = {
    "influence": lambda left: {node: (value, left.degree[node]) for node, value in influence(left).items()},
    "betweenness": lambda left: {n: (round(x, 9), left.degree[n]) for n, x in nx.betweenness_centrality(left).items()},
    "link_betweenness": lambda left: {link: round(x, 9) for link, x in nx.edge_betweenness_centrality(left).items()},
}


@pytest.mark.parametrize("name", [name for name, threat in REPORTED.items() if threat.on_host])
def test_each_loss_is_a_leader_by_networkx_and_the_area_is_that_of_its_curve(name):
    threat, links, left, sizes = REPORTED[name], links_of(graph := from_network(NETWORK)), NETWORK.copy(), []
    draw = threat.on_host(len(NETWORK), links, np.random.default_rng(0), 10)
    lost = list(map(tuple, links[draw.order].tolist())) if threat.takes_links else draw.order.tolist()
    for item in lost + ([] if threat.takes_links else [node for node in NETWORK if node not in lost]):
        ranking = RANKINGS[name](left)
        assert ranking[item] == max(ranking.values())
        left.remove_edge(*item) if threat.takes_links else left.remove_node(item)
        sizes.append(largest(left))
    assert draw.exact and not left.edges
    found = outcome_of(graph, draw.order, of_links=threat.takes_links).areas[0]
    assert found == pytest.approx(np.mean(sizes) / len(NETWORK))


@pytest.mark.parametrize("sources", [range(40), range(0, 40, 4)])
def test_betweenness_by_levels_equals_that_of_networkx(sources):
    network = nx.barabasi_albert_graph(40, 3, seed=0)
    for of_links, subset in ((True, nx.edge_betweenness_centrality_subset), (False, nx.betweenness_centrality_subset)):
        expected = np.array(list(subset(network, sources, network).values())) * 40 / len(sources)
        found = centrality.by_levels(40, np.array(network.edges), np.array(sources), of_links)
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-4)


def test_sampled_routes_give_an_estimate_near_the_exact_figure(monkeypatch):
    links = links_of(graph := from_network(nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20))))
    drawn = [betweenness.by_betweenness(False, 400, links, np.random.default_rng(0), 10)]
    monkeypatch.setattr(betweenness, "_MOST_EXACT_WORK", 0)
    drawn.append(betweenness.by_betweenness(False, 400, links, np.random.default_rng(0), 10))
    exact, estimate = (outcome_of(graph, draw.order).areas[0] for draw in drawn)
    assert [draw.exact for draw in drawn] == [True, False]
    assert estimate != exact == pytest.approx(estimate, rel=0.2)


def test_random_losses_on_a_path_of_three_are_as_worked_out_on_paper():
    """One lost node leaves 2, 1 or 2, and the next 1. One lost link leaves 2, and the next 1."""
    found = rj.score(nx.path_graph(3), threats=True)["threats"]
    assert (found["random_nodes"], found["random_links"]) == pytest.approx(((5 / 3 + 1) / 9, 3 / 6), rel=0.02)


@pytest.mark.parametrize("nodes", [1, 3])
def test_a_network_without_links_has_all_threats(nodes):
    found = rj.score(nx.empty_graph(nodes), threats=True)
    assert found["threats"]["influence"] == found["threats"]["betweenness"] == pytest.approx((nodes - 1) / nodes**2)
    assert found["threats"]["strongest"] == (nodes - 1) / nodes**2
    assert found["threats"]["link_betweenness"] == pytest.approx(1 / nodes)
    assert found["single_failures"]["worst_node_id"] is None


@pytest.mark.parametrize(("name", "work"), [("influence", 0.002), ("betweenness", 0.07), ("link_betweenness", 0.4)])
def test_a_costly_threat_is_estimated_and_then_left_out(name, work):
    graph = from_network(nx.gnm_random_graph(100, 600, seed=0))
    full, rough, none = (draws(name, graph, most) for most in (2, work, 1e-4))
    assert (full.exact, rough.exact, none.areas) == (True, False, [])
    assert rough.areas[0] == pytest.approx(np.mean(full.areas), rel=0.15)
    assert outcome_of(graph, full.most_harmful, of_links=name == "link_betweenness").areas[0] == min(full.areas)


@pytest.mark.parametrize("seed", range(30))
def test_single_failures_equal_those_found_by_trying_each(seed):
    network = nx.gnm_random_graph(14, 8 + seed // 2, seed=seed)
    whole, points = largest(network), weak_points(network, Prepared(network))

    def stranded(nodes, links):
        return max(whole - len(nodes) - largest(nx.restricted_view(network, nodes, links)), 0)

    assert points.bridges == {tuple(sorted(link)): stranded([], [link]) for link in nx.bridges(network)}
    assert points.cut_nodes == {(node,): stranded([node], []) for node in nx.articulation_points(network)}
    assert single_failures(points)["worst_node"] == max(points.cut_nodes.values(), default=0)


def test_a_new_single_point_of_failure_is_named_and_a_mended_one_is_not():
    tail = nx.Graph(["ab", "bc", "cd", "da", "de", "ef"])
    ring = nx.Graph([*tail.edges, "fa"])
    assert failure_notes(Prepared(tail), ring) == []
    links, _, nodes, worst = failure_notes(Prepared(ring), tail)
    assert "d – e; e – f" in links and "from 0 to 2" in nodes and "node d strands 2 nodes" in worst


@pytest.mark.parametrize(("move", "worse"), [((0, 1, 7, 6), True), ((0, 6), False)])
def test_a_plan_is_told_of_the_threats_that_it_makes_worse_and_keeps_them(tmp_path, move, worse):
    """The swap cuts the ring in two. Ids are tuples, which JSON has no type for."""
    network = nx.relabel_nodes(nx.Graph([*nx.cycle_graph(12).edges, (3, 12)]), lambda node: (node, 0))
    options = {"objective": Objective(), "ties": "first", "constraints": Constraints(allow_split=True)}
    evaluation = evaluate(Prepared(network), zoo.edits([[(node, 0) for node in move]]), **options)
    plan = with_threats(Plan._of(evaluation, settings={"ties": "first", "attack": "degree"}))
    assert any("worse off under the threat random_links" in note for note in plan.notes) == worse
    (tmp_path / "plan.json").write_text(plan.to_json())
    assert json.loads(plan.to_json())["before"]["single_failures"]["worst_link_ends"] == ["(3, 0)", "(12, 0)"]
    assert rj.read_plan(tmp_path / "plan.json", network).before == plan.before
