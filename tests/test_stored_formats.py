"""A run folder of each format must load and resume in every later release.

Each sample is the tiny configuration after 2 iterations. `python -m tests.test_stored_formats FOLDER` makes another.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from flax.traverse_util import flatten_dict

import resinet_jax as rj
from resinet_jax.model.policy_file import load_policy
from resinet_jax.training.folder import load_settings
from tests import reference, tiny

pytestmark = pytest.mark.usefixtures("few_test_episodes")

SAMPLES = Path(__file__).with_name("samples")
NETWORK = nx.barabasi_albert_graph(15, 2, seed=0)


def make_sample(sample):
    with tempfile.TemporaryDirectory() as scratch:
        run = rj.train(**tiny.CHOICES, steps=2 * tiny.BATCH, out=scratch).folder
        sample.mkdir(parents=True, exist_ok=True)
        for name in ("settings.json", "policy.npz", "plan.json"):
            shutil.copy(run / name, sample)
        for marker in run.rglob("commit_success.txt"):
            marker.write_text("")  # Orbax puts the folder's path there, and never reads it.
        with tarfile.open(sample / "checkpoints.tar.xz", "w:xz") as archive:
            archive.add(run / "checkpoints" / "2", "checkpoints/2")


@pytest.fixture(params=["run-format-1", "run-format-2", "run-format-3", "run-format-3-supply", "run-format-4"])
def sample(request):
    return SAMPLES / request.param


@pytest.fixture
def run(sample, tmp_path):
    folder = shutil.copytree(sample, tmp_path / "run [1]")
    shutil.unpack_archive(folder / "checkpoints.tar.xz", folder, filter="data")
    return folder


def from_a_later_release(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))


def test_the_policy_loads(sample, run):
    policy = load_policy(run)
    assert (policy.settings.encoder, policy.settings.width) == ("firegnn", 8)
    arrays = flatten_dict(policy.weights, sep="/")
    loaded = np.concatenate([arrays[name].ravel() for name in sorted(arrays)])
    np.testing.assert_array_equal(loaded, tiny.weights(sample / "policy.npz"))


def test_a_policy_that_sees_attributes_loads():
    settings = load_policy(SAMPLES / "policy-format-3.npz").settings
    assert (settings.node_inputs, settings.link_inputs) == (("people",), ("load",))


def test_the_plan_loads(run):
    plan = rj.read_plan(run / "plan.json", NETWORK)
    after = reference.replay(NETWORK, json.loads((run / "plan.json").read_text())["swaps"])[-1]
    assert nx.utils.edges_equal(plan.graph.edges, after.edges)
    assert plan.after["resilience_first"] == pytest.approx(reference.resilience(after))
    assert plan.gain > 0


def test_the_checkpoint_holds_the_policy_and_training_goes_on_from_it(sample, run):
    (run / "policy.npz").unlink()
    code, _, err = tiny.command("train", "--resume", run)
    assert code == 0, err
    seeds = [tiny.weights(run / f"policy-seed{seed}.npz").tolist() for seed in (5, 6)]
    # Earlier releases chose among the seeds by another rule.
    assert all(tiny.weights(folder / "policy.npz").tolist() in seeds for folder in (run, sample))

    before = tiny.weights(run / "policy-seed5.npz")
    assert tiny.command("train", "--resume", run, "--steps", 3 * tiny.BATCH)[0] == 0
    assert [row["steps"] for row in tiny.metrics(run)] == [3 * tiny.BATCH] * 2
    assert 0 < np.abs(tiny.weights(run / "policy-seed5.npz") - before).max() < 0.05


def test_self_imitation_that_grew_common_begins_late_and_none_stays_none():
    one, two = (load_settings(SAMPLES / f"run-format-{version}")[0].ppo for version in (1, 2))
    assert (one.rehearse_share, one.rehearse_from) == (0, 1)
    assert two.rehearse_share > 0 and two.rehearse_from == 0.89


@pytest.mark.parametrize("sample", [SAMPLES / "run-format-1"])
def test_a_checkpoint_that_the_first_release_wrote_under_brackets_is_restored(sample, run):
    # There, Orbax wrote each process's store and not the one that joins them.
    (run / "checkpoints/2/state/manifest.ocdbt").unlink()
    shutil.rmtree(run / "checkpoints/2/state/d")
    (run / "policy.npz").unlink()
    code, _, err = tiny.command("train", "--resume", run)
    assert code == 0, err
    np.testing.assert_array_equal(tiny.weights(run / "policy.npz"), tiny.weights(sample / "policy.npz"))


@pytest.mark.parametrize("name", ["settings.json", "checkpoints/2/header/metadata"])
def test_a_later_run_is_refused(run, name):
    from_a_later_release(run / name)
    code, _, err = tiny.command("train", "--resume", run)
    assert (code, "format 99, from a later release. Upgrade" in err) == (2, True), err


def test_a_later_plan_is_refused(run):
    from_a_later_release(run / "plan.json")
    with pytest.raises(rj.InputError, match="format 99, from a later release"):
        rj.read_plan(run / "plan.json", NETWORK)


def test_a_later_policy_is_refused(run):
    np.savez(run / "policy.npz", header=json.dumps({"format": 99}))
    with pytest.raises(rj.InputError, match="format 99, from a later release"):
        load_policy(run)


@pytest.mark.parametrize("pattern", ["settings.json", "checkpoints/2/state/**/d/*"])
def test_a_damaged_run_is_refused(run, pattern):
    for path in run.glob(pattern):
        path.write_bytes(path.read_bytes()[:50])
    code, _, err = tiny.command("train", "--resume", run)
    assert (code, "is damaged" in err) == (2, True), err


if __name__ == "__main__":
    make_sample(Path(sys.argv[1]))
