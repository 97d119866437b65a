"""`resinet train`: what a run leaves, stopping and resuming it, and refusing bad input."""

import json
import logging
import shutil
import signal
import sys
import time
from types import SimpleNamespace

import filelock
import jax
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.io.datasets import catalogue as datasets
from resinet_jax.loops import gpu_forms
from resinet_jax.training import loop
from resinet_jax.training.folder import MetricsLog
from resinet_jax.training.program import train_chunk
from tests import reference, tiny

pytestmark = pytest.mark.usefixtures("few_test_episodes")

ITERATIONS = 96
FLAGS = tiny.flags(steps=ITERATIONS * tiny.BATCH)
NETWORK = nx.barabasi_albert_graph(15, 2, seed=0)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def stored(folder, name):
    return json.loads((folder / name).read_text())


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """A whole run, and the programs that it lowered, each with the number of rows logged by then."""
    folder, lowered = tmp_path_factory.mktemp("unbroken"), []
    running = True  # Older JAX cannot unregister a listener.

    def listen(event, _, fun_name="", **__):
        if running and event == "/jax/core/compile/jaxpr_to_mlir_module_duration":
            lowered.append((fun_name, len(tiny.metrics(folder))))

    jax.clear_caches()
    jax.monitoring.register_event_duration_secs_listener(listen)
    code, out, err = tiny.command("train", *FLAGS, "--out", folder)
    running = False
    assert code == 0, err
    return SimpleNamespace(folder=folder, out=out, err=err, lowered=lowered)


def assert_ends_as(folder, unbroken):
    for name in ("policy-seed5.npz", "policy-seed6.npz"):
        np.testing.assert_array_equal(tiny.weights(folder / name), tiny.weights(unbroken.folder / name))
    assert stored(folder, "plan.json")["swaps"] == stored(unbroken.folder, "plan.json")["swaps"]
    steps = [row["steps"] for row in tiny.metrics(folder) if row["seed"] == 5]
    assert steps == sorted(set(steps))
    assert steps[-1] == ITERATIONS * tiny.BATCH


def test_a_run_leaves_its_files(unbroken):
    folder = unbroken.folder
    assert stored(folder, "settings.json")["settings"]["model"]["width"] == 8
    assert (folder / "learning_curve.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "checkpoints" / str(ITERATIONS)).is_dir()
    last = {row["seed"]: row for row in tiny.metrics(folder)}
    assert [row["steps"] for row in last.values()] == [ITERATIONS * tiny.BATCH] * 2
    for seed in last:
        assert b"mean_gain" in next((folder / "tensorboard" / f"seed{seed}").iterdir()).read_bytes()
    best = max(last, key=lambda seed: last[seed]["best_gain"])
    same = [(tiny.weights(folder / "policy.npz") == tiny.weights(folder / f"policy-seed{s}.npz")).all() for s in last]
    assert same == [seed == best for seed in last]


def test_the_plan_is_the_best_one_played_and_the_table_shows_its_gains(unbroken):
    plan, gains = stored(unbroken.folder, "plan.json"), stored(unbroken.folder, "gains.json")
    after = reference.replay(NETWORK, plan["swaps"])[-1]
    first = 100 * (reference.resilience(after) / reference.resilience(NETWORK) - 1)
    random = 100 * (reference.mean_resilience(after, 400) / reference.mean_resilience(NETWORK, 400) - 1)
    assert (plan["gain_first"], plan["gain_random"]) == (pytest.approx(first), pytest.approx(random, abs=1))
    assert first == pytest.approx(max(row["best_gain"] for row in tiny.metrics(unbroken.folder)), rel=1e-4)
    table = " ".join(unbroken.out.split())
    assert f"first ties random ties best plan played (2 swaps) {first:.1f}% {plan['gain_random']:.1f}%" in table
    for player, gain in gains.items():
        assert f"{player} {gain['first']:.1f}% {gain['random']:.1f}%" in table
    assert gains["policy, one sample a step"]["first"] > gains["untrained, one sample a step"]["first"] + 5
    assert "steps/s" in unbroken.err
    alone = np.mean([row["policy_gain"] for row in tiny.metrics(unbroken.folder)[-2:]])
    assert alone == pytest.approx(gains["policy, one sample a step"]["first"], abs=5)


def test_nothing_recompiles_between_chunks(unbroken):
    rows, seeds = len(tiny.metrics(unbroken.folder)), tiny.CHOICES["seeds"]
    assert rows >= 4 * seeds
    assert [name for name, _ in unbroken.lowered].count("jit(train_chunk)") == 1
    # The first checkpoint follows the first chunk, and has small programs of its own.
    assert [name for name, logged in unbroken.lowered if seeds < logged < rows] == []


@pytest.mark.parametrize("request_to_stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_saves_and_goes_on_from_there_under_any_path(unbroken, tmp_path, monkeypatch, request_to_stop):
    add, tmp_path = MetricsLog.add, tmp_path / "run [1] *?#%20 é"

    def add_and_interrupt(log, rows):
        add(log, rows)
        if rows[0]["steps"] == tiny.BATCH:
            signal.raise_signal(request_to_stop)

    with monkeypatch.context() as patch:
        patch.setattr(MetricsLog, "add", add_and_interrupt)
        code, out, err = tiny.command("train", *FLAGS, "--out", tmp_path)
    assert (code, "best plan played" in out, "--resume" in err) == (130, True, True)
    assert stored(tmp_path, "plan.json")["interrupted"]
    played = tiny.metrics(tmp_path)
    assert 1 < played[-1]["steps"] // tiny.BATCH < ITERATIONS

    assert tiny.command("train", "--resume", tmp_path)[0] == 0
    assert tiny.metrics(tmp_path)[: len(played)] == played
    assert_ends_as(tmp_path, unbroken)


def test_a_killed_run_resumes_to_the_same_weights(unbroken, tmp_path):
    with tiny.started("train", *FLAGS, "--out", tmp_path) as process:
        # Two chunks: one that is in a checkpoint and one that is lost.
        while len(tiny.metrics(tmp_path)) < 4:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert not (tmp_path / "plan.json").exists()
    # What a kill in the middle of a write would leave.
    (tmp_path / "checkpoints" / "99.orbax-checkpoint-tmp" / "state").mkdir(parents=True)
    with (tmp_path / "metrics.jsonl").open("a") as log:
        log.write('{"seed": 5, "st')

    code, _, err = tiny.command("train", *FLAGS, "--out", tmp_path, "--resume")
    assert code == 0, err
    assert_ends_as(tmp_path, unbroken)


def test_minutes_end_a_run_and_a_second_run_gets_its_own_folder(unbroken, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = shutil.copytree(unbroken.folder, tmp_path / "runs" / "ba15-fast-seed5")
    before = contents(earlier)
    run = rj.train(**tiny.CHOICES, minutes=0.01)
    assert run.folder.resolve() == tmp_path.resolve() / "runs" / "ba15-fast-seed5-2"
    assert run.metrics[-1]["seconds"] >= 0.6
    assert not run.interrupted
    assert contents(earlier) == before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "already holds a run. Add --resume"),
        (["--resume", "--width=9"], "has width 8, not 9"),
        (["--resume", "--dataset=ba50"], "is not the network that"),
        (["--resume=elsewhere"], "give only one"),
    ],
)
def test_a_run_is_never_overwritten(unbroken, flags, words):
    before = contents(unbroken.folder)
    code, _, err = tiny.command("train", *FLAGS, "--out", unbroken.folder, *flags)
    assert (code, words in err) == (2, True), err
    assert contents(unbroken.folder) == before


def test_a_folder_in_use_is_left_alone(tmp_path):
    with filelock.FileLock(tmp_path / ".lock"):
        assert "Another process is training" in tiny.command("train", *FLAGS, "--out", tmp_path)[2]
    (tmp_path / "thesis.tex").touch()
    assert "not an empty folder" in tiny.command("train", *FLAGS, "--out", tmp_path, "--resume")[2]
    assert not (tmp_path / "settings.json").exists()


def test_a_diverging_run_stops_and_keeps_what_was_sound(tmp_path, monkeypatch):
    # After the first chunk the weights are what --learning-rate 1e30 makes them, which spares compiling for it.
    def ruinous(setup, mesh, graphs, state, *scalars):
        if state.iteration[0] > 0:
            state = state._replace(policy=state.policy._replace(weights=jax.tree.map(huge, state.policy.weights)))
        return train_chunk(setup, mesh, graphs, state, *scalars)

    def huge(x):
        return jax.device_put(np.asarray(x) * 1e30, x.sharding)

    ruinous.lower = train_chunk.lower
    monkeypatch.setattr(loop, "train_chunk", ruinous)
    code, _, err = tiny.command("train", *FLAGS, "--out", tmp_path)
    assert (code, "diverged" in err, "--learning-rate" in err) == (2, True, True), err
    rows = [json.loads(line, parse_constant=pytest.fail) for line in (tmp_path / "metrics.jsonl").open()]
    assert rows and np.abs(tiny.weights(tmp_path / "policy.npz")).max() < 10
    assert rj.read_plan(tmp_path / "plan.json", NETWORK).gain == pytest.approx(max(r["best_gain"] for r in rows), 1e-4)
    monkeypatch.undo()
    assert tiny.command("train", "--resume", tmp_path, "--steps", tiny.BATCH)[0] == 0


def test_a_run_resumes_after_its_file_has_gone_and_its_folder_has_moved(unbroken, tmp_path):
    nx.write_edgelist(nx.relabel_nodes(NETWORK, "n{}".format), path := tmp_path / "mine.edges", data=False)
    rj.train(
        **tiny.CHOICES | {"dataset": path}, ties="first", allow_split=True, steps=tiny.BATCH, out=tmp_path / "there"
    )
    path.unlink()
    folder = (tmp_path / "there").rename(tmp_path / "here")
    assert tiny.command("train", "--resume", folder, "--steps", 2 * tiny.BATCH)[0] == 0
    run = rj.train(path, steps=3 * tiny.BATCH, out=folder, resume=True)
    assert run.metrics[-1]["steps"] == 3 * tiny.BATCH
    assert nx.utils.edges_equal(run.plan.original.edges, [(f"n{u}", f"n{v}") for u, v in NETWORK.edges])


def test_fine_tuning_starts_from_the_weights_of_another_run(unbroken, tmp_path):
    assert tiny.command("train", *tiny.flags(steps=1), "--init", unbroken.folder, "--out", tmp_path)[0] == 0
    for name in ("policy-seed5.npz", "policy-seed6.npz"):
        assert 0 < np.abs(tiny.weights(tmp_path / name) - tiny.weights(unbroken.folder / "policy.npz")).max() < 0.02


def test_checkpoints_leave_the_logger_and_the_hook_as_they_were(unbroken, tmp_path, monkeypatch):
    folder, logger, hook = (
        shutil.copytree(unbroken.folder, tmp_path / "run"),
        logging.getLogger("absl"),
        sys.unraisablehook,
    )
    monkeypatch.setattr(logger, "level", logging.WARNING)
    for path in folder.glob(f"checkpoints/{ITERATIONS}/state/**/d/*"):
        path.write_bytes(b"")
    assert "is damaged" in tiny.command("train", "--resume", folder)[2]
    assert (logger.level, sys.unraisablehook) == (logging.WARNING, hook)


def test_on_the_gpu_forms_revising_under_random_ties_logs_a_gain_that_holds(tmp_path, monkeypatch):
    monkeypatch.setattr("resinet_jax.training.ruin_and_recreate._ORDERS", 16)
    choices = tiny.CHOICES | {"seeds": 1, "environments": 8, "minibatch": 4, "budget": 3, "update_share": 0.5}
    with gpu_forms():
        run = rj.train(**choices, ties="random", allow_split=False, steps=480, out=tmp_path)
    states = reference.replay(NETWORK, run.plan.swaps)
    assert all(map(nx.is_connected, states))
    worth = 100 * (reference.mean_resilience(states[-1], 400) / reference.mean_resilience(NETWORK, 400) - 1)
    assert worth > 10 and run.metrics[-1]["best_gain"] == pytest.approx(worth, abs=1.5)
    assert max(row["best_gain"] for row in run.metrics) < worth + 2.5
    assert run.metrics[-1]["mean_gain"] < worth + 1.5


def test_a_clique_trains_to_an_empty_plan(tmp_path):
    nx.write_edgelist(nx.complete_graph(8), path := tmp_path / "clique.edges", data=False)
    code, out, err = tiny.command("train", *tiny.flags(dataset=path, steps=50), "--out", tmp_path / "run")
    assert (code, "(0 swaps)" in out, "no legal one" in err) == (0, True, True), err
    assert np.isfinite(tiny.weights(tmp_path / "run" / "policy.npz")).all()


def test_the_paper_preset_learns_on_a_set_of_graphs_under_random_ties(tmp_path, monkeypatch):
    monkeypatch.setattr("resinet_jax.training.assessment._ARCS_PLAYED", 10**6)
    graphs = [nx.gnm_random_graph(10, 13, seed=seed) for seed in (3, 12)]
    monkeypatch.setitem(datasets.GENERATED, "pair", lambda *_, **__: datasets.Dataset(graphs, graphs))
    flags = tiny.flags(
        dataset="pair", preset="paper", seeds=1, samples=1, ties="random", steps=6000, epochs=2, learning_rate=0.01
    )
    code, _, err = tiny.command("train", *flags, "--minibatch=12", "--keep-connected", "--out", tmp_path)
    assert code == 0, err
    gains = stored(tmp_path, "gains.json")
    assert gains["policy, one sample a step"]["random"] > gains["untrained, one sample a step"]["random"] + 3
    states = reference.replay(rj.read_network(tmp_path / "plan-network.edges"), stored(tmp_path, "plan.json")["swaps"])
    assert all(map(nx.is_connected, states))
    assert reference.mean_resilience(states[-1], 100) > reference.mean_resilience(states[0], 100)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--dataset ba99", "These names work too: ba15"),
        ("--preset slow", "choose from"),
        ("--budget 0", "budget is 0. Give a whole number from 1 to 200"),
        ("--budget many", "--budget"),
        ("--alpha nan", "alpha is nan"),
        ("--seed -1", "seed is -1"),
        ("--seeds 0", "seeds is 0"),
        ("--steps 0", "steps is 0"),
        ("--minutes inf", "minutes is inf"),
        ("--encoder lstm", "Choose one of: firegnn"),
        ("--utility joy", "Choose one of: global_efficiency"),
        ("--attack random", "Choose one of: degree"),
        ("--environments 0", "environments is 0"),
        ("--minibatch 7", "multiple of the environments"),
        ("--dataset ba1000 --attack betweenness", "Use the degree attack"),
        ("--revise-share 2", "revise_share is 2"),
        ("--init nowhere", "no policy at nowhere"),
        ("--resilience supply", "--sources"),
        ("--resume", "holds no run to resume"),
        ("--out /dev/null/run", "Choose another --out"),
        ("--step 5", "unrecognized arguments"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    code, out, err = tiny.command("train", *flags.split())
    assert (code, out, words in err) == (2, "", True), err
    assert not list(tmp_path.iterdir())
