"""Plans against losses, judged by trying all cases."""

import itertools
import json

import networkx as nx
import pytest
from rich.console import Console

import resinet_jax as rj
from resinet_jax.report.console import plan_summary
from tests import stranding, tiny
from tests.equipped import SAMPLES, rewired

QUICK = {"effort": 0.3, "budget": 8}


def test_a_plan_is_the_best_that_the_routes_allow_and_ranks_the_rest(tmp_path):
    graph = stranding.random_network(2, "traffic", 10)
    routes = [(u, v, 1 + (u + 2 * v) % 4) for u, v in sorted(nx.non_edges(graph))[::3]]
    plan = rj.optimize(graph, losses=2, candidates=routes, max_cost=5, **QUICK)
    plans = (some for size in range(6) for some in itertools.combinations(routes, size) if sum(r[2] for r in some) <= 5)
    best = min(stranding.mean_worst(rewired(graph, [], [route[:2] for route in some]), 2) for some in plans)
    before = stranding.mean_worst(graph, 2)
    assert plan.after["losses"]["mean"] == pytest.approx(best) == stranding.mean_worst(plan.graph, 2)
    assert plan.gain == pytest.approx(100 * (1 - best / before)) and plan.cost <= 5
    first = stranding.mean_worst(rewired(graph, [], plan.moves[0]["add"]), 2)
    assert plan.moves[0]["gain"] == pytest.approx(100 * (1 - first / before))
    for route in plan.left_out:
        more = best - stranding.mean_worst(rewired(plan.graph, [], [route["ends"]]), 2)
        assert route["gain"] == pytest.approx(100 * more / before, abs=1e-6)

    (path := tmp_path / "plan.json").write_text(plan.to_json())
    assert rj.read_plan(path, graph).after["losses"] == plan.after["losses"]
    assert rj.evaluate(graph, path, candidates=routes).gain == plan.gain


def test_a_second_circuit_is_built_where_it_is_cheapest_and_nothing_after_the_last_gain(tmp_path):
    graph = nx.lollipop_graph(4, 2)  # Its tail is 3 - 4 - 5.
    routes = [(3, 4, 1), (4, 5, 1), (0, 5, 9), (1, 4, 9)]
    plan = rj.optimize(graph, losses=1, lose="links", candidates=routes, max_cost=8, **QUICK)
    assert [sorted(move["add"][0]) for move in plan.moves] == [[3, 4], [4, 5]] and plan.gain == 100
    assert plan.graph.edges[3, 4]["resinet_circuits"] == 2
    assert rj.evaluate(graph, plan, candidates=routes).gain == 100
    assert len(rj.optimize(graph, moves="add", losses=1, lose="links", **QUICK).moves) == 1
    assert "nothing to win" in " ".join(rj.optimize(plan.graph, losses=1, lose="links").notes)


@pytest.mark.parametrize("moves", ["swap", "shift"])
def test_moves_that_remove_links_serve_too(moves):
    graph = nx.barbell_graph(5, 0)
    plan = rj.optimize(graph, moves=moves, losses=2, lose="links", **QUICK)
    assert plan.gain == 100 and stranding.worst(plan.graph, "links", 2) == 0 and len(plan.moves) <= 2


def test_a_new_link_keeps_out_of_the_discs():
    """A row of nodes, and one far off that has a way round the middle."""
    graph = nx.path_graph(6)
    places = [(0, 0), (1000, 0), (2000, 0), (3000, 0), (4000, 0), (4000, 3000)]
    nx.set_node_attributes(graph, {node: {"x": x, "y": y} for node, (x, y) in enumerate(places)})
    plan = rj.optimize(graph, moves="add", disaster=100, budget=1, effort=0.3)
    assert [sorted(link) for link in plan.moves[0]["add"]] == [[0, 5]] and plan.after["cases"]["mean"] == 0
    along = rj.evaluate(graph, [{"add": [(0, 4)]}], disaster=100)
    assert along.gain == 0


def test_a_grids_plan_sheds_what_it_says_and_passes(tmp_path):
    plan = rj.optimize(rj.read_network(SAMPLES / "ring.m"), losses=1, **QUICK)
    rj.write_network(plan.graph, path := tmp_path / "new.m")
    assert plan.gain > 0 and not plan.checks["findings"]
    for kind in ("links", "nodes"):
        worst = stranding.worst(plan.graph, kind, 1, lambda _, **lost: stranding.shed_by_name(path.read_text(), **lost))
        assert plan.after["losses"][kind][0]["amount"] == pytest.approx(worst, abs=1e-5)


def test_no_link_makes_up_for_a_lost_source():
    graph = nx.cycle_graph(5)
    graph.nodes[0]["resinet_source"] = True
    plan = rj.evaluate(graph, [{"add": [(1, 3)]}], losses=1)
    assert plan.gain == 0 and any(note.startswith("No link can lower the worst loss of 1 node") for note in plan.notes)


def test_a_plan_that_makes_a_worst_loss_worse_says_so_first():
    plan = rj.evaluate(nx.cycle_graph(8), [{"remove": [(0, 1)]}])
    assert plan.notes[0].startswith(
        "Warning: The plan raises the worst loss, in nodes: 1 link from 0 to 4; 2 links from"
    )
    with (console := Console(width=250)).capture() as captured:
        console.print(plan_summary(plan))
    assert captured.get().splitlines()[1] == plan.notes[0]
    assert not rj.evaluate(nx.cycle_graph(8), [{"add": [(0, 4)]}]).notes


def test_one_list_serves_optimize_evaluate_and_train(tmp_path, few_test_episodes):
    graph = nx.path_graph(8)
    (path := tmp_path / "cases.csv").write_text("case,source,target,weight\nduct,0,1,9\nflood,5,,\n")
    plan = rj.optimize(graph, moves="add", cases=path, budget=1, effort=0.3)
    assert plan.before["cases"]["mean"] == pytest.approx(1.1) and plan.after["cases"]["mean"] == 0
    assert "made with --cases" in " ".join(rj.evaluate(graph, plan).notes)
    run = rj.train(
        **tiny.CHOICES | {"dataset": graph, "seeds": 1}, moves="add", steps=96, cases=path, out=tmp_path / "run"
    )
    assert rj.evaluate(graph, run.plan, cases=path).gain == pytest.approx(run.plan.gain, abs=1e-3) and run.plan.gain > 0
    path.unlink()
    assert rj.train(graph, out=tmp_path / "run", resume=True).plan.gain == run.plan.gain
    assert json.loads((tmp_path / "run" / "plan.json").read_text())["before"]["losses"]["links"][0]["amount"] == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [({"resilience": "supply"}, "Leave out --resilience"), ({"disaster": 5}, "Leave out one of them")],
)
def test_a_plan_has_one_aim(options, message):
    with pytest.raises(rj.InputError, match=message):
        rj.optimize(nx.path_graph(4), losses=1, **options)
