"""What the manual and the notebooks have shown. A change here needs an upgrade step in CHANGELOG.md."""

import dataclasses
import inspect
import json

import jax
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.graph import arc_mask, degrees, from_network
from resinet_jax.io import network_names
from resinet_jax.metrics.attack import degree_ranks
from resinet_jax.metrics.ties import first_ties
from resinet_jax.model.agent import ENCODERS, Policy
from resinet_jax.model.features import Observation, observe
from resinet_jax.model.firegnn import Embedding
from resinet_jax.model.policy_file import load_policy
from resinet_jax.moves.swap import first_mask
from resinet_jax.problem import Problem
from resinet_jax.registry import MEASURES, THREATS
from resinet_jax.search.baselines import BASELINES
from resinet_jax.search.baselines.oracle import Oracle
from resinet_jax.search.effort import Found

NETWORK = nx.barabasi_albert_graph(15, 2, seed=0)
KEYWORDS = {
    "optimize": "graph budget method alpha resilience utility attack ties allow_split protect max_length seed "
    "effort seconds policy progress",
    "score": "graph attack",
    "train": "dataset out resume",
    "read_network": "path format columns header",
    "write_network": "graph path format",
    "read_plan": "path graph",
    "to_batch": "graphs node_slots arc_slots",
    "resilience": "batch ties key orders",
    "global_efficiency": "batch",
}


@pytest.mark.parametrize("name", KEYWORDS)
def test_exports_keep_their_keywords(name):
    assert set(KEYWORDS[name].split()) <= inspect.signature(getattr(rj, name)).parameters.keys()


def test_the_notebook_can_look_inside_the_policy():
    graph, trained = from_network(NETWORK), load_policy()

    @jax.jit
    def look(graph):
        seen = observe(trained.settings, graph, degree_ranks(graph, first_ties(graph)))
        policy = Policy(trained.settings).bind(trained.weights)
        embedding = policy.embed(seen)
        assert isinstance(seen, Observation) and isinstance(embedding, Embedding)
        return jax.nn.softmax(policy.first_logits(seen, embedding, first_mask(graph))), arc_mask(graph), degrees(graph)

    probability, real, degree = map(np.asarray, look(graph))
    assert probability[real].sum() == pytest.approx(1, abs=1e-5)
    assert degree[:15].tolist() == [NETWORK.degree[node] for node in range(15)]


def test_released_names_can_still_be_chosen():
    assert {"global_efficiency", "local_efficiency", "spectral_radius", "algebraic_connectivity"} <= MEASURES.keys()
    assert {"degree", "betweenness"} <= THREATS.keys()
    assert {"firegnn", "degnn", "kgnn"} <= ENCODERS.keys()
    assert {"hc", "sa", "greedy", "ea"} <= BASELINES.keys()
    assert "sndlib/germany50" in network_names()


def test_a_search_method_of_ones_own_gives_a_plan_with_the_released_fields(monkeypatch, tmp_path):
    def best_draw(problem, effort, policy):
        assert isinstance(problem, Problem)
        oracle = Oracle(problem, effort)
        swaps = oracle.draw(oracle.start.graph)
        return Found(swaps[[np.argmax(oracle.values(oracle.start.graph, swaps))]], len(swaps), 0.0)

    monkeypatch.setitem(BASELINES, "best draw", best_draw)
    plan = rj.optimize(NETWORK, method="best draw", ties="first", budget=1)
    stored = json.loads(plan.to_json())
    fields = "swaps before after gain gain_stderr gain_random gain_first length evaluations search_seconds interrupted"
    assert {"format", "settings", "notes", *fields.split()} <= stored.keys()
    (swap,) = stored["swaps"]
    assert {"remove", "add", "gain", "gain_stderr", "circuits", "length_removed", "length_added"} <= swap.keys()
    assert stored["format"] == 1 and plan.gain > 0
    assert nx.utils.edges_equal(plan.original.edges, NETWORK.edges)
    assert json.loads(dataclasses.replace(plan, moves=[]).to_json())["swaps"] == []
    (tmp_path / "plan.json").write_text(dataclasses.replace(plan, notes=["mine"]).to_json())
    assert rj.read_plan(tmp_path / "plan.json", NETWORK).notes == ["mine"]
