"""Scoring a step's samples."""

import types

import jax
import networkx as nx
import numpy as np
import pytest

from resinet_jax.env import episodes
from resinet_jax.metrics.objective import Objective
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import pose
from resinet_jax.training.rollout import _previews
from tests import reference
from tests.search.test_moves import arcs_of


def test_a_swap_that_is_drawn_again_in_any_spelling_is_scored_once():
    network = nx.cycle_graph(12)
    problem = pose(Prepared(network), Objective(), Constraints(allow_split=True), budget=1, ties="first")
    quads = [(2, 3, 8, 9), (0, 1, 5, 6), (5, 6, 0, 1), (0, 1, 6, 5), (1, 0, 6, 5), (2, 3, 8, 9), (0, 1, 4, 3)]
    wanted = np.array([False, True, True, True, True, True, False])

    @jax.jit
    def previews(problem, moves):
        state = episodes.reset(problem, jax.random.key(0))
        return _previews(types.SimpleNamespace(wide=False), problem, state, moves, wanted)

    (values, allowed), scored = previews(problem, arcs_of(problem.graph, quads))
    states = [reference.swapped(network, *quad) if own else network for quad, own in zip(quads, wanted, strict=True)]
    assert values.tolist() == pytest.approx([reference.resilience(state) for state in states])
    assert (allowed.tolist(), scored) == (wanted.tolist(), 3)
