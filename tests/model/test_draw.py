"""Drawing from logits."""

import jax
import numpy as np
from scipy import stats

from resinet_jax.model.agent import draw
from resinet_jax.model.layers import MASKED


def test_each_column_is_drawn_by_its_own_odds_and_never_where_it_is_masked():
    probability = np.random.default_rng(0).random((37, 2)) * (np.random.default_rng(1).random((37, 2)) < 0.5)
    probability[[0, -1]] = 0
    logits = np.where(probability > 0, np.log(probability + 1e-30), MASKED).astype(np.float32)
    drawn = np.asarray(jax.jit(draw, static_argnums=2)(jax.random.key(0), logits, 40_000)).reshape(-1, 2)
    for column, wanted in zip(drawn.T, probability.T, strict=True):
        counts = np.bincount(column, minlength=37)
        assert len(counts) == 37 and not counts[wanted == 0].any()
        assert stats.chisquare(counts[wanted > 0], len(column) * wanted[wanted > 0] / wanted.sum()).pvalue > 0.001
