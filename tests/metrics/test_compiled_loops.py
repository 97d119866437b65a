"""Faults of the compiled code that change no result. One array copy in a scalar loop makes R 30 times slower."""

import math
import re

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from jax import lax

from resinet_jax.graph import from_network, to_batch
from resinet_jax.metrics.incremental import Touched, base_attack, incremental_resilience
from resinet_jax.metrics.ties import first_ties
from resinet_jax.registry import MEASURES
from resinet_jax.scoring.scorer import Scorer

SMALL = 16  # Elements. Copies of scalars cost nothing.


def compiled(function, *arguments):
    return jax.jit(function).lower(*arguments).compile().as_text()


def copies_in_loops(text):
    """The compiled instructions that copy an array, in loops and in whatever those call."""
    computations = dict(re.findall(r"^(?:ENTRY )?%([\w.-]+) \(.*?\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL))
    looped = list(set(re.findall(r"(?:body|condition)=%([\w.-]+)", text)))
    assert looped
    for name in looped:
        looped += set(re.findall(r"%([\w.-]+)", computations[name])) & computations.keys() - set(looped)
    copies = (re.finditer(r"^.* = \w+\[([\d,]+)\]\S* copy\(.*", computations[name], re.MULTILINE) for name in looped)
    return [copy[0] for each in copies for copy in each if math.prod(map(int, copy[1].split(","))) > SMALL]


def test_resilience_copies_no_array_in_its_loops():
    graph = from_network(nx.barabasi_albert_graph(1000, 2, seed=0))
    assert copies_in_loops(compiled(Scorer().attacked_term, graph, jax.eval_shape(first_ties, graph))) == []


def test_supply_and_a_shared_attack_run_as_native_loops_that_copy_no_array():
    def both(graph, load, ties, touched):
        return MEASURES["supply"].under_degree_attack(graph, load, ties), incremental_resilience(
            graph, ties, base_attack(graph, ties), touched
        )

    graph = from_network(nx.barabasi_albert_graph(1000, 2, seed=0))
    touched = Touched(np.arange(4, dtype=np.uint32), np.uint32(0), np.uint32(4))
    text = compiled(both, graph, np.ones_like(graph.nodes), jax.eval_shape(first_ties, graph), touched)
    assert copies_in_loops(text) == []
    # XLA moves a native loop into a call of its own. One whose steps touch too much memory stays where it was.
    assert " while(" not in text[text.index("\nENTRY") :]


def test_the_check_finds_a_copy():
    def keep_the_old_array(i, arrays):
        return arrays[0].at[i].add(arrays[1][i + 1]), arrays[0]

    assert copies_in_loops(compiled(lambda x: lax.fori_loop(0, 99, keep_the_old_array, (x, x)), jnp.zeros(1000)))


@pytest.mark.parametrize("measure", ["spectral_radius", "algebraic_connectivity"])
def test_eigenvalues_are_never_batched_on_a_cpu(measure):
    """Batched LAPACK calls that run side by side can deadlock."""
    text = jax.jit(jax.vmap(MEASURES[measure].intact)).lower(to_batch([nx.path_graph(5)] * 7), None).as_text()
    assert set(re.findall(r"custom_call @lapack_\w+\(.* : \(tensor<(\w+)>", text)) == {"16x16xf32"}
