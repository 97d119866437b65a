"""The building blocks for kernels, against NumPy."""

import numpy as np
import pytest

from resinet_jax.loops import mean_of_each


@pytest.mark.parametrize("count", [3, 40])
def test_a_mean_row_by_row_is_the_mean_of_all_rows_whether_they_are_few_or_many(count):
    rows = np.random.default_rng(0).random((count, 5), np.float32)
    squares, sums = mean_of_each(lambda row: (row * row, row.sum()), rows, (np.zeros(5, np.float32), np.float32(0)))
    assert np.allclose(squares, np.square(rows).mean(0)) and np.isclose(sums, rows.sum(1).mean())
