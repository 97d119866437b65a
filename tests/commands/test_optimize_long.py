"""Plans of hundreds of moves, grown by many a pass, and replayed by the networkx reference."""

import dataclasses
import json
import os
import signal

import jax
import networkx as nx
import numpy as np
import pytest
from rich.console import Console

import resinet_jax as rj
from resinet_jax.evaluation import scores
from resinet_jax.model.policy_file import load_policy
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.options import budget_in_moves
from resinet_jax.problem import build_problem
from resinet_jax.report import page
from resinet_jax.report.console import plan_summary
from resinet_jax.runtime import interrupts
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.anneal import chains, sizing
from resinet_jax.search.finish import ordering
from tests import reference

NETWORK = nx.barabasi_albert_graph(750, 2, seed=0)


@pytest.fixture(scope="module", autouse=True)
def little_time():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sizing, "_LEAST_GROWING_SECONDS", 0.1)
        patch.setattr(scores, "_MOST_ORDERS", 16)
        patch.setattr(ordering, "_MICROSECONDS", 1e5)
        yield


@pytest.fixture(scope="module", params=["swap", "add"])
def planned(request):
    shown = []
    plan = rj.optimize(NETWORK, budget="15%", moves=request.param, effort=0.01, progress=lambda *at: shown.append(at))
    return plan, shown


def printed(plan):
    with (console := Console(width=200)).capture() as shown:
        console.print(plan_summary(plan))
    return shown.get()


def test_a_long_plan_is_legal_whole_and_scored_at_intervals(planned):
    plan, _ = planned
    states = reference.replay(NETWORK, moves := json.loads(plan.to_json())["moves"])
    assert plan.settings["budget"] == 224 and 200 < len(moves) <= 224
    assert plan.evaluations < 2 * 16 * len(moves)  # What two chains' smallest races would take.
    assert all(map(nx.is_connected, states)) and nx.utils.edges_equal(states[-1].edges, plan.graph.edges)
    scored = [number for number, move in enumerate(moves, 1) if move["gain"] is not None]
    assert scored == [*range(1, 21), *range(30, len(moves), 10), len(moves)]
    before = reference.mean_resilience(NETWORK, 8)
    for number in (100, len(moves)):
        gain = 100 * (reference.mean_resilience(states[number], 8) / before - 1)
        assert moves[number - 1]["gain"] == pytest.approx(gain, rel=0.1)
    assert plan.gain == moves[-1]["gain"] > 50


def after_one_round(tuning, budget, at_once=1, reseeded=(0, 0)):
    """Each chain's swaps, replayed by the reference."""
    problem = build_problem(prepared := Prepared(NETWORK), Objective(), Constraints(), budget=budget, ties="random")
    search = chains.Chains(problem, load_policy(), tuning)
    stream = search.state.stream + np.array(reseeded, np.uint32)[:, None]
    search.state = search.state._replace(stream=jax.device_put(stream, search.state.stream.sharding))
    search.advance(1, 0, growth=1, at_once=at_once)
    drafts, plans = jax.device_get(search.state.plan), []
    for moves, length in zip(drafts.moves, drafts.length, strict=True):
        plans.append(quads := list(map(problem.kind.nodes_in, problem.edits(prepared, moves[:length]))))
        state = NETWORK
        for quad in quads:
            assert reference.is_legal(state, *quad) and nx.is_connected(state := reference.swapped(state, *quad))
    return plans


def test_chains_that_score_nothing_pool_their_draws_in_one_plan():
    tuning = dataclasses.replace(sizing.UNSCORED, firsts=64)
    (one, other), *reseeded = (after_one_round(tuning, 224, 20, seeds) for seeds in ((0, 0), (1, 0), (0, 1)))
    assert one == other and all(first == second != one for first, second in reseeded)
    assert len({node for quad in one for node in quad}) == 4 * len(one) > 8


def test_races_that_share_a_pass_each_add_a_move():
    one, other = after_one_round(sizing._lighter(sizing.NOISY, halvings=8), 224)
    assert len(one) == len(other) == 8 and one != other


def test_progress_goes_on_through_the_last_stages(planned):
    plan, shown = planned
    shares = [share for share, _ in shown]
    assert shares == sorted(shares) and shown[-1] == (1, plan.gain)
    assert shares[-2] < 1 and max(np.diff(shares)) < 0.4


def test_a_long_plan_is_summed_up_and_stored_whole(planned, tmp_path, monkeypatch):
    plan, _ = planned
    unthreatened = {side: getattr(plan, side) | {"threats_left_out": []} for side in ("before", "after")}
    monkeypatch.setattr(page, "with_threats", lambda *_, **__: dataclasses.replace(plan, **unthreatened))  # Slow.
    assert len((shown := printed(plan)).splitlines()) < 100 and f"The first 20 of {len(plan.moves)} " in shown
    assert f"{plan.moves[199]['gain']:+,.1f}%" in shown
    if plan.swaps:
        plan.write_report(tmp_path / "plan.html")
        assert f"{plan.moves[199]['gain']:+,.1f}%" in (tmp_path / "plan.html").read_text()
    (tmp_path / "plan.json").write_text(plan.to_json())
    assert rj.read_plan(tmp_path / "plan.json", NETWORK).moves == plan.moves


def test_ctrl_c_while_growing_gives_the_moves_so_far_and_skips_the_slow_figures(monkeypatch):
    monkeypatch.setattr(interrupts, "_GRACE_SECONDS", 0)
    monkeypatch.setattr(scores, "_HOST_EFFICIENCY_LIMIT", 0)
    monkeypatch.setattr(scores, "_HURRIED_EFFORT", (0, 20))
    monkeypatch.setattr(chains, "warm_up", lambda *_: None)
    sent = []

    def interrupt(done, gain):
        if gain > 0 and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    plan = rj.optimize(NETWORK, budget="15%", effort=0.01, progress=interrupt)
    assert plan.interrupted and 0 < len(plan.moves) < 150 and plan.gain > 5
    assert all(map(nx.is_connected, reference.replay(NETWORK, plan.swaps)))
    assert [move["gain"] for move in plan.moves[1:]] == [None] * (len(plan.moves) - 2) + [plan.gain]
    error = plan.after["global_efficiency_stderr"]
    assert plan.after["global_efficiency"] == pytest.approx(nx.global_efficiency(plan.graph), abs=4 * error)
    assert f"{plan.gain:+,.1f}%" in printed(plan)


@pytest.mark.parametrize(("budget", "moves"), [("2%", 30), (" 0.5 % ", 8), (".001%", 1), ("0%", 0), (10_000, 10_000)])
def test_a_budget_may_be_a_share_of_the_links(budget, moves):
    assert budget_in_moves(budget, 1520) == moves


@pytest.mark.parametrize("budget", [10_001, "2000%", "-2%", "nan%", "%", "20", "2,5%", 2.5])
def test_a_budget_past_the_limit_or_unclear_is_refused_before_any_search(budget):
    with pytest.raises(rj.InputError, match=r"udget.*Give"):
        rj.optimize(NETWORK, budget=budget, progress=lambda *_: pytest.fail("it searched"))


def test_the_command_refuses_a_budget_before_it_reads_the_network(resinet):
    done = resinet("optimize", "missing.edges", "--budget", 10_001)
    assert done.returncode == 2 and "0 to 10,000" in done.stderr
