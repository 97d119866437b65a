"""Plans with a cost, new links and a field's rules, judged by networkx, pypower and WNTR."""

import itertools
import json
import os
import random
import signal
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pypower.case30 import case30

import resinet_jax as rj
from resinet_jax import loops
from resinet_jax.cli import main
from resinet_jax.commands import plan_notes
from resinet_jax.commands.optimize import METHODS
from resinet_jax.commands.plan_notes import dip_note
from resinet_jax.networks.geography import with_xy
from resinet_jax.search.anneal import chains, flow_limits, sizing
from resinet_jax.search.effort import Found
from tests import reference
from tests.commands import test_optimize
from tests.commands.test_optimize import QUICK, checked_states, length
from tests.equipped import solved

VM, VMAX, VMIN, RATE_A, STATUS, FLOW = 7, 11, 12, 5, 10, 13
SWAPPING = Path(__file__).parents[1] / "samples" / "run-format-2"
FAR = {"max_total_length": 100, "max_hops": 4}  # Plans of additions share one program, which has both limits.


def network(*given, **options):
    return with_xy(test_optimize.network(*given, **options), "plane")


def added(plan):
    return [link for move in plan.moves for link in move["add"]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["guided", "policy"])
def test_swaps_keep_to_a_total_length(method, seed):
    graph, total = network(seed), 1.0 + seed / 2
    plan = rj.optimize(graph, max_total_length=total, method=method, seed=seed, **QUICK)
    checked_states(graph, plan)
    assert total / 2 < sum(length(graph, *link) for link in added(plan)) <= total
    assert plan.gain > 3


def test_so_do_those_that_are_played_many_a_pass(monkeypatch):
    monkeypatch.setattr(sizing, "_LEAST_GROWING_SECONDS", 0)
    monkeypatch.setattr(sizing, "pass_microseconds", lambda *_: 1e5)
    for seed in range(6):
        plan = rj.optimize(graph := network(seed), max_total_length=2, seed=seed, **QUICK)
        checked_states(graph, plan)
        assert 1 < sum(length(graph, *link) for link in added(plan)) <= 2
        assert plan.gain > 3 and plan.evaluations <= 3 * 128  # The judge's alone.


@pytest.mark.parametrize("seed", range(4))
def test_additions_keep_to_every_limit_and_their_figures_hold(seed, tmp_path):
    graph = network(seed, pieces=1 + seed % 2)
    del graph.nodes["n03"]["x"]
    limits = {"max_total_length": 1.0, "max_length": 0.4, "max_hops": 4}
    plan = rj.optimize(graph, moves="add", protect=list(graph.edges), seed=seed, **limits, **QUICK)
    links, lengths = added(plan), [length(graph, *link) for link in added(plan)]
    assert 0.5 < sum(lengths) <= 1 and max(lengths) <= 0.4
    assert all(1 < nx.shortest_path_length(graph, *link) <= 4 for link in links)
    after = nx.Graph([*graph.edges, *links])
    assert nx.utils.edges_equal(plan.graph.edges, after.edges) and len(after.edges) == 52 + len(links)
    gain = 100 * (reference.mean_resilience(after, 300) / reference.mean_resilience(graph, 300) - 1)
    assert plan.gain == pytest.approx(gain, abs=6 * plan.gain_stderr) and plan.gain > 3
    (tmp_path / "plan.json").write_text(plan.to_json())
    assert json.loads(plan.to_json())["format"] == 2 and plan.swaps == []
    assert rj.read_plan(tmp_path / "plan.json", graph).moves == plan.moves


def test_additions_reach_the_best_pair_that_a_length_buys():
    graph, total = network(0), 0.45
    near = [link for link in nx.non_edges(graph) if nx.shortest_path_length(graph, *link) <= 4]
    pairs = [pair for pair in itertools.combinations(near, 2) if sum(length(graph, *link) for link in pair) <= total]

    def value(links, orders):
        return reference.mean_resilience(nx.Graph([*graph.edges, *links]), orders)

    best = max(value(pair, 200) for pair in sorted(pairs, key=lambda pair: -value(pair, 4))[:10])
    plan = rj.optimize(graph, moves="add", budget=6, max_total_length=total, max_hops=4, effort=0.05)
    assert value(added(plan), 200) - value([], 200) > 0.9 * (best - value([], 200))


def test_sigterm_returns_the_additions_so_far():
    sent = []

    def terminate(done, gain):
        if gain > 0 and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGTERM))

    plan = rj.optimize(network(0), moves="add", budget=6, seconds=500, threats=True, progress=terminate, **FAR)
    assert plan.interrupted and plan.gain > 3 and "threats" not in plan.after


def test_a_plan_for_supply_serves_more_than_one_for_r(tmp_path, capsys):
    graph, sources = network(0), ["n00", "n01"]
    nx.write_graphml(graph, tmp_path / "net.graphml")
    (tmp_path / "sources.txt").write_text("\n".join(sources))
    flags = "--moves add --budget 6 --effort 0.03 --max-total-length 100 --max-hops 4 --xy plane --json --threats"
    supply = ["--resilience", "supply", "--sources", str(tmp_path / "sources.txt")]
    assert main(["optimize", str(tmp_path / "net.graphml"), *flags.split(), *supply]) == 0
    stored = json.loads(capsys.readouterr().out)

    def served(links):
        after, rng, total = nx.Graph([*graph.edges, *links]), random.Random(0), 0
        for _ in range(40):
            left = after.copy()
            for node in reference.attack_order(after, rng.sample(sorted(after), 28)):
                left.remove_node(node)
                total += len({n for s in sources if s in left for n in nx.node_connected_component(left, s)})
        return total / 40 / 28**2

    own = served(link for move in stored["moves"] for link in move["add"])
    assert own == pytest.approx(stored["after"]["supply"], rel=0.1) and "threats" in stored["after"]
    assert own > served(added(rj.optimize(graph, moves="add", **FAR, **QUICK)))
    assert not any("degrees" in note for note in stored["notes"])


def grid_text():
    """pypower's 30 buses, with a tenth of them at a voltage of their own."""
    case = case30()
    case["bus"][[1, 3, 5], 9] = 345
    tables = {name: ";\n".join(" ".join(map(str, row)) for row in case[name]) for name in ("bus", "gen", "branch")}
    matrices = "".join(f"mpc.{name} = [\n{rows};\n];\n" for name, rows in tables.items())
    return f"function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n{matrices}"


def faults(before_text, after_text):
    """The rules that a written case breaks, by pypower alone."""
    before, after = (solved(text, ac=False) for text in (before_text, after_text))
    voltage, found = dict(before["bus"][:, [0, 9]]), set()
    old, new = ({(*row[:2],): row for row in case["branch"] if row[STATUS]} for case in (before, after))
    if any(voltage[u] != voltage[v] for u, v in old.keys() ^ new.keys()):
        found.add("voltage")
    for ends, row in new.items():
        if abs(row[FLOW]) > max(row[RATE_A], abs(old[ends][FLOW]) + 0.01 * row[RATE_A] if ends in old else 0):
            found.add("overload")
    before, after = (solved(text, ac=True) for text in (before_text, after_text))

    def outside(bus):
        return np.maximum(bus[:, VM] - bus[:, VMAX], bus[:, VMIN] - bus[:, VM]).clip(0)

    return found | ({"AC"} if after is None or (outside(after["bus"]) > outside(before["bus"]) + 0.01).any() else set())


@pytest.mark.parametrize(
    "flags", ["--seed 0", "--seed 1", "--method policy", "--method hc --effort 0.3", "--method policy --samples 1"]
)
def test_a_grid_plan_keeps_the_rules_and_passes_pypower(flags, tmp_path, capsys):
    (tmp_path / "grid.m").write_text(text := grid_text())
    command = ["optimize", str(tmp_path / "grid.m"), "--out", str(tmp_path / "new.m"), "--json", "--budget", "6"]
    command += ["--moves", "swap", "--no-n-1"]
    assert main([*command, "--effort", "0.03", *flags.split()]) == 0
    stored = json.loads(capsys.readouterr().out)
    assert stored["swaps"] and not faults(text, (tmp_path / "new.m").read_text())
    assert all(any(word in note for note in stored["notes"]) for word in ("a DC flow", "an AC flow", "--any-link"))
    assert (stored["evaluations"] == 0) == ("samples" in flags)


def test_past_200_moves_a_grid_plan_says_what_its_check_costs_and_still_passes(tmp_path, monkeypatch):
    monkeypatch.setattr(flow_limits, "LONG_PLAN", 5)
    monkeypatch.setattr(plan_notes, "LONG_PLAN", 5)
    (tmp_path / "grid.m").write_text(text := grid_text())
    with pytest.warns(UserWarning, match="The field's checks find the moves at fault.*1 minute"):
        plan = rj.optimize(rj.read_network(tmp_path / "grid.m"), moves="swap", n_1=False, **QUICK)
    rj.write_network(plan.graph, tmp_path / "new.m")
    assert plan.gain > 3 and not plan.checks["findings"] and not faults(text, (tmp_path / "new.m").read_text())


def test_any_link_lifts_the_rules(tmp_path):
    (tmp_path / "grid.m").write_text(text := grid_text())
    grid = rj.read_network(tmp_path / "grid.m")
    lifted, plain = rj.optimize(grid, moves="swap", any_link=True, **QUICK), rj.optimize(nx.Graph(grid.edges), **QUICK)
    assert added(lifted) == added(plain) and lifted.checks["verdict"] == "not checked"
    rj.write_network(lifted.graph, tmp_path / "new.m")
    assert faults(text, (tmp_path / "new.m").read_text())


def test_a_water_plan_keeps_its_pumps_and_its_pressures(tmp_path, monkeypatch):
    wntr = pytest.importorskip("wntr")
    monkeypatch.chdir(tmp_path)
    path = Path(wntr.__file__).parent / "library" / "networks" / "Net3.inp"
    plan = rj.optimize(rj.read_network(path), moves="swap", method="anneal", budget=6, effort=0.005)
    rj.write_network(plan.graph, "new.inp")
    old, new = (wntr.network.WaterNetworkModel(str(each)) for each in (path, "new.inp"))
    assert plan.gain > 5 and new.pump_name_list == old.pump_name_list and "330" in new.pipe_name_list
    served = [name for name, junction in old.junctions() if junction.base_demand > 0]
    before, after = (wntr.sim.EpanetSimulator(m).run_sim().node["pressure"].min()[served] * 1.422 for m in (old, new))
    assert ((after >= 20) | (after >= before - 1)).all()


def test_lengths_are_put_in_proportion_and_degrees_are_not_taken_silently():
    graph = test_optimize.network(0)
    own = sum(length(graph, *link) for link in graph.edges)
    assert any(f"own to {own:.3g}" in n and "--max-total-length" in n for n in rj.optimize(graph, **QUICK).notes)
    with pytest.raises(rj.InputError, match="--xy degrees"):
        rj.optimize(graph, max_length=5)
    plan = rj.optimize(graph, moves="swap", max_total_length=150, xy="degrees", **QUICK)
    assert 75 < 111.2 * sum(length(graph, *link) for link in added(plan)) <= 150.1 and plan.length["unit"] == "km"


def test_a_note_says_where_not_to_stop():
    assert "after move 3 or 4:" in dip_note([10, 40, 12, 30, 50, 49.5, 60])
    assert dip_note([10, 40, 39, 60]) == dip_note([]) == ""


def test_a_total_length_raises_the_default_budget(monkeypatch):
    monkeypatch.setitem(METHODS.maps[1], "guided", lambda *_: Found(np.zeros((0, 4), np.int32), 0, 0.0))
    assert [rj.optimize(network(0), max_total_length=total).settings["budget"] for total in (None, 1)] == [20, 200]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moves": "remove"}, "swap, add"),
        ({"moves": "add", "method": "policy", "policy": SWAPPING}, "policy for swaps, not for additions"),
        ({"moves": "add", "method": "greedy"}, "knows only swaps"),
        ({"moves": "add", "policy": SWAPPING}, "policy for swaps, not for additions"),
        ({"max_total_length": 2, "method": "ea"}, "cannot keep to a total length"),
        ({"max_total_length": 2, "method": "policy", "samples": 1}, "cannot keep to a total length"),
        ({"samples": 4}, "--method policy"),
        ({"samples": 0, "method": "policy"}, "samples is 0"),
        ({"max_total_length": 0}, "above 0"),
        ({"max_total_length": 0.01}, "No move on this network fits --max-total-length 0.01"),
        ({"max_length": 1e-4, "moves": "add"}, "No move on this network fits --max-length"),
        ({"max_hops": 1}, "from 2 up"),
        ({"xy": "metres"}, "degrees, plane"),
        ({"resilience": "supply"}, "--sources"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_search(options, message):
    with pytest.raises(rj.InputError, match=message):
        rj.optimize(network(0), progress=lambda *_: pytest.fail("it searched"), **options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--max-total-length 5", "--coordinates"),
        ("--max-hops 2", "No move on this network fits --max-hops 2"),
        ("--out new.m", "MATPOWER"),
        ("--out new.inp", "EPANET"),
        ("--out new.geojson", "coordinates"),
        ("--sources ring.edges", "--resilience supply"),
    ],
)
def test_the_command_refuses_limits_and_outputs_that_do_not_fit(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    nx.write_edgelist(nx.cycle_graph(9), "ring.edges", data=False)
    assert main(["optimize", "ring.edges", *flags.split()]) == 2
    assert message in capsys.readouterr().err and os.listdir() == ["ring.edges"]


def test_the_gpu_forms_run_many_chains_from_end_to_end(monkeypatch):
    """Last, as it clears the compiled programs. Half of all swaps split a tree."""
    graph, counts, count = nx.random_labeled_tree(28, seed=0), [], chains.chain_count
    monkeypatch.setattr(chains, "device_memory", lambda: 20 * 2**20)
    monkeypatch.setattr(chains, "chain_count", lambda *given: counts.append(count(*given)) or counts[-1])
    with loops.gpu_forms():
        plan = rj.optimize(graph, budget=4, effort=0.002)
    checked_states(graph, plan)
    assert counts == [4] and plan.gain > 5
