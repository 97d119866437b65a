"""The experiment scripts in their quick modes, which share one tiny training program and one search."""

import dataclasses
import functools
import importlib
import json
import re

import networkx as nx
import numpy as np
import pytest

from experiments import main_table
from experiments.common import paper, solvers
from experiments.common.cells import Study
from experiments.common.display import rewired
from experiments.pareto import front
from resinet_jax.io.datasets.catalogue import load_network
from tests import reference

NAMES = ("main_table", "large_budget", "filtration_order", "pareto", "induction", "objectives", "grid")
NAMES += ("equal_evaluations", "paper_preset")


def experiment(name):
    return importlib.import_module(f"experiments.{name}").EXPERIMENT


def records(folder, name):
    return [json.loads(line) for line in (folder / f"{name}-quick.jsonl").read_text().splitlines()]


def page_of(folder):
    (page,) = folder.glob("*.md")
    return page.read_text()


def counting(solved, fail_at=None):
    """The main table, with a solver that only notes its cells."""

    def solve(study, cell):
        if len(solved) == fail_at:
            raise KeyboardInterrupt
        solved.append(cell)
        return {}

    return dataclasses.replace(main_table.EXPERIMENT, solve=solve, figure=None)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Runs a script when its results are first asked for."""

    @functools.cache
    def results_of(name):
        folder = tmp_path_factory.mktemp(name)
        assert experiment(name).main(["--quick", "--out", str(folder)]) == 0
        return folder

    return results_of


@pytest.mark.parametrize("name", NAMES)
def test_a_quick_run_writes_data_and_tables(name, out):
    folder = out(name)
    data, page = records(folder, name), page_of(folder)
    assert data and all({"budget", "seed"} <= r["cell"].keys() and r["hardware"] and r["wall_seconds"] for r in data)
    assert [path.read_bytes()[:4] for path in folder.glob("*.png")] == [b"\x89PNG"] * bool(experiment(name).figure)
    assert "--quick" in page and str(folder) not in page + json.dumps(data)
    assert name in ("pareto", "grid", "induction", "filtration_order") or all(
        f"| {record['gain']:.1f} " in page for record in data
    )
    for block in re.findall(r"(?:^\|.*\n)+", page, re.MULTILINE):
        assert len({row.count("|") for row in block.splitlines()}) == 1


def test_the_page_on_learning_puts_the_policy_beside_its_best_plan(out):
    folder = out("learning")
    (record,), page = records(folder, "learning"), (folder / "learning-quick.md").read_text()
    assert f"| {record['gain']:.1f} ({record['gain_random']:.1f}) | {record['alone']:.1f} (" in page
    assert record["best_gain"][-1] == [16, pytest.approx(record["gain"], abs=0.01)]


def test_an_agent_stands_beside_an_untrained_one_and_its_best_plan(out):
    folder = out("main_table")
    agent, page = records(folder, "main_table")[-1], (folder / "main_table-quick.md").read_text()
    for row, key in (("alone", "alone"), ("untrained, alone", "untrained"), ("best plan", "gain")):
        assert f"| ResiNet, {row} | {agent[key]:.1f} | {agent[f'{key}_random']:.1f} |" in page
    after = rewired(before := load_network("ba15"), plan := agent["own"])
    assert plan["gain"] == pytest.approx(100 * (reference.resilience(after) / reference.resilience(before) - 1))
    assert plan["components"] == nx.number_connected_components(after)


def test_an_objective_has_its_policy_beside_an_untrained_one_and_the_search(out):
    folder = out("objectives")
    (searched, agent), page = records(folder, "objectives"), (folder / "objectives-quick.md").read_text()
    shown = (agent, "alone"), (agent, "untrained"), (agent, "gain"), (searched, "gain")
    gains = " | ".join(f"{record[key]:.1f} ({record[f'{key}_random']:.1f})" for record, key in shown)
    assert f"| R, degree | 35.3 | {gains} | {agent['own']['moves']} |" in page


def test_an_encoder_is_judged_on_unseen_graphs_of_every_size(out):
    (record,), page = records(folder := out("filtration_order"), "filtration_order"), "induction-quick.md"
    first, random = np.mean(record["gains"]["Policy alone"], 0)
    assert record["sizes"] == list(range(10, 31))
    assert f"| FireGNN, K = 1 | {first:.1f} ({random:.1f}) |" in (folder / page).read_text()


def test_a_script_replaces_its_own_blocks_and_nothing_else(tmp_path):
    others = "<!-- yardstick: Gains -->\nTheirs\n<!-- end -->\n"
    (page := tmp_path / "practical_plans.md").write_text(f"A\n<!-- moves: Gains -->\nOld\n<!-- end -->\nB\n{others}")
    assert experiment("moves").main(flags := ["--report-only", "--out", str(tmp_path)]) == 0
    once = page.read_text()
    assert experiment("moves").main(flags) == 0 and page.read_text() == once
    assert once.startswith("A\n<!-- moves: Gains -->\n| `--moves`") and f"B\n{others}" in once and "Old" not in once


def test_the_page_on_moves_has_a_row_for_each_kind(out):
    data, page = records(folder := out("moves"), "moves"), page_of(folder)
    assert [record["cell"]["moves"] for record in data] == ["swap", "add", "shift"]
    assert f"| shift | {data[-1]['gain']:.1f} | not run |" in page


def test_the_search_comparison_shows_each_method(out):
    folder = out("search_quality")
    data, page = records(folder, "search_quality"), (folder / "search_quality-quick.md").read_text()
    assert [record["cell"]["method"] for record in data] == ["guided", "anneal"]
    assert all(f"| {record['gain']:.1f} |" in page for record in data)


@pytest.mark.parametrize("name", ["objectives", "grid"])
def test_a_stored_plan_gains_what_is_stored(name, out):
    before = after = load_network("ba15")
    (record,) = (each for each in records(out(name), name) if each["cell"]["method"] == "guided")
    for quad in record["plan"]:
        after = reference.swapped(after, *map(int, quad))
    assert record["gain"] == pytest.approx(100 * (reference.resilience(after) / reference.resilience(before) - 1))
    assert record["gain"] > 0 and (name != "grid" or f"| {nx.global_efficiency(after):.3f} |" in page_of(out(name)))


@pytest.mark.parametrize("name", [name for name in NAMES if name != "grid"])
def test_a_report_needs_no_data(name, tmp_path):
    assert experiment(name).main(["--report-only", "--out", str(tmp_path)]) == 0
    assert "not run" in page_of(tmp_path)


def test_an_interrupted_run_goes_on_where_it_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(Study, "find", lambda *_, **__: [])
    solved, flags = [], ["--quick", "--out", str(tmp_path)]
    assert counting(solved).main([*flags, "--minutes", "0"]) == 0 and not solved
    assert counting(solved, fail_at=2).main(flags) == 130
    assert len(records(tmp_path, "main_table")) == 2
    assert counting(solved).main(flags) == counting(solved).main(flags) == 0
    assert solved == [record["cell"] for record in records(tmp_path, "main_table")]
    assert " ".join(cell["method"] for cell in solved) == "hc sa greedy ea guided alone untrained firegnn"


def test_an_interrupted_training_cell_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    resumed, train, flags = [], solvers.rj.train, ["--quick", "--out", str(tmp_path)]

    def interrupted_once(*arguments, **settings):
        resumed.append(found := (settings["out"] / "checkpoints").exists())
        run = train(*arguments, **settings)
        return dataclasses.replace(run, plan=dataclasses.replace(run.plan, interrupted=not found))

    monkeypatch.setattr(solvers.rj, "train", interrupted_once)
    assert [experiment("paper_preset").main(flags) for _ in range(2)] == [130, 0]
    assert resumed == [False, True] and len(records(tmp_path, "paper_preset")) == 1
    assert not list(tmp_path.glob(".unfinished*"))


def test_a_run_goes_on_without_the_papers_own_graph(tmp_path, capsys):
    (tmp_path / "pareto-quick.jsonl").write_text(
        json.dumps({"cell": {"dataset": "ba15-paper", "seed": 9}, "hardware": "a CPU", "wall_seconds": 1})
    )
    assert experiment("pareto").main(["--quick", "--out", str(tmp_path)]) == 0
    assert "Going on without ba15-paper" in capsys.readouterr().err


def test_a_quick_run_stays_out_of_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert experiment("pareto").main(["--quick", "--report-only"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]


def test_the_scale_multiplies_training_and_the_longest_training_is_shown(tmp_path):
    short, long = (list(experiment("induction").cells(Study(tmp_path, scale, False, None))) for scale in (1, 4))
    assert long == [cell | {"minutes": 4 * cell["minutes"]} for cell in short]
    study = Study(tmp_path, 1, False, None, [{"cell": cell} for cell in (*long[:2], *short)])
    assert [record["cell"] for record in study.find(dataset="ba10-30", alpha=0.0)] == long[:2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scale", "0"], "--scale is 0"),
        (["--data-dir", "typo"], "not a folder"),
        ([], "damaged"),
    ],
)
def test_bad_input_is_a_message(flags, message, tmp_path, capsys):
    (tmp_path / "pareto.jsonl").write_text('{"cell": {"meth')
    assert experiment("pareto").main(["--report-only", "--out", str(tmp_path), *flags]) == 2
    assert message in capsys.readouterr().err


def test_the_front_drops_dominated_points():
    assert front([(1, 3), (2, 2), (1, 2), (3, 1), (2, 2), (0, 3)]) == [(1, 3), (2, 2), (3, 1)]


def test_the_papers_tables_are_whole():
    for table in (paper.GAINS_AT_20, paper.GAINS_AT_200):
        assert table.keys() == {(method, alpha) for method in paper.METHODS for alpha in (0, 0.5)}
        assert {len(row) for row in table.values()} == {8}
    assert len(paper.OBJECTIVE_GAINS) == 18
