"""Validation, data that reaches the agent, and objectives and encoders of one's own."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.graph import arc_mask, degrees
from resinet_jax.model.agent import ENCODERS, register
from resinet_jax.training import loop, preparing
from tests import tiny

pytestmark = pytest.mark.usefixtures("few_test_episodes")
SMALL = {name: value for name, value in tiny.CHOICES.items() if name not in ("dataset", "seeds")}
NETWORK = nx.barabasi_albert_graph(15, 2, seed=0)


def towns(count):
    graphs = [nx.barabasi_albert_graph(14, 2, seed=seed) for seed in range(count)]
    for graph in graphs:
        nx.set_node_attributes(graph, {node: 1 + node % 5 for node in graph}, "people")
        nx.set_edge_attributes(graph, {link: sum(link) for link in graph.edges}, "load")
    return graphs


def test_a_set_is_split_three_ways_and_a_users_own_gets_the_practical_protocol(tmp_path):
    job = preparing.prepare({"dataset": towns(20)}, tmp_path, False)
    parts = [
        {frozenset(graph.edges) for graph in part}
        for part in (job.dataset.train, job.dataset.validation, job.dataset.test)
    ]
    assert (*map(len, parts), len(set.union(*parts))) == (17, 1, 2, 20)
    assert (job.settings.ties, job.settings.allow_split) == ("random", False)
    papers = preparing.prepare({"dataset": "ba15", "preset": "paper"}, tmp_path, False).settings
    assert (papers.ties, papers.allow_split, papers.model.filtration_order, papers.ppo.epochs) == (
        "first",
        True,
        14,
        10,
    )


def test_the_curve_and_the_saved_policy_come_from_validation_and_a_callback_ends_the_run(tmp_path, monkeypatch):
    def seed_6_wins(policies, graphs):
        validated.extend(graphs)
        return [1.0, 2.0, 1.0]

    def on_curve(policy, graphs, samples, play=loop.episode_gains):
        validated.extend(graphs)
        return play(policy, graphs, samples)

    validated, rows = [], []
    monkeypatch.setattr(loop, "validation_gains", seed_6_wins)
    monkeypatch.setattr(loop, "episode_gains", on_curve)
    choices = SMALL | {"seeds": 2, "steps": 10**6, "attributes": ["people", "load"], "out": tmp_path}
    run = rj.train(towns(12), **choices, callback=lambda row: rows.append(row) or True)
    assert rows == run.metrics and rows[-1]["steps"] < 1000
    assert (
        len({id(each.prepared) for each in validated}) == 1 and validated[0].prepared.network.edges != run.test[0].edges
    )
    assert np.array_equal(*(tiny.weights(tmp_path / name) for name in ("policy.npz", "policy-seed6.npz")))
    code, out, _ = tiny.command("train", "--resume", tmp_path, "--steps", 1)
    assert code == 0 and "Mean gain on held-out graphs" in out and "best plan" not in out

    policy = rj.load_policy(tmp_path)
    assert (policy.settings.node_inputs, policy.settings.link_inputs) == (("people",), ("load",))
    assert rj.optimize(run.test[0], policy=policy, method="policy", samples=1, budget=2).moves
    with pytest.raises(rj.InputError, match="The people of 0 is missing"):
        rj.optimize(NETWORK, policy=policy)
    with pytest.raises(rj.InputError, match="Give the Env attributes="):
        policy.act(env := rj.Env(NETWORK), env.reset(jax.random.key(0)), jax.random.key(0))


def test_attributes_reach_a_measure_and_the_features_and_reset_takes_a_graph():
    def carried(graph, data):
        return (arc_mask(graph) * data["load"][graph.senders, graph.receivers] * data["people"][graph.senders]).sum()

    graphs = towns(3)
    env = rj.Env(graphs, resilience=rj.Measure("carried", intact=carried), attributes=["people", "load"])
    for number, graph in enumerate(graphs):
        state = env.reset(jax.random.key(0), graph=number)
        assert state.value == sum((u + v) * (2 + u % 5 + v % 5) for u, v in graph.edges)
    seen = env.observe(state)
    assert seen.nodes[:14, 0, -3] == pytest.approx((1 + np.arange(14) % 5) / 5)
    assert seen.arcs[0, -1] == pytest.approx(min(graph[0]) / max(map(sum, graph.edges)))
    with pytest.raises(rj.InputError, match="from 0 to 2"):
        env.reset(jax.random.key(0), graph=3)


def test_under_supply_the_features_show_who_is_fed():
    for source in (0, 5):
        graph = nx.disjoint_union(nx.path_graph(4), nx.path_graph(3))
        graph.nodes[source]["resinet_source"] = True
        seen = (env := rj.Env(graph, resilience="supply", moves="add")).observe(env.reset(jax.random.key(0)))
        assert set(np.flatnonzero(seen.nodes[:, 0, -4])) == nx.node_connected_component(graph, source)


def assortativity(graph):
    real, degree = arc_mask(graph), degrees(graph)
    one, other = (real * (x - (real * x).sum() / real.sum()) for x in (degree[graph.senders], degree[graph.receivers]))
    return (one * other).sum() / jnp.square(one).sum()


def test_a_negative_objective_is_raised_and_one_that_is_no_number_is_refused():
    plan = rj.optimize(NETWORK, resilience=assortativity, budget=3, method="anneal", effort=0.05)
    before, after = map(nx.degree_assortativity_coefficient, (NETWORK, plan.graph))
    assert before < 0 and plan.gain == pytest.approx(100 * (after - before) / -before, rel=1e-3) and plan.gain > 20
    with pytest.raises(rj.InputError, match="assortativity, is nan"):
        rj.evaluate(nx.cycle_graph(9), [], resilience=assortativity)


def test_a_run_does_not_resume_with_another_function_of_the_same_name(tmp_path):
    def named(factor):
        return lambda graph: factor * assortativity(graph)

    flood = rj.Threat("flood", lambda graph, height, *_: rj.Losses(node_step=height), prepare=lambda _, nodes: nodes)
    run = rj.train(NETWORK, **SMALL, attack=flood, alpha=0.75, utility=named(1), steps=2 * tiny.BATCH, out=tmp_path)

    def objective(graph):
        sizes = (max(map(len, nx.connected_components(graph.subgraph(range(lost, 15))))) for lost in range(1, 15))
        return 0.25 * sum(sizes) / 15**2 + 0.75 * nx.degree_assortativity_coefficient(graph)

    before, after = objective(NETWORK), objective(run.plan.graph)
    assert before < 0 and run.plan.gain == pytest.approx(100 * (after - before) / -before, rel=1e-3)
    assert run.plan.gain > 0 and "by heart" in run.remarks[0]
    with pytest.raises(rj.InputError, match="another objective of the same name"):
        rj.train(NETWORK, attack=flood, utility=named(2), out=tmp_path, resume=True)


def test_encoders_of_one_class_are_told_apart_by_their_fields(monkeypatch):
    class Deep(nn.Module):
        layers: int = 1

    monkeypatch.setattr("resinet_jax.model.agent.ENCODERS", known := dict(ENCODERS))
    names = [register(encoder) for encoder in (Deep, Deep(layers=2), Deep(layers=3))]
    assert names == ["Deep", "Deep(layers=2)", "Deep(layers=3)"] and known[names[1]].layers == 2


def test_fine_tuning_that_does_harm_keeps_its_start(tmp_path):
    sizes = {name: SMALL[name] for name in ("budget", "samples", "environments", "horizon")}
    run = rj.train("ba15", init="shipped", **sizes, learning_rate=0.3, steps=10 * tiny.BATCH, out=tmp_path)
    assert (
        run.gains["policy, one sample a step"] == run.gains["start, one sample a step"] and "was kept" in run.remarks[0]
    )
    assert np.array_equal(*(tiny.weights(tmp_path / name) for name in ("policy.npz", "policy-start.npz")))


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"utility": "spectral_radius"}, "--utility has no effect"),
        ({"dataset": "ba10-30", "return_weight": 0}, "stop at once"),
        ({"fresh_orders": 4}, "without --ties random"),
        ({"preset": "paper", "heat": 0.2}, "without --revise-share"),
    ],
)
def test_an_option_that_can_have_no_effect_is_an_error(choices, message, tmp_path):
    with pytest.raises(rj.InputError, match=message):
        rj.train(**{"dataset": "ba15"} | choices, out=tmp_path)
