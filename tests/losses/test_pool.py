"""The measures on the device, against networkx."""

import random

import jax
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.losses.study import Study
from resinet_jax.measures import pooled_cuts
from resinet_jax.moves.addition import ADDITION_OR_CIRCUIT
from resinet_jax.moves.shift import SHIFT
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.edits import apply_edit
from resinet_jax.networks.flows import NO_LINKS
from resinet_jax.networks.prepared import Prepared
from resinet_jax.options import LossOptions
from resinet_jax.problem import build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.adversary import Adversary
from tests import stranding


@pytest.mark.parametrize("kind", [ADDITION_OR_CIRCUIT, SHIFT], ids=["add", "shift"])
def test_once_a_plan_is_attacked_the_pool_gives_its_mean_worst_loss(kind):
    value, rng = jax.jit(lambda graph, pool: pooled_cuts.POOLED_CUTS.intact(graph, pool)), random.Random(0)
    for seed in range(5):
        prepared = Prepared(network := stranding.random_network(seed, "demand"))
        problem = build_problem(prepared, Objective(), Constraints(), budget=3, ties="first", kind=kind)
        adversary, graph, moves = (
            Adversary(Study(prepared, LossOptions(losses=2)), problem, NO_LINKS),
            problem.graph,
            [],
        )
        for _ in range(2):
            second, first = rng.choice(np.argwhere(problem.second_mask(graph, np.arange(9))).tolist())
            moves.append(kind.move_of(graph, np.int32(first), np.int32(second)))
            graph = kind.apply(graph, moves[-1], True)
        after = network.copy()
        for edit in problem.edits(prepared, np.array(moves)):
            apply_edit(after, edit)
        expected = 2 - stranding.mean_worst(after, 2) / stranding.mean_worst(network, 2)
        assert adversary.value(np.array(moves)) == pytest.approx(expected)
        pool = adversary.scorer(searching=False).data["resilience"]
        assert value(graph, pool) == pytest.approx(expected, abs=1e-5)
        if not kind.removes:
            last = pooled_cuts.values_with_each(kind.apply(problem.graph, moves[0], True), pool, moves[1][None])
            assert last[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("stakes", ["nodes", "demand", "traffic"])
def test_an_environment_pays_the_fall_in_what_listed_cases_strand(stakes, tmp_path):
    graph = stranding.random_network(3, stakes, 12)
    cases = [(weight, [*graph.edges][weight::4], [weight]) for weight in (1, 2, 3)]
    rows = [f"{w},{u},{v},{w}\n" for w, links, nodes in cases for u, v in [*links, (*nodes, "")]]
    (path := tmp_path / "cases.csv").write_text("".join(["case,source,target,weight\n", *rows]))

    def loss(network):
        return sum(weight * stranding.stranded(network, links, nodes) for weight, links, nodes in cases)

    env, after, rewards = rj.Env(graph, moves="add", cases=path), graph.copy(), []
    state = env.reset(jax.random.key(0))
    for link in random.Random(0).sample(sorted(nx.non_edges(graph)), 5):
        state, reward = env.step(state, *link)
        after.add_edge(*link)
        rewards.append(float(reward))
        assert sum(rewards) == pytest.approx(1 - loss(after) / loss(graph), abs=1e-5)
    assert sum(rewards) > 0
