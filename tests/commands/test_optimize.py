"""Plans are replayed and scored by the networkx reference. Most graphs have one padded shape, to compile once."""

import copy
import json
import math
import os
import random
import re
import signal

import networkx as nx
import pytest

import resinet_jax as rj
from tests import reference

QUICK = {"budget": 6, "effort": 0.03}


def network(seed, *, pieces=1):
    """28 nodes and 52 links on the unit square, with names for ids."""
    rng = random.Random(seed)
    graph = nx.disjoint_union_all([nx.random_labeled_tree(28 // pieces, seed=seed + i) for i in range(pieces)])
    while graph.number_of_edges() < 52:
        u, v = rng.sample(range(28), 2)
        if u * pieces // 28 == v * pieces // 28:
            graph.add_edge(u, v)
    for node in graph:
        graph.nodes[node].update(x=rng.random(), y=rng.random())
    return nx.relabel_nodes(graph, {node: f"n{node:02}" for node in graph})


def length(graph, u, v):
    return math.dist(*((graph.nodes[end]["x"], graph.nodes[end]["y"]) for end in (u, v)))


def checked_states(graph, plan):
    states = reference.replay(graph, json.loads(plan.to_json())["swaps"])
    assert nx.utils.edges_equal(states[-1].edges, plan.graph.edges)
    assert dict(plan.graph.degree) == dict(graph.degree)
    if not plan.settings["allow_split"]:
        assert max(map(nx.number_connected_components, states)) == nx.number_connected_components(graph)
    for score, state in ((plan.before, states[0]), (plan.after, states[-1])):
        assert score["resilience_first"] == pytest.approx(reference.resilience(state))
        assert score["global_efficiency"] == pytest.approx(nx.global_efficiency(state), rel=1e-5)
        assert score["components"] == nx.number_connected_components(state)
    return states


@pytest.mark.parametrize("method", ["guided", "policy", "anneal"])
@pytest.mark.parametrize("seed", range(4))
def test_plans_are_legal_and_their_figures_hold(method, seed):
    graph = network(seed, pieces=1 + seed % 2)
    untouched = copy.deepcopy(graph)
    plan = rj.optimize(graph, method=method, seed=seed, **QUICK)
    states = checked_states(graph, plan)
    assert nx.utils.graphs_equal(graph, untouched)
    assert dict(plan.graph.nodes(data=True)) == dict(graph.nodes(data=True))
    assert 0 < len(plan.swaps) <= QUICK["budget"]
    before, after = (reference.mean_resilience(state, 300) for state in (states[0], states[-1]))
    assert plan.after["resilience"] == pytest.approx(after, abs=6 * plan.after["resilience_stderr"])
    assert plan.gain == pytest.approx(100 * (after / before - 1), abs=6 * plan.gain_stderr)
    assert plan.gain > 5


@pytest.mark.parametrize("seed", range(4))
def test_constraints_are_obeyed(seed):
    graph = network(seed)
    protect = random.Random(seed).sample(list(graph.edges), 20)
    del graph.nodes["n03"]["x"]
    plan = rj.optimize(graph, protect=protect, max_length=0.45, xy="plane", seed=seed, **QUICK)
    states = checked_states(graph, plan)
    assert plan.swaps
    assert all(state.has_edge(*link) for state in states for link in protect)
    added, removed = ([length(graph, *link) for s in plan.swaps for link in s[key]] for key in ("add", "remove"))
    assert max(added) <= 0.45
    assert (plan.length["added"], plan.length["removed"]) == pytest.approx((sum(added), sum(removed)))
    assert any("1 node without coordinates" in note for note in plan.notes)


def test_the_paper_protocol_beats_the_best_single_swap_and_puts_the_best_first():
    graph = network(0)
    plan = rj.optimize(graph, ties="first", allow_split=True, **QUICK)
    values = [reference.resilience(state) for state in checked_states(graph, plan)]
    assert [swap["gain"] for swap in plan.swaps] == pytest.approx([100 * (v / values[0] - 1) for v in values[1:]])

    arcs = list(graph.to_directed().edges)
    quads = [(*one, *other) for one in graph.edges for other in arcs if reference.is_legal(graph, *one, *other)]
    assert values[-1] > max(reference.resilience(reference.swapped(graph, *quad)) for quad in quads)
    for i, swap in enumerate(plan.swaps):
        try:
            without = reference.replay(graph, plan.swaps[:i] + plan.swaps[i + 1 :])[-1]
            as_first = reference.replay(graph, [swap, *plan.swaps[:i], *plan.swaps[i + 1 :]])[1]
        except ValueError:
            continue  # It depends on another swap, or another on it.
        assert reference.resilience(without) < values[-1]
        assert reference.resilience(as_first) <= values[1] + 1e-9


def test_a_seed_gives_one_plan_whatever_the_order_of_the_links():
    graph = network(2)
    shuffled = nx.Graph(random.Random(0).sample(list(graph.edges), 52))
    plans = [rj.optimize(each, seed=seed, **QUICK) for each, seed in ((graph, 1), (shuffled, 1), (graph, 2))]
    same, again, other = ([swap["remove"] for swap in plan.swaps] for plan in plans)
    assert same == again != other


def test_directions_and_parallel_links_are_treated_as_in_files():
    graph = network(2)
    doubled = nx.MultiDiGraph([*graph.edges, *graph.edges, ("n01", "n01")])
    plan = rj.optimize(doubled, **QUICK)
    checked_states(graph, plan)
    assert plan.swaps[0]["circuits"] == [2, 2]
    assert "dropped 1 self-loop" in " ".join(plan.notes)
    assert any("Swap 1 removes" in note and "2 parallel links" in note for note in plan.notes)


def test_ctrl_c_returns_the_best_plan_so_far():
    graph, sent = network(0), []

    def interrupt(done, gain):
        if gain > 0 and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    plan = rj.optimize(graph, budget=6, seconds=500, progress=interrupt)
    checked_states(graph, plan)
    assert plan.interrupted
    assert plan.gain > 5


@pytest.mark.parametrize(
    ("graph", "options", "reason"),
    [
        (nx.star_graph(7), {}, "No swap is legal"),
        (nx.complete_graph(4), {}, "No swap is legal"),
        (nx.empty_graph(1), {}, "No swap is legal"),
        (network(0), {"protect": list(network(0).edges)[1:]}, "under these constraints"),
        (network(0), {"max_length": 1e-4, "xy": "plane"}, "under these constraints"),
        (network(0), {"budget": 0}, "budget"),
        # Every swap turns a ring into a ring, or splits it.
        (nx.cycle_graph(28), QUICK, "No swap was found that helps"),
    ],
)
def test_an_empty_plan_says_why(graph, options, reason):
    plan = rj.optimize(graph, **options)
    assert plan.swaps == []
    assert plan.before == plan.after
    assert any(reason in note for note in plan.notes)


def test_a_limit_on_evaluations_is_spent_and_gives_the_same_plan():
    plans = [rj.optimize(network(0), budget=6, evaluations=count) for count in (30_000, 30_000, 90_000)]
    assert [plan.evaluations for plan in plans] == pytest.approx([30_000, 30_000, 90_000], rel=0.04)
    assert plans[0].swaps == plans[1].swaps and plans[0].settings["evaluations"] == 30_000
    checked_states(network(0), plans[2])


@pytest.mark.filterwarnings("error:This is costly")
def test_the_warning_of_cost_follows_a_limit_on_evaluations():
    minutes = []
    for count in (2 * 10**7, 2 * 10**8):
        with pytest.raises(UserWarning) as warning:
            rj.optimize(nx.barabasi_albert_graph(500, 2, seed=0), method="greedy", evaluations=count)
        minutes.append(int(re.search(r"(\d+) minutes", str(warning.value))[1]))
    assert minutes[1] == pytest.approx(10 * minutes[0], rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 10_001}, "from 0 to 10,000"),
        ({"budget": 2.5}, "whole number"),
        ({"method": "magic"}, "guided, policy, anneal"),
        ({"alpha": math.nan}, "from 0 to 1"),
        ({"seconds": 0}, "seconds is 0"),
        ({"evaluations": 0.5}, "evaluations is 0.5"),
        ({"protect": [("n00", "nowhere")]}, "Cannot protect"),
        ({"max_length": -1}, "above 0"),
        ({"max_length": 0.5}, "--xy degrees"),
        ({"policy": "no/such/run"}, "There is no policy"),
    ],
)
def test_bad_options_name_the_fix(options, message):
    with pytest.raises(rj.InputError, match=message):
        rj.optimize(network(0), **options)


def test_the_command_writes_a_plan_a_network_and_a_report(resinet, tmp_path):
    graph = network(0)
    (tmp_path / "links.csv").write_text("from,to\n" + "".join(f"{u},{v}\n" for u, v in graph.edges))
    places = "".join(f"{node},{data['x']},{data['y']}\n" for node, data in graph.nodes(data=True))
    (tmp_path / "places.csv").write_text("node,x,y\n" + places)
    (tmp_path / "keep.txt").write_text("".join(f"{u} {v}\n" for u, v in list(graph.edges)[:20]))
    flags = "--budget 6 --effort 0.03 --protect keep.txt --coordinates places.csv --max-length 0.45 --xy plane --json"
    done = resinet("optimize", "links.csv", *flags.split(), "--out", "new.graphml", "--report", "r.html", cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    stored = json.loads(done.stdout)
    rewired = reference.replay(graph, stored["swaps"])[-1]
    assert stored["format"] == 1 and stored["swaps"] and stored["evaluations"] > 0
    assert nx.utils.edges_equal(nx.read_graphml(tmp_path / "new.graphml").edges, rewired.edges)
    assert all(rewired.has_edge(*link) for link in list(graph.edges)[:20])
    assert all(length(graph, *link) <= 0.45 for swap in stored["swaps"] for link in swap["add"])
    assert "topology only" in (tmp_path / "r.html").read_text("utf-8")
    (tmp_path / "plan.json").write_text(done.stdout)
    assert json.loads(rj.read_plan(tmp_path / "plan.json", graph).to_json()) == stored


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "ring.edges"], "inputs are never overwritten"),
        (["--out", "new.docx"], ".graphml"),
        (["--report", "missing/r.html"], "does not exist"),
        (["--max-length", "5"], "--coordinates"),
    ],
)
def test_the_command_refuses_before_it_works(resinet, tmp_path, flags, message):
    nx.write_edgelist(nx.cycle_graph(9), tmp_path / "ring.edges", data=False)
    done = resinet("optimize", "ring.edges", *flags, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr and "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["ring.edges"]
