"""The compiled training program."""

import dataclasses

import jax
import jax.export
import networkx as nx
import numpy as np
import optax
import pytest

from resinet_jax.io.datasets.catalogue import Dataset
from resinet_jax.runtime.sharding import device_mesh
from resinet_jax.settings import run_settings
from resinet_jax.training.assessment import episode_gains
from resinet_jax.training.loop import policies_of
from resinet_jax.training.preparing import job_of, setup_of
from resinet_jax.training.program import initialise, train_chunk
from resinet_jax.training.setup import rates_of
from tests import reference, tiny, zoo

SETTINGS = run_settings(**tiny.CHOICES)
SETUP, RATES = setup_of(SETTINGS), rates_of(SETTINGS.ppo)
WIDE = dataclasses.replace(SETUP, gpu=True)
SEEDS = np.array([5, 6], np.uint32)
NETWORK = nx.barabasi_albert_graph(15, 2, seed=0)


def job_on(network):
    """In the shape of the tiny configuration's own dataset."""
    job = job_of(SETTINGS, Dataset([network, NETWORK], []))
    return job._replace(classes=[job.classes[0][:1]])


def shrunk(learner, factor):
    weights = jax.tree.map(lambda x: jax.device_put(np.asarray(x) / factor, x.sharding), learner.weights)
    return learner._replace(weights=weights)


def train(chunks, *, network=NETWORK, setup=SETUP, devices=2, seeds=SEEDS, progress=0.0, shrink=1):
    """The state and the last chunk's metrics, after chunks of these many iterations."""
    program = setup, device_mesh(devices), job_on(network).problems
    assert program[1].size == devices
    state = initialise(*program, seeds)
    state = state._replace(policy=shrunk(state.policy, shrink), critic=shrunk(state.critic, shrink))
    for count in chunks:
        scalars = np.int32(count), np.float32(1 / max(sum(chunks), 1)), np.float32(progress)
        state, metrics = train_chunk(*program, state, *scalars, RATES)
    return jax.device_get((state, metrics))


def flat(tree):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])


def one_swap_from(network):
    arcs = network.to_directed().edges
    quads = [(*x, *y) for x in arcs for y in arcs if x[0] < min(x[1], *y) and reference.is_legal(network, *x, *y)]
    return [reference.swapped(network, *quad) for quad in quads]


def test_the_policy_alone_learns_a_best_plan_that_greedy_misses():
    network = nx.gnm_random_graph(10, 13, seed=13)

    def gain(after):
        return 100 * (reference.resilience(after) / reference.resilience(network) - 1)

    # For every first swap: its gain, and the most that a second can make of it.
    outcomes = [(gain(one), max(map(gain, [one, *one_swap_from(one)]))) for one in one_swap_from(network)]
    (one, greedy), best = max(outcomes), max(two for _, two in outcomes)
    assert best > greedy >= one > 0

    def bare_gains(state):
        """[seed, episode], with one sample a step."""
        episodes = job_on(network).classes[0] * 20
        return np.array([episode_gains(each, episodes, 1)[:, 0] for each in policies_of(SETUP, state)])

    untrained, trained = (train([count], network=network)[0] for count in (0, 700))
    assert np.isclose(bare_gains(untrained), best).mean(1).max() < 0.1
    assert np.isclose(bare_gains(trained), best).mean(1).min() > 0.6
    assert trained.players[0].best.gain.max() == pytest.approx(best, rel=1e-5)


def test_how_a_run_is_cut_into_chunks_changes_nothing():
    np.testing.assert_array_equal(flat(train([1, 0, 4, 2])[0]), flat(train([7])[0]))


def test_two_devices_get_the_gradients_of_one():
    # At the end of the decay the weights stand still, and Adam's moments are plain averages of the gradients.
    # Small weights keep those below the clip.
    two, two_metrics = train([1], progress=1.0, shrink=4)
    one, one_metrics = train([1], progress=1.0, shrink=4, setup=WIDE, devices=1, seeds=SEEDS[:1])
    for learner in ("policy", "critic"):
        split, whole = (zoo.row(getattr(state, learner).optimiser, 0) for state in (two, one))
        count, first, second = (optax.tree_utils.tree_get(whole, name) for name in ("count", "mu", "nu"))
        size = np.sqrt(flat(second).sum() / (1 - 0.999**count))
        assert 0 < size < 0.95 * SETTINGS.ppo.gradient_clip, (
            "clipping every gradient would hide a sum in place of a mean"
        )
        found = flat(optax.tree_utils.tree_get(split, "mu"))
        np.testing.assert_allclose(found, flat(first), atol=1e-3 * np.abs(flat(first)).max())
    # The GPU form scores a repeated sample again.
    assert 0.8 < two_metrics.pop("evaluations")[0] / one_metrics.pop("evaluations")[0] <= 1
    assert zoo.row(two_metrics, 0) == pytest.approx(zoo.row(one_metrics, 0), rel=1e-3, abs=1e-5)


def test_seeds_trained_together_equal_seeds_trained_apart():
    start, together = (train([count])[0].policy.weights for count in (0, 2))
    for i in range(len(SEEDS)):
        apart = train([2], setup=WIDE, devices=1, seeds=SEEDS[i : i + 1])[0].policy.weights
        moved = np.linalg.norm(flat(apart) - flat(zoo.row(start, i)))
        assert np.linalg.norm(flat(apart) - flat(zoo.row(together, i))) < 0.01 * moved
        assert np.linalg.norm(flat(apart) - flat(zoo.row(together, 1 - i))) > moved
