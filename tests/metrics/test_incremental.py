"""R from another graph's attack is exactly R from a fresh one."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from jax import lax

from resinet_jax.graph import from_network, node_slots
from resinet_jax.metrics.ties import ties_from
from resinet_jax.moves.swap import apply_swap
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.search.anneal.halving import CommonBase, HalvingRules, successive_halving
from tests import reference, zoo

CANDIDATES = 16
# Together these have hubs, long cascades, many components, isolated nodes, and no spare arc slot.
NETWORKS = {
    "hubs": nx.barabasi_albert_graph(380, 2, seed=0),
    "lattice": nx.convert_node_labels_to_integers(nx.grid_2d_graph(18, 20)),
    "ring": nx.cycle_graph(300),
    "tree": nx.random_labeled_tree(350, seed=1),
    "sparse": nx.gnm_random_graph(383, 200, seed=2),
    "full": nx.gnm_random_graph(150, 768, seed=3),
    "small": nx.disjoint_union_all(zoo.assorted(60)[-3:]),
}


def standings(graph, first, swaps, priority):
    """Candidate 0 is `first`, candidate 1 the graph itself, and each other one has one swap."""

    def graph_of(candidate):
        return lax.cond(candidate == 0, lambda: first, lambda: apply_swap(graph, swaps[candidate], candidate > 1))

    orders = jax.tree.map(lambda x: x[None], ties_from(graph, priority))
    whole = Scorer().attacked_term(graph, jax.tree.map(lambda x: x[0], orders)).components
    given = (
        zoo.problem_on(graph),
        HalvingRules(orders, jnp.array([CANDIDATES]), whole),
        graph_of,
        jnp.ones(CANDIDATES, bool),
        0,
        False,
    )
    return successive_halving(*given, base=CommonBase(graph, swaps)).value, successive_halving(*given).value


def swap_at_random(network, graph, rng):
    """As arcs, and as nodes."""
    arcs = zoo.arcs_of(graph)
    while True:
        first, second = rng.integers(len(arcs), size=2)
        if reference.is_legal(network, *arcs[first], *arcs[second]):
            swap = np.array([first, graph.edges[first], second, graph.edges[second]], np.int32)
            return swap, (*arcs[first], *arcs[second])


def padded(network):
    return from_network(network, node_slots=384, arc_slots=1536)


@pytest.fixture(scope="module")
def program():
    graph = padded(NETWORKS["ring"])
    swaps, priority = np.zeros((CANDIDATES, 4), np.int32), np.arange(node_slots(graph), dtype=np.int32)
    return jax.jit(standings).lower(graph, graph, swaps, priority).compile()


@pytest.mark.parametrize("name", NETWORKS)
def test_a_family_races_as_its_members_do_apart(program, name):
    network, rng = NETWORKS[name], np.random.default_rng(0)
    graph, rewired, values = padded(network), network, set()
    for turn in range(12):
        # Candidate 0 drifts ever further from the others, and candidate 1 has a swap that names no arcs.
        rewired = reference.swapped(rewired, *swap_at_random(rewired, padded(rewired), rng)[1])
        swaps = np.array([swap_at_random(network, graph, rng)[0] for _ in range(CANDIDATES)])
        swaps[1] = -1, -1, 1535, 1535
        order = rng.permutation(len(network)).tolist() if turn % 3 else sorted(network)
        shared, apart = program(graph, padded(rewired), swaps, zoo.priority_of(order, node_slots(graph)))
        np.testing.assert_array_equal(shared, apart)
        values.update(shared.tolist())
    assert shared[1] == pytest.approx(reference.resilience(network, order), rel=1e-6)
    assert len(values) > 3
