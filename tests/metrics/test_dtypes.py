"""The kernels in a program that has switched 64 bits on. Tracing alone shows what types they use."""

import contextlib

import jax
import jax.experimental
import networkx as nx
import numpy as np
import pytest

from resinet_jax.graph import from_network
from resinet_jax.loops import wide_forms
from resinet_jax.metrics.filtration import components_after, filtration
from resinet_jax.metrics.objective import ATTACKS, MEASURES, Objective
from resinet_jax.metrics.supply import with_supply
from resinet_jax.metrics.ties import first_ties, random_ties
from resinet_jax.moves.swap import apply_swap, first_mask, is_legal, swap_of

enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64  # Experimental before JAX 0.8.


def everything(graph, key):
    ties, swap = random_ties(graph, key), swap_of(graph, np.int64(0), np.int64(7))
    tree = filtration(graph, Objective().ranks(graph, ties))
    objectives = [
        Objective(resilience=name, attack=attack) for name in ("connectivity", "supply") for attack in ATTACKS
    ]
    return (
        (first_ties(graph), ties, tree, components_after(tree, np.arange(3))),
        (first_mask(graph), is_legal(graph, swap), apply_swap(graph, swap)),
        [objective.attacked_part(graph, ties) for objective in objectives],
        [entry.function(graph) for entry in MEASURES.values()],
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [contextlib.nullcontext, wide_forms])
def test_results_keep_to_32_bits(form):
    graph = with_supply(from_network(nx.cycle_graph(9)), np.arange(9) == 0, np.ones(9))
    with form(), enable_x64(True):
        results = jax.eval_shape(everything, graph, jax.random.key(0))
    assert {result.dtype.name for result in jax.tree.leaves(results)} == {"bool", "int32", "uint32", "float32"}
