"""The arithmetic of PPO, against values worked out on paper."""

import dataclasses
import math

import jax
import numpy as np
import pytest

from resinet_jax.model.agent import Logits
from resinet_jax.model.layers import MASKED
from resinet_jax.settings import run_settings
from resinet_jax.training.losses import dual_clipped, entropy, generalised_advantage, group_advantage
from resinet_jax.training.optimiser import orthogonalised
from resinet_jax.training.rollout import Action, log_probability

PPO = dataclasses.replace(run_settings(preset="paper").ppo, discount=0.5, gae_lambda=0.5, clip=0.2, dual_clip=3.0)
# First arcs have odds 1/4, 3/4 and 0. The second is one of two after the first sample, and certain after the other.
LOGITS = Logits(
    stop=np.float32(math.log(1 / 4)),
    first=np.array([5, 5 + math.log(3), MASKED], np.float32),
    second=np.array([[2, MASKED], [MASKED, MASKED], [2, 7]], np.float32),
)


def test_advantages_look_ahead_only_within_an_episode():
    reward, value = np.array([[1.0, 1], [2, 2], [3, 3]]), np.array([[4.0, 4], [2, 2], [6, 6], [8, 8]])
    done = np.array([[False, False], [False, True], [False, False]])
    # The surprises r + V'/2 - V are -2, 3 and 1; where the second step ends an episode, its own is 0.
    expected = [[-2 + 3.25 / 4, -2], [3 + 1 / 4, 0], [1, 1]]
    np.testing.assert_allclose(generalised_advantage(PPO, reward, done, value), expected)


@pytest.mark.parametrize(
    ("ratio", "advantage", "value", "slope"),
    [
        (1.1, 2.0, 2.2, 2),
        (1.5, 2.0, 2.4, 0),
        (0.5, 2.0, 1.0, 2),
        (0.5, -2.0, -1.6, 0),
        (2.0, -2.0, -4.0, -2),
        (5.0, -2.0, -6.0, 0),
    ],
)
def test_dual_clip(ratio, advantage, value, slope):
    assert jax.value_and_grad(dual_clipped, 1)(PPO, ratio, advantage) == pytest.approx((value, slope))


def test_samples_below_the_mean_count_alike_and_equal_ones_teach_nothing():
    # The first row's mean is 0, so its merits are 0, 0, 0, 8, with mean 2 and deviation 2 sqrt(3).
    found = group_advantage(np.array([[-7.0, -1, 0, 8], [5, 5, 5, 5]]))
    np.testing.assert_allclose(found, np.array([[-1, -1, -1, 3], [0, 0, 0, 0]]) / math.sqrt(3), atol=1e-5)


def test_entropy_leaves_out_masked_arcs():
    assert entropy(LOGITS) == pytest.approx(math.log(4) / 4 + 3 / 4 * math.log(4 / 3) + math.log(2) / 2)


@pytest.mark.parametrize(
    ("stop", "probability"), [(True, [1 / 5, 1 / 5]), (False, [4 / 5 * 1 / 4 * 1 / 2, 4 / 5 * 3 / 4])]
)
def test_the_odds_of_an_action_multiply_over_its_three_choices(stop, probability):
    action = Action(np.bool_(stop), np.array([0, 1]), np.array([0, 2]))
    np.testing.assert_allclose(np.exp(jax.jit(log_probability)(LOGITS, action)), probability, rtol=1e-5)


def test_muon_evens_out_singular_values_and_keeps_their_directions_and_the_norm():
    rng = np.random.default_rng(0)
    step = {"tall": rng.normal(size=(9, 4)) * [1, 3, 10, 30], "wide": rng.normal(size=(3, 6)), "bias": np.ones(4)}
    even = jax.jit(orthogonalised)(step | {"unused": np.zeros((2, 2))})
    assert (even["bias"] == 1).all() and not even["unused"].any()
    for name in ("tall", "wide"):
        left, _, right = np.linalg.svd(step[name], full_matrices=False)
        values = np.diag(in_its_basis := left.T @ np.asarray(even[name]) @ right.T)
        np.testing.assert_allclose(in_its_basis, np.diag(values), atol=1e-3)
        assert values.max() < 2 * values.min()
        assert np.linalg.norm(values) == pytest.approx(np.linalg.norm(step[name]), rel=1e-4)
