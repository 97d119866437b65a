"""The swap rule and both masks, against brute force."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from resinet_jax.graph import arc_slots
from resinet_jax.loops import gpu_forms
from resinet_jax.moves.swap import apply_swap, first_mask, is_legal, second_mask, swap_of
from tests import reference, zoo

GRAPHS = zoo.assorted(120)


@pytest.fixture(scope="module")
def batch():
    return zoo.padded(GRAPHS)


@pytest.fixture(scope="module")
def legal(batch):
    """[graph, first arc, second arc], false for padding."""
    table = np.zeros((len(GRAPHS), arc_slots(batch), arc_slots(batch)), bool)
    for i, network in enumerate(GRAPHS):
        if arcs := zoo.arcs_of(zoo.row(batch, i)):
            table[i, : len(arcs), : len(arcs)] = [[reference.is_legal(network, *x, *y) for y in arcs] for x in arcs]
    return table


def legal_by_kernel(graph):
    arcs = jnp.arange(arc_slots(graph))
    swaps = swap_of(graph, *jnp.meshgrid(arcs, arcs, indexing="ij"))
    return jax.vmap(jax.vmap(lambda swap: is_legal(graph, swap)))(swaps)


def test_the_first_mask_holds_the_arcs_that_have_a_partner(batch, legal):
    assert (legal.any((1, 2)) & (legal.any(2).sum(1) < batch.n_edge[:, 0])).any(), "some graph has arcs of both kinds"
    np.testing.assert_array_equal(jax.jit(jax.vmap(first_mask))(batch), legal.any(2))


def test_the_second_mask_holds_the_partners(batch, legal):
    masks = jax.jit(jax.vmap(lambda graph: second_mask(graph, jnp.arange(arc_slots(graph))).T))(batch)
    np.testing.assert_array_equal(masks, legal)


def test_legality_in_both_forms(batch, legal):
    np.testing.assert_array_equal(jax.jit(jax.vmap(legal_by_kernel))(batch), legal)
    with gpu_forms():
        np.testing.assert_array_equal(jax.jit(jax.vmap(legal_by_kernel))(batch), legal)


def test_a_chain_of_swaps_rewires_as_networkx_does(batch):
    @jax.jit
    def play(graph, first, second):
        swap = swap_of(graph, first, second)
        after = apply_swap(graph, swap)
        return after, apply_swap(graph, swap, False), is_legal(after, swap)

    rng, played = np.random.default_rng(0), 0
    for i, network in enumerate(GRAPHS):
        graph = zoo.row(batch, i)
        for _ in range(20 * bool(network.edges)):
            arcs = zoo.arcs_of(graph)
            first, second = rng.integers(len(arcs), size=2)
            if reference.is_legal(network, *arcs[first], *arcs[second]):
                network, played = reference.swapped(network, *arcs[first], *arcs[second]), played + 1
                graph, untouched, repeatable = jax.device_get(play(graph, first, second))
                assert sorted(zoo.arcs_of(graph)) == sorted(network.to_directed().edges)
                assert (graph.senders[graph.edges] == graph.receivers).all()
                assert zoo.arcs_of(untouched) == arcs
                assert not repeatable
    assert played > 300
