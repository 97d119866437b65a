"""`compare`, and the budget of evaluations that it rests on."""

import csv
import statistics

import jax
import jax.numpy as jnp
import networkx as nx
import pytest

import resinet_jax as rj
from resinet_jax.report import comparison
from tests import reference, tiny

GRAPHS = {f"ba{seed}": nx.barabasi_albert_graph(15, 2, seed=seed) for seed in range(2)}
TASK = {"budget": 3, "ties": "first", "seeds": 2, "evaluations": 200}


def lowest_arcs(env, state, key):
    first = env.first_mask(state).argmax()
    return first, env.second_mask(state, first).argmax(), False


def at_random(env, state, key):
    one, other = jax.random.split(key)
    first = jax.random.categorical(one, jnp.log(env.first_mask(state)))
    return first, jax.random.categorical(other, jnp.log(env.second_mask(state, first))), False


def test_each_plan_has_a_row_and_the_files_hold_them(tmp_path):
    methods = {"greedy": "greedy", "=fixed & 50%": lowest_arcs, "random": at_random, "policy": "shipped"}
    result = rj.compare(GRAPHS, methods, out=tmp_path, **TASK)
    rows = {(row["method"], row["graph"], row["seed"]): row for row in result.rows}
    assert len(rows) == 4 * 2 * 2 and all(row["evaluations"] <= 200 for row in result.rows)
    for name, graph in GRAPHS.items():
        state = (env := rj.Env(graph, budget=3, allow_split=False)).reset(jax.random.key(0))
        for _ in range(3):
            state, _ = env.step(state, *lowest_arcs(env, state, None))
        gain = 100 * (reference.resilience(env.network(state)) / reference.resilience(graph) - 1)
        assert rows["=fixed & 50%", name, 1]["gain"] == pytest.approx(gain)
        assert rows["random", name, 0]["gain"] > rows["random", name, 0]["own_gain"]
        assert len({rows["policy", name, 0][key] for key in ("gain", "own_gain", "untrained_gain")}) > 1
    for row in result.rows:
        after = GRAPHS[row["graph"]].copy()
        for move in row["plan"]:
            after.remove_edges_from(move["remove"])
            after.add_edges_from(move["add"])
        gain = 100 * (reference.resilience(after) / reference.resilience(GRAPHS[row["graph"]]) - 1)
        assert (row["gain"], row["moves"], row["components"]) == (pytest.approx(gain), len(row["plan"]), 1)
    replayed = rj.evaluate(GRAPHS["ba1"], (last := result.rows[-1])["plan"], ties="first")
    assert (replayed.gain, replayed.gain_random) == pytest.approx((last["gain"], last["gain_random"]))
    by_graph = [statistics.mean(rows["random", name, seed]["gain"] for seed in (0, 1)) for name in GRAPHS]
    mean, error = statistics.mean(by_graph), statistics.stdev(by_graph) / 2**0.5
    assert (result.table[2]["gain"], result.table[2]["gain_stderr"]) == pytest.approx((mean, error))
    written = list(csv.DictReader((tmp_path / "rows.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["gain"]) for row in written] == [row["gain"] for row in result.rows]
    assert written[1]["method"] == "'=fixed & 50%"
    assert f"| random | {mean:.1f} ± {error:.1f} |" in (tmp_path / "table.md").read_text("utf-8")
    assert r"=fixed \& 50\% &" in (tmp_path / "table.tex").read_text("utf-8")
    assert (tmp_path / "gains.png").read_bytes().startswith(b"\x89PNG")


def test_it_goes_on_after_ctrl_c_but_not_with_another_agent_or_task(tmp_path):
    def interrupt(done, row):
        if done > 0.3:
            raise KeyboardInterrupt

    half = rj.compare(GRAPHS, {"mine": at_random}, out=tmp_path, progress=interrupt, **TASK)
    whole = rj.compare(GRAPHS, {"mine": at_random}, out=tmp_path, **TASK)
    assert (half.interrupted, len(half.rows), whole.interrupted, len(whole.rows)) == (True, 2, False, 4)
    assert whole.rows[:2] == half.rows  # With their seconds, so they were not played again.
    for agent, changes in ((lowest_arcs, {}), (at_random, {"budget": 2}), (at_random, {"evaluations": 300})):
        with pytest.raises(rj.InputError, match="holds a comparison of other"):
            rj.compare(GRAPHS, {"mine": agent}, out=tmp_path, **TASK | changes)


def test_the_command_takes_a_folder_and_refuses_what_it_cannot_use(tmp_path):
    (folder := tmp_path / "graphs").mkdir()
    for name, graph in GRAPHS.items():
        rj.write_network(graph, folder / f"{name}.edges")
    flags = [f"--{name}={value}" for name, value in TASK.items()]
    code, out, err = tiny.command("compare", folder, "--methods", "hc", "greedy", *flags, "--out", tmp_path / "out")
    assert (code, "greedy" in out, "ba1.edges" in (tmp_path / "out" / "rows.csv").read_text()) == (0, True, True), err
    assert "is no method" in tiny.command("compare", folder, "--methods", "gredy")[2]
    (tmp_path / "rows.csv").write_text("mine")
    assert "of no comparison" in tiny.command("compare", folder, "--methods", "hc", *flags, "--out", tmp_path)[2]
    with pytest.raises(rj.InputError, match="must work under"):
        rj.compare(GRAPHS, [lambda env, state, key: (0, 0, bool(state.steps))], **TASK)


def test_names_stay_text_in_a_table():
    entry = {"method": "a|b <i>\\x", "gain": 1.0} | dict.fromkeys(
        ("own_gain", "untrained_gain", "evaluations", "seconds")
    )
    rows = comparison.table_rows([entry])
    assert r"| a\|b \<i\>\\x | 1.0 |" in comparison.markdown(rows)
    assert r"a$|$b $<$i$>$\textbackslash{}x & 1.0" in comparison.latex(rows)


@pytest.mark.parametrize("method", ["hc", "sa", "greedy", "ea", "anneal"])
def test_a_budget_of_evaluations_is_kept_or_said_to_be_unspent(method):
    assert rj.optimize(GRAPHS["ba0"], method=method, evaluations=50).evaluations <= 52
    plan = rj.optimize(GRAPHS["ba0"], method=method, evaluations=500)
    early = any("stopped early" in note for note in plan.notes)
    assert plan.evaluations <= 525 and early == (plan.evaluations < 450) and (method == "greedy" or not early)
