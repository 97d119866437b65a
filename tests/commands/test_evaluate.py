"""A user's own plans, judged by networkx, pypower and WNTR."""

import json
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import resinet_jax as rj
from tests import reference, tiny
from tests.commands.test_optimize import QUICK, network
from tests.equipped import RING, SAMPLES, links, rewired, solved

STORED = Path(__file__).parents[1] / "samples" / "plan-format-3.json"
FIGURES = ("moves", "swaps", "before", "after", "gain", "gain_stderr", "gain_random", "gain_first", "length")
MIXED = [
    {"add": [(0, 6)]},
    {"remove": [(2, 3), (9, 8)], "add": [(9, 3), (8, 2)]},  # A true swap, written in another order.
    {"remove": [(4, 5)]},
    {"remove": [(0, 1)], "add": [(1, 5), (0, 11), (4, 10)]},
    {"remove": [(5, 6), (7, 8)], "add": [(5, 7), (6, 8)]},  # Shaped like a swap, but 6 – 7 is a link.
]


def figures(text):
    return {name: json.loads(text)[name] for name in FIGURES}


def test_a_plan_of_optimize_gets_the_same_figures_in_each_form(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph = nx.relabel_nodes(network(0), {"n00": "=1+1", "n01": "a;b, é", "n02": "007"})
    rj.write_network(graph, "net.graphml")
    outputs = "--json --moves-out moves.csv --out new.graphml"
    code, stored, _ = tiny.command("optimize", "net.graphml", *f"--budget 6 --effort 0.03 {outputs}".split())
    Path("plan.json").write_text(stored)
    assert code == 0 and len(figures(stored)["swaps"]) > 2
    for plan in ("plan.json", "moves.csv"):
        code, out, _ = tiny.command("evaluate", "net.graphml", plan, "--json")
        assert (code, figures(out), json.loads(out)["format"]) == (0, figures(stored), 1)
    copy = rj.evaluate(graph, "new.graphml")
    assert (copy.gain, copy.after, copy.broken_rules) == (figures(stored)["gain"], figures(stored)["after"], [])

    *rows, struck = Path("moves.csv").read_text("utf-8-sig").splitlines()
    Path("fewer.csv").write_text("\n".join(rows), "utf-8")
    fewer = rj.evaluate(graph, "fewer.csv", threats=True)
    assert fewer.after["threats"]["degree"] == pytest.approx(fewer.after["resilience"], rel=0.02)
    assert '"add"' in struck and fewer.moves[-1]["kind"] == "other" and links(fewer.graph) < links(copy.graph)
    assert "is an input" in tiny.command("evaluate", "net.graphml", "moves.csv", "--moves-out", "moves.csv")[2]


def test_gains_agree_with_the_referee(published, tmp_path):
    graph = nx.convert_node_labels_to_integers(network(1), ordering="sorted")
    plan = rj.evaluate(graph, rj.optimize(graph, **QUICK))
    nx.write_edgelist(graph, tmp_path / "links", data=False)
    (tmp_path / "plan.json").write_text(plan.to_json())
    command = [sys.executable, published.parent / "referee.py", "links", "plan.json", "--orders=1000"]
    theirs = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert plan.gain_first == pytest.approx(theirs["gain_first"]) and plan.gain > 3
    assert plan.gain == pytest.approx(theirs["gain_random"], abs=4 * plan.gain_stderr)


def test_any_moves_have_the_reference_gains_and_open_again(tmp_path):
    graph = state = nx.path_graph(12)
    plan = rj.evaluate(graph, MIXED, ties="first")
    for given, move in zip(MIXED, plan.moves, strict=True):
        state = rewired(state, given.get("remove", ()), given.get("add", ()))
        assert move["gain"] == pytest.approx(100 * (reference.resilience(state) / reference.resilience(graph) - 1))
    assert [move["kind"] for move in plan.moves] == ["add", "swap", "other", "other", "other"]
    assert [(move["remove"], move["add"]) for move in plan.swaps] == [([[2, 3], [8, 9]], [[2, 8], [3, 9]])]
    assert json.loads(plan.to_json())["format"] == 3 and repr(plan).startswith("<Plan of 5 moves")
    opened = rj.read_plan(STORED, graph)
    assert links(opened.graph) == links(plan.graph) == links(state) and opened.swaps == opened.moves[1:2]
    stored = json.loads(STORED.read_text())
    for move in stored["moves"] + stored["swaps"]:
        move.setdefault("kind", "swap" if move["remove"] else "add")
    assert json.loads(opened.to_json()) == stored
    assert rj.evaluate(graph, STORED).gain == pytest.approx(plan.gain), "It brings its tie rule."
    assert rj.evaluate(graph, STORED, ties="random").gain == pytest.approx(plan.gain_random)


def test_every_broken_rule_is_reported_and_none_is_an_error():
    moves = [{"add": [(0, 6)]}, {"remove": [(8, 9)]}, {"add": [(9, 11)]}]
    limits = {"protect": [(9, 8)], "max_hops": 3, "candidates": [(0, 6, 5), (2, 4, 1)], "max_cost": 4}
    plan = rj.evaluate(nx.path_graph(12), moves, **limits)
    assert plan.broken_rules == [
        "Addition 1 joins nodes that are more than 3 hops apart: 0 – 6.",
        "Addition 1 takes the plan past its maximum cost.",
        "Move 2 removes a protected link, 8 – 9.",
        "Move 2 splits the network.",
        "Addition 3 adds a link that is not among the routes: 9 – 11.",
    ]
    assert [move["cost"] for move in plan.moves] == [5, 0, None] and plan.cost is None
    assert all(f"Warning: {rule}" in plan.notes for rule in plan.broken_rules)
    assert rj.evaluate(nx.path_graph(12), moves, allow_split=True).broken_rules == []
    assert rj.evaluate(nx.path_graph(12), [{"remove": list(nx.path_graph(12).edges)}]).after["components"] == 12


@pytest.mark.parametrize(("rating", "passed"), [(90, True), (5, False)])
def test_a_line_has_its_own_values_in_the_check_and_in_the_file(rating, passed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("moves.csv").write_text(f"change;source;target;x;rateA;cost\nadd;4;1;0,037;{rating};1 200,50 €")
    code, out, _ = tiny.command("evaluate", SAMPLES / "ring.m", "moves.csv", "--json", "--out", "new.m")
    plan, line = json.loads(out), solved(Path("new.m").read_text(), ac=False)["branch"][-1]
    assert (code, plan["cost"], line[3], line[5]) == (0, 1200.5, 0.037, rating)
    assert plan["checks"]["passed"] == passed == (abs(line[13]) < rating)
    lowest = solved(Path("new.m").read_text(), ac=True)["bus"][:, 7].min()
    assert plan["checks"]["after"]["lowest_voltage"] == pytest.approx(lowest, abs=1e-6)
    Path("plan.json").write_text(out)
    rj.write_network(rj.read_plan("plan.json", rj.read_network(SAMPLES / "ring.m")).graph, "again.m")
    assert Path("again.m").read_text() == Path("new.m").read_text() != RING


def test_a_grid_plan_that_breaks_the_rules_is_shown_and_reported(tmp_path):
    (tmp_path / "moves.csv").write_text("change,source,target\nadd,1,8\nremove,7,2\nremove,7,8")
    outputs = ["--report", tmp_path / "plan.html"]
    code, out, _ = tiny.command("evaluate", SAMPLES / "ring.m", tmp_path / "moves.csv", *outputs)
    for text in (" ".join(out.split()), (tmp_path / "plan.html").read_text()):
        assert "1 – 8, whose ends may not be joined" in text and "7 – 2, which must stay" in text
        assert "cuts buses off" in text
    assert code == 0


def test_a_pipe_has_its_own_values_in_the_check_and_in_the_file(tmp_path):
    pytest.importorskip("epanet")
    village, passed = rj.read_network(SAMPLES / "village.inp"), []
    for diameter in (1, 10):
        moves = [{"remove": [("C", "D")], "add": [("B", "D")]}]
        plan = rj.evaluate(village, moves, candidates=[("D", "B", {"length": 1234, "diameter": diameter})])
        rj.write_network(plan.graph, tmp_path / "new.inp")
        assert re.search(rf"new1\tB\tD\t1234\t{diameter}\t", (tmp_path / "new.inp").read_text())
        passed.append(plan.checks["passed"])
    assert passed == [False, True] and plan.cost == 1234
