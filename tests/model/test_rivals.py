"""DE-GNN and k-GNN: their own parts against networkx, and that they never see the filtration."""

import functools

import jax
import networkx as nx
import numpy as np
import pytest

from resinet_jax import InputError
from resinet_jax.graph import from_network
from resinet_jax.model.agent import ENCODERS
from resinet_jax.model.degnn import landing_odds
from resinet_jax.model.features import observe
from resinet_jax.model.kgnn import overlapping_sum, triangles
from resinet_jax.problem import stacked
from resinet_jax.runtime.sharding import device_mesh
from resinet_jax.settings import PRESETS, run_settings
from resinet_jax.training.preparing import setup_of
from resinet_jax.training.program import initialise, train_chunk
from resinet_jax.training.setup import rates_of
from tests import zoo

RIVALS = ("degnn", "kgnn")
NETWORK = nx.powerlaw_cluster_graph(12, 2, 0.6, seed=1)
GRAPH = from_network(NETWORK)
ARCS = list(zip(GRAPH.senders.tolist(), GRAPH.receivers.tolist(), strict=True))[: 2 * len(NETWORK.edges)]


def embedder(settings):
    """Embeds a graph under an attack order, with the same random weights every time."""
    encoder = ENCODERS[settings.encoder](settings)

    @jax.jit
    def embed(graph, rank):
        seen, rng = observe(settings, graph, rank), np.random.default_rng(0)
        shapes = jax.eval_shape(encoder.init, jax.random.key(0), seen)
        return encoder.apply(jax.tree.map(lambda x: rng.normal(0, 0.4, x.shape).astype(np.float32), shapes), seen)

    return embed


def test_landing_odds_are_powers_of_the_walk_matrix():
    links = nx.to_numpy_array(NETWORK, range(12))
    for steps, probability in enumerate(jax.jit(landing_odds)(GRAPH)):
        expected = np.linalg.matrix_power(links / links.sum(1, keepdims=True), steps)
        np.testing.assert_allclose(probability, np.pad(expected, (0, 4)), atol=1e-6)


def test_pairs_hear_from_their_neighbours_in_the_line_graph():
    line = nx.relabel_nodes(nx.line_graph(NETWORK), frozenset)
    value = {link: float(i) for i, link in enumerate(line)}
    pairs = np.zeros((len(GRAPH.senders), 1), np.float32)
    pairs[: len(ARCS), 0] = [value[frozenset(arc)] for arc in ARCS]
    heard = jax.jit(overlapping_sum)(GRAPH, pairs)[: len(ARCS), 0]
    assert heard.tolist() == [sum(value[other] for other in line[frozenset(arc)]) for arc in ARCS]


def test_local_neighbours_are_counted_by_common_neighbours():
    expected = [len(nx.common_neighbors(NETWORK, *arc)) for arc in ARCS]
    assert jax.jit(triangles)(GRAPH)[: len(ARCS)].tolist() == expected and max(expected) > 1


@pytest.mark.parametrize(("encoder", "tells"), [("degnn", True), ("kgnn", True), ("firegnn", False)])
def test_rivals_tell_two_triangles_from_a_hexagon_which_a_plain_gin_cannot(encoder, tells):
    embed = embedder(run_settings(encoder=encoder, features="paper", filtration_order=0, width=8).model)
    networks = nx.cycle_graph(6), nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(3))
    one, other = (embed(from_network(network), np.zeros(16, np.int32)).graph for network in networks)
    assert (np.abs(one - other).max() > 1e-3) == tells


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("encoder", RIVALS)
def test_rivals_see_only_the_intact_graph(encoder, preset):
    settings = run_settings(encoder=encoder, preset=preset).model
    seen = jax.jit(functools.partial(observe, settings))(GRAPH, np.arange(16))
    assert seen.alive.tolist() == [[node < 12] for node in range(16)]
    assert seen.component is None and seen.arcs is None


@pytest.mark.parametrize("choice", [{"features": "collapse"}, {"filtration_order": 2}])
def test_a_rival_cannot_be_given_the_filtration(choice):
    with pytest.raises(InputError, match="Leave out --features and --filtration-order"):
        run_settings(encoder="kgnn", **choice)


@pytest.mark.parametrize(("encoder", "preset"), [("degnn", "fast"), ("kgnn", "paper")])
def test_the_trainer_takes_a_rival(encoder, preset):
    setup, mesh = setup_of(settings := run_settings(encoder=encoder, preset=preset, layers=1)), device_mesh()
    graphs, rates = (stacked([zoo.problem_on(GRAPH)]),), rates_of(settings.ppo)
    state = initialise.eval_shape(setup, mesh, graphs, np.zeros(1, np.uint32))
    after, _ = train_chunk.eval_shape(setup, mesh, graphs, state, np.int32(1), np.float32(0), np.float32(0), rates)
    assert jax.tree.map(np.shape, after) == jax.tree.map(np.shape, state)
    assert "component_bonus" not in after.policy.weights["params"]


@pytest.mark.parametrize("encoder", RIVALS)
def test_a_network_too_large_for_a_rival_is_refused(encoder):
    graph = from_network(nx.path_graph(5000))
    with pytest.raises(InputError, match="Use firegnn"):
        embedder(run_settings(encoder=encoder).model).eval_shape(graph, np.arange(len(graph.nodes)))
