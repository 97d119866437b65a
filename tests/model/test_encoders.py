"""What the policy computes depends on the graph and its tie order, and not on node numbers or padding."""

import functools
import random

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

from resinet_jax.graph import from_network, node_slots
from resinet_jax.metrics.ties import ties_from
from resinet_jax.model.agent import ENCODERS, Policy
from resinet_jax.model.features import observe
from resinet_jax.model.policy_file import untrained_weights
from resinet_jax.moves.swap import first_mask, second_mask
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.settings import PRESETS, run_settings
from tests import zoo

# All of one size, and some with several components and isolated nodes.
NETWORKS = [nx.barabasi_albert_graph(14, 2, seed=0), *(nx.gnm_random_graph(14, 24, seed=seed) for seed in range(2))]
NETWORKS.append(nx.disjoint_union_all([nx.wheel_graph(8), nx.complete_graph(5), nx.empty_graph(1)]))
TIGHT, LOOSE = {"node_slots": 15, "arc_slots": 48}, {"node_slots": 32, "arc_slots": 80}


@functools.partial(jax.jit, static_argnums=0)
def _see(settings, graph, priority, first):
    rank = Scorer().ranks(graph, ties_from(graph, priority))
    return observe(settings, graph, rank), first_mask(graph), first, second_mask(graph, first)


@functools.partial(jax.jit, static_argnums=0)
def _think(settings, weights, seen, *masks):
    policy = Policy(settings).bind(weights)
    return policy.embed(seen), policy(seen, *masks)


@pytest.fixture(scope="module", params=[(encoder, preset) for encoder in ENCODERS for preset in PRESETS], ids="-".join)
def outputs(request):
    """Runs a small model of an encoder, with each preset's features and heads. Results are in the order of `names`."""
    encoder, preset = request.param
    settings = run_settings(preset=preset, encoder=encoder, layers=2, width=8).model
    rng = np.random.default_rng(0)
    # Random weights throughout, since zero biases would hide padding that leaks.
    shapes = jax.eval_shape(functools.partial(untrained_weights, settings), jax.random.key(0))
    weights = jax.tree.map(lambda x: rng.normal(0, 0.4, x.shape).astype(np.float32), shapes)

    def run(network, names, slots):
        """Node i of `network` is given the number `names[i]`, and keeps its place in the tie order."""
        graph = from_network(nx.relabel_nodes(network, dict(enumerate(names))), **slots)
        arcs = [zoo.arcs_of(graph).index((names[u], names[v])) for u, v in network.to_directed().edges]
        inputs = _see(settings, graph, zoo.priority_of(names, node_slots(graph)), jnp.array(arcs[::7]))
        embedding, logits = jax.device_get(_think(settings, weights, *inputs))
        parts = embedding.nodes[names], embedding.arcs[arcs], embedding.graph
        return np.concatenate([np.ravel(x) for x in (*parts, logits.stop, logits.first[arcs], logits.second[arcs])])

    return run


def test_renumbering_nodes_together_with_their_tie_order_changes_nothing(outputs):
    rng, same = random.Random(0), list(range(14))
    for network in NETWORKS:
        expected, names = outputs(network, same, LOOSE), rng.sample(same, 14)
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(outputs(network, names, LOOSE), expected, rtol=1e-3, atol=1e-3)


def test_padding_changes_no_embedding_and_no_logit(outputs):
    for network in NETWORKS:
        tight, loose = (outputs(network, list(range(14)), slots) for slots in (TIGHT, LOOSE))
        np.testing.assert_allclose(loose, tight, rtol=1e-3, atol=1e-3, equal_nan=False)
