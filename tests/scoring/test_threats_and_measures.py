"""Threats and measures, built in and a user's own, against networkx and values worked out on paper."""

import contextlib
import json
import random

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.graph import degrees, from_network
from resinet_jax.loops import gpu_forms
from resinet_jax.metrics.ties import random_ties, ties_from
from resinet_jax.networks.prepared import Prepared
from resinet_jax.registry import MEASURES, THREATS
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer, scorer_for
from tests import reference, zoo


def with_attributes(network, seed=0):
    rng = random.Random(seed)
    for node in network:
        own = {"people": rng.choice([0, 1, 2.5, 900]) + (node == 0), "zone": rng.choice([3, 7.5, 20, np.inf])}
        network.nodes[node].update(own, resinet_source=node % 5 == 0)
    return network


NETWORK = with_attributes(nx.barabasi_albert_graph(15, 2, seed=0))
GRAPHS = [with_attributes(graph, seed) for seed, graph in enumerate(zoo.assorted(60))]
FLOOD = rj.Threat(
    "flood",
    # A zone goes at once, and the links at its hubs just before the second.
    lambda graph, zone, ties, key: rj.Losses(zone, jnp.where(degrees(graph)[graph.senders] > 4, 5, jnp.inf)),
    prepare=lambda network, nodes: [network.nodes[node]["zone"] for node in nodes],
)


def by_link_degree(graph, order):
    def turn(link):
        return -graph.degree[link[0]] * graph.degree[link[1]], sorted(map(order.index, link))

    return [([], [link]) for link in sorted(graph.edges, key=turn)]


def by_flood(graph, _):
    when = {node: zone for node, zone in graph.nodes(data="zone") if zone < np.inf}
    hub_links = [link for link in graph.edges if max(map(graph.degree, link)) > 4]
    steps = {zone: ([node for node in when if when[node] == zone], []) for zone in when.values()}
    return [step for _, step in sorted((steps | ({5: ([], hub_links)} if hub_links else {})).items())]


STEPS = {
    "degree": lambda graph, order: [([node], []) for node in reference.attack_order(graph, order)],
    "initial_degree": lambda graph, order: [([node], []) for node in sorted(order, key=lambda n: -graph.degree[n])],
    "link_degree": by_link_degree,
    FLOOD: by_flood,
}
SERVED = {
    "connectivity": lambda graph, parts: max(map(len, parts), default=0) / len(graph),
    "supply": lambda graph, parts: sum(len(part) for part in parts if any(n % 5 == 0 for n in part)) / len(graph),
    "weighted:people": lambda graph, parts: max((people(graph, x) for x in parts), default=0) / people(graph, graph),
}


def people(graph, nodes):
    return sum(graph.nodes[node]["people"] for node in nodes)


def expected(graph, attack, measure, order=None):
    """The mean over the steps. A threat that takes nothing has one."""
    left, served = graph.copy(), []
    for nodes, links in STEPS[attack](graph, order or sorted(graph)) or [([], [])]:
        left.remove_nodes_from(nodes)
        left.remove_edges_from(links)
        served.append(SERVED[measure](graph, list(nx.connected_components(left))))
    return np.mean(served)


@pytest.mark.parametrize("form", [contextlib.nullcontext, gpu_forms])
def test_every_threat_with_every_measure_agrees_with_networkx(form):
    rng, pairs = random.Random(0), [(attack, measure) for attack in STEPS for measure in SERVED]
    pairs = pairs if form is contextlib.nullcontext else [("link_degree", "weighted:people"), (FLOOD, "supply")]
    orders = [rng.sample(sorted(graph), len(graph)) for graph in GRAPHS]
    priorities = np.stack([zoo.priority_of(order, 32) for order in orders])
    scorers = [[scorer_for(Objective(attack=a, resilience=m), Prepared(g), 32) for a, m in pairs] for g in GRAPHS]

    def values(graph, scorers, priority):
        return [scorer.attacked_term(graph, ties_from(graph, priority)) for scorer in scorers]

    with form():
        stacked = jax.tree.map(lambda *rows: np.stack(rows), *scorers)
        found = jax.device_get(jax.jit(jax.vmap(values))(zoo.padded(GRAPHS), stacked, priorities))
    for (attack, measure), (value, components) in zip(pairs, found, strict=True):
        wanted = [expected(graph, attack, measure, order) for graph, order in zip(GRAPHS, orders, strict=True)]
        assert value == pytest.approx(wanted, rel=1e-5, abs=1e-7), (attack, measure)
        assert components.tolist() == list(map(nx.number_connected_components, GRAPHS))


def test_a_links_random_turn_depends_on_the_attack_and_not_on_padding_or_other_links():
    def turns(network, seed, **slots):
        graph = from_network(network, **slots)
        step = (
            Scorer(Objective(attack="random_links")).losses(graph, random_ties(graph, jax.random.key(seed))).link_step
        )
        arcs = sorted(zip(step.tolist(), zoo.arcs_of(graph), strict=False))
        return [arc for _, arc in arcs if arc[0] < arc[1] and NETWORK.has_edge(*arc)]

    grown = nx.Graph([*NETWORK.edges, next(iter(nx.non_edges(NETWORK)))])
    assert turns(NETWORK, 0) == turns(NETWORK, 0, node_slots=32) == turns(grown, 0) != turns(NETWORK, 1)


def test_a_ranking_function_need_not_know_of_padding_or_ties():
    """Padding has the lowest degree of all, and most ranks are equal."""
    victims = sorted(NETWORK, key=NETWORK.degree)
    wanted, lowest_first = sum(reference.curve(NETWORK, victims)[1:]) / 15**2, lambda graph, ties: degrees(graph)
    assert rj.score(NETWORK, attack=lowest_first)["resilience_first"] == pytest.approx(wanted)
    assert rj.Env(NETWORK, attack=lowest_first).reset(jax.random.key(0)).value == pytest.approx(wanted)


def test_a_measure_with_data_for_each_pair_on_a_path_worked_out_on_paper():
    """On 0-1-2-3 the links go in the order 12, 01, 23, which leaves the traffic 1 + 4, then 4, then none."""

    def curve(graph, traffic, losses):
        standing = losses.of_arcs(graph) >= jnp.arange(losses.length)[:, None]
        return (standing * traffic[graph.senders, graph.receivers]).sum(1)

    direct = rj.Measure("direct", curve, lambda *_: np.diag([1, 2, 4], 1))
    found = rj.score(nx.path_graph(4), attack="link_degree", resilience=direct)
    assert (found["direct_first"], found["objective_first"], found["resilience_first"]) == (3, 3, 5 / 12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"attack": lambda graph, ties: jnp.zeros(15)}, r"shape \(15,\).*which is \(16,\)"),
        ({"attack": rj.Threat("own", lambda *_: jnp.zeros(16))}, "must return rj.Losses"),
        ({"attack": rj.Threat("own", lambda *_: rj.Losses(link_step=jnp.zeros(3)))}, "link_step of the threat own"),
        ({"attack": rj.Threat("degree", FLOOD.lose)}, "name of a built-in Threat"),
        ({"attack": rj.Threat("own", FLOOD.lose, lambda *_: np.zeros(4))}, "a row for each of the 15 nodes"),
        ({"resilience": rj.Measure("own", lambda *_: jnp.zeros(3))}, "Give losses.length numbers"),
        ({"resilience": rj.Measure("nodes", MEASURES["connectivity"].curve)}, "another name"),
        ({"resilience": "weighted:age"}, "The age of 0 is missing"),
        ({"resilience": "weighted:zone"}, "The zone of .* is inf"),
        ({"resilience": "supply:people"}, "Unknown resilience"),
        ({"utility": MEASURES["supply"]}, "Give it as resilience"),
    ],
)
def test_a_bad_threat_or_measure_is_refused(options, words):
    with pytest.raises(rj.InputError, match=words):
        rj.score(NETWORK, **options)


def test_every_built_in_has_the_name_of_its_entry():
    assert [threat.name for threat in THREATS.values()] == list(THREATS)
    assert [MEASURES.choose("measure", name).name for name in MEASURES] == list(MEASURES)


def gain_of(plan, attack, measure):
    return 100 * (expected(plan.graph, attack, measure) / expected(NETWORK, attack, measure) - 1)


@pytest.mark.parametrize(("attack", "measure", "moves"), [("link_degree", "weighted:people", "shift")])
def test_they_serve_score_env_and_optimize(attack, measure, moves, tmp_path):
    options, before = {"attack": attack, "resilience": measure}, expected(NETWORK, attack, measure)
    assert rj.score(NETWORK, **options)[f"{measure}_first"] == pytest.approx(before)

    env = rj.Env(NETWORK, moves=moves, **options)
    state = env.reset(jax.random.key(0))
    after, reward = env.step(state, 0, int(env.second_mask(state, 0).argmax()))
    assert reward == pytest.approx(expected(env.network(after), attack, measure) - before, abs=1e-6)
    assert after.plan.length == 1 and env.observe(after).nodes.shape[0] == 16

    plan = rj.optimize(NETWORK, moves=moves, budget=2, ties="first", effort=0.02, **options)
    assert plan.gain == pytest.approx(gain_of(plan, attack, measure), abs=1e-3) and plan.gain > 1
    assert nx.is_connected(plan.graph) and plan.graph.number_of_edges() == NETWORK.number_of_edges()
    (path := tmp_path / "plan.json").write_text(plan.to_json())
    assert [move["kind"] for move in json.loads(path.read_text())["moves"]] == [moves] * len(plan.moves)
    assert rj.read_plan(path, NETWORK).moves == plan.moves == rj.evaluate(NETWORK, path).moves
    plan.write_report(tmp_path / "plan.html")
    assert "Share of people in the heaviest component" in (page := (tmp_path / "plan.html").read_text())
    assert "A shift moves one end" in page and "0.5 is the limit" not in page


@pytest.mark.usefixtures("few_test_episodes")
def test_they_serve_training_and_its_policy_acts(tmp_path):
    attack = "link_degree"  # test_train_research.py trains with a user's own.
    options = {"attack": attack, "resilience": "weighted:people", "moves": "shift", "budget": 2, "ties": "first"}
    small = {"layers": 1, "width": 8, "samples": 8, "environments": 4, "horizon": 6, "out": tmp_path / "run"}
    run = rj.train(NETWORK, steps=96, **options, **small)
    assert run.plan.gain == pytest.approx(gain_of(run.plan, attack, "weighted:people"), abs=1e-3) and run.plan.gain > 0
    assert rj.train(NETWORK, steps=120, resume=True, **options, **small).metrics[-1]["steps"] == 120
    env, policy = rj.Env(NETWORK, **options), rj.load_policy(run.folder)
    first, second, _ = policy.act(env, state := env.reset(jax.random.key(0)), jax.random.key(1))
    assert env.second_mask(state, first)[second]
