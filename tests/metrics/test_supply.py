"""The supply objective, on values worked out on paper. test_kernels.py holds its kernels against networkx."""

import jax
import networkx as nx
import pytest

from resinet_jax.errors import InputError
from resinet_jax.graph import from_network
from resinet_jax.metrics.ties import draw_ties
from resinet_jax.networks.prepared import Prepared
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import scorer_for


def test_a_feeder_with_a_source_at_its_far_end():
    network = nx.path_graph(5)
    nx.set_node_attributes(network, dict(enumerate([1.0, 2.0, 3.0, 0.0, 4.0])), "resinet_demand")
    network.nodes[4]["resinet_source"] = True
    scorer = scorer_for(Objective(resilience="supply", alpha=0.5, utility=lambda graph: 0.0), Prepared(network), 16)
    score = jax.jit(lambda graph: scorer.score(graph, draw_ties(graph, "first", None, 1)))
    # Nodes fall in the order 1, 3, 0, 2, 4, which leaves 7, 4, 4, 4 and 0 of 10 served.
    assert score(from_network(network)) == pytest.approx((0.5 * 19 / 50, 1))


def test_only_supply_needs_a_source():
    prepared = Prepared(nx.path_graph(5))
    assert scorer_for(Objective(), prepared, 16).data == {}
    with pytest.raises(InputError, match="needs a source"):
        scorer_for(Objective(resilience="supply"), prepared, 16)
