"""The building blocks for kernels, against NumPy."""

import jax
import networkx as nx
import numpy as np
import pytest

from resinet_jax import loops
from resinet_jax.graph import sum_by_sender, to_batch
from resinet_jax.loops import mean_of_each


@pytest.mark.parametrize("count", [3, 40])
def test_a_mean_row_by_row_is_the_mean_of_all_rows_whether_they_are_few_or_many(count):
    rows = np.random.default_rng(0).random((count, 5), np.float32)
    squares, sums = mean_of_each(lambda row: (row * row, row.sum()), rows, (np.zeros(5, np.float32), np.float32(0)))
    assert np.allclose(squares, np.square(rows).mean(0)) and np.isclose(sums, rows.sum(1).mean())


def test_a_gpus_sums_by_sender_are_the_same_in_any_order_and_have_the_plain_gradient():
    network, rng = nx.barabasi_albert_graph(60, 3, seed=0), np.random.default_rng(0)
    graph = jax.tree.map(lambda x: x[0], to_batch([network]))
    values = (rng.normal(size=(len(graph.senders), 3)) * [1e-6, 1, 1e6]).astype(np.float32)
    expected = np.zeros((len(graph.nodes), 3))
    np.add.at(expected, graph.senders, values.astype(float))
    backwards = np.lexsort((-np.arange(len(values)), graph.senders))
    with loops.gpu_forms():
        found, again = (np.asarray(sum_by_sender(graph, each)) for each in (values, values[backwards]))
        gradient = jax.grad(lambda x: (sum_by_sender(graph, x) * expected).sum())(values)
    assert (found == again).all() and (found != sum_by_sender(graph, values[backwards])).any()
    assert (np.abs(found - expected).max(0) < 1e-6 * np.abs(expected).max(0)).all()
    np.testing.assert_allclose(gradient, expected[graph.senders], rtol=1e-6)
