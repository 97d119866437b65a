"""The kernels in a program that has switched 64 bits on. Tracing alone shows what types they use."""

import contextlib

import jax
import jax.experimental
import networkx as nx
import numpy as np
import pytest

from resinet_jax.graph import from_network
from resinet_jax.loops import gpu_forms
from resinet_jax.metrics.filtration import components_after, filtration
from resinet_jax.metrics.ties import first_ties, random_ties
from resinet_jax.moves.shift import SHIFT
from resinet_jax.moves.swap import apply_swap, first_mask, is_legal, swap_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.registry import MEASURES, THREATS
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer, scorer_for

enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64  # Experimental before JAX 0.8.


def everything(graph, scorers, key):
    ties, swap = random_ties(graph, key), swap_of(graph, np.int64(0), np.int64(7))
    tree = filtration(graph, Scorer().ranks(graph, ties))
    shift = SHIFT.move_of(graph, np.int64(0), np.int64(4))
    return (
        (first_ties(graph), ties, tree, components_after(tree, np.arange(3))),
        (first_mask(graph), is_legal(graph, swap), apply_swap(graph, swap)),
        (SHIFT.first_mask(graph), SHIFT.choices_of(graph, shift), SHIFT.apply(graph, shift, True)),
        [
            (each.attacked_term(graph, ties), each.deterministic_term(graph), each.ranks(graph, ties))
            for each in scorers
        ],
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [contextlib.nullcontext, gpu_forms])
def test_results_keep_to_32_bits(form):
    nx.set_node_attributes(
        network := nx.cycle_graph(9), {node: {"resinet_source": 1, "weight": 2} for node in range(9)}
    )
    objectives = [Objective(resilience=name) for name in MEASURES] + [Objective(attack=name) for name in THREATS]
    objectives.append(Objective(resilience="supply", attack="random_links"))
    graph, scorers = from_network(network), [scorer_for(each, Prepared(network), 16) for each in objectives]
    with form(), enable_x64(True):
        results = jax.eval_shape(everything, graph, scorers, jax.random.key(0))
    assert {result.dtype.name for result in jax.tree.leaves(results)} == {"bool", "int32", "uint32", "float32"}
