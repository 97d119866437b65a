"""Training on one's own graphs, with additions, limits, an encoder and settings of one's own."""

import json
import shutil
import signal
import tempfile
import time

import flax.linen as nn
import jax
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.graph import degrees
from resinet_jax.model.agent import ENCODERS
from resinet_jax.model.firegnn import Embedding
from resinet_jax.training import folder as run_folder
from resinet_jax.training import preparing
from resinet_jax.training.checkpoints import Checkpoints
from resinet_jax.training.loop import Trainer
from tests import reference, tiny

SMALL = {name: value for name, value in tiny.CHOICES.items() if name not in ("dataset", "seeds")}


def tree(nodes, seed):
    return nx.relabel_nodes(nx.random_labeled_tree(nodes, seed=seed), "n{:02}".format)


def test_additions_are_learned_from_a_folder_of_two_sizes_and_the_run_resumes_without_it(tmp_path):
    (data := tmp_path / "data").mkdir()
    for seed in range(20):
        rj.write_network(tree(14 if seed % 4 else 45, seed), data / f"tree{seed}.graphml")
    flags = tiny.flags(dataset=data, seeds=1, moves="add", max_hops=5, steps=7200, learning_rate=0.01, ties="first")
    code, out, err = tiny.command("train", *flags, "--out", tmp_path / "run")
    assert (code, "and testing on 2" in err, "held-out graphs" in out) == (0, True, True), err
    gains = json.loads((tmp_path / "run" / "gains.json").read_text())
    assert gains["policy, one sample a step"]["first"] > gains["untrained, one sample a step"]["first"] + 8

    shutil.rmtree(data)
    folder = (tmp_path / "run").rename(tmp_path / "moved")
    job = preparing.prepare({}, folder, True)
    assert [graphs[0].problem.slots.nodes for graphs in job.classes] == [16, 48] and sum(map(len, job.classes)) == 17
    assert tiny.command("train", "--resume", folder, "--steps", 7200 + tiny.BATCH)[0] == 0
    network = rj.read_network(folder / "plan-network.edges")
    plan = rj.read_plan(folder / "plan.json", network)
    assert all(nx.shortest_path_length(network, *move["add"][0]) <= 5 for move in plan.moves)
    assert plan.gain == pytest.approx(100 * (reference.resilience(plan.graph) / reference.resilience(network) - 1))
    assert rj.load_policy(folder).settings.moves == "add"
    with pytest.raises(rj.InputError, match="policy for additions, not for swaps"):
        rj.load_policy(folder, moves="swap")


def encoder(name):
    class Mine(nn.Module):
        @nn.compact
        def __call__(self, seen):
            nodes = nn.Dense(8, name=name)(seen.nodes[:, 0])
            return Embedding(nodes, nodes[seen.graph.senders] * nodes[seen.graph.receivers], nodes.mean(0))

    return Mine


def spread(graph):
    return degrees(graph).astype("float32")[graph.receivers].std()


def test_a_graph_an_encoder_a_measure_and_numpy_numbers_are_taken_as_they_are(tmp_path, monkeypatch):
    graph, lowered, running = nx.barabasi_albert_graph(15, 2, seed=0), [], True
    protect = list(graph.edges)[::2]
    choices = SMALL | {"encoder": encoder("one"), "utility": spread, "alpha": np.float32(0.125), "protect": protect}
    choices |= {"budget": np.int64(2), "revise_share": 0.5, "steps": np.int32(10 * tiny.BATCH), "ties": "first"}
    monkeypatch.setitem(ENCODERS, "Mine", None)  # So that it is taken out again.
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "no room"))
    run = rj.train(graph, out=tmp_path / "a", **choices)
    assert run.plan.swaps and not {*map(frozenset, protect)} - {*map(frozenset, run.plan.graph.edges)}
    assert run.plan.settings["utility"] == "spread" and "one" in rj.load_policy(run.folder).weights["params"]["encoder"]
    # A step scores up to four moves. An episode takes one step or two, and scores two graphs as it starts.
    assert (2 + 1) * 10 * tiny.BATCH <= run.plan.evaluations <= (4 + 2) * 10 * tiny.BATCH

    def listen(event, _, fun_name="", **__):
        if running and event == "/jax/core/compile/jaxpr_to_mlir_module_duration":
            lowered.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    sweep = {"learning_rate": 0.02, "entropy_start": 0.3, "entropy_end": 0.2, "seed": 9, "steps": 3 * tiny.BATCH}
    other = rj.train(graph, out=tmp_path / "b", **choices | sweep)
    running = False
    assert lowered == [] and other.metrics[-1]["steps"] == 3 * tiny.BATCH

    with pytest.raises(rj.InputError, match="Resume in Python, with utility=spread"):
        rj.train(graph, out=run.folder, resume=True)
    assert (
        rj.train(graph, out=run.folder, resume=True, **choices | {"steps": 11 * tiny.BATCH}).metrics[-1]["steps"] == 264
    )

    edited = preparing.prepare({"dataset": graph, **choices, "encoder": encoder("two")}, tmp_path / "c", False)
    trainer = Trainer(edited, preparing.setup_of(edited.settings), jax.sharding.Mesh(jax.devices(), "devices"))
    assert list(trainer.state.policy.weights["params"]["encoder"]) == ["two"]
    with pytest.raises(rj.InputError, match="do not fit the encoder 'Mine' as it is now"):
        rj.load_policy(run.folder)
    del ENCODERS["Mine"]
    with pytest.raises(rj.InputError, match=r"encoder 'Mine', which this program does not have"):
        rj.load_policy(run.folder)
    assert rj.load_policy(run.folder, encoder=choices["encoder"]).settings.encoder == "Mine"

    monkeypatch.setattr("orbax.checkpoint.Checkpointer.save", lambda *_, **__: int("No space left on device"))
    with pytest.raises(rj.InputError, match=r"Cannot write a checkpoint.*No space left"):
        Checkpoints(tmp_path).save(trainer.state, trainer.clock)


def test_ctrl_c_while_compiling_is_answered_and_a_second_one_ends_the_process(tmp_path):
    with tiny.started(
        "train", "--dataset", "ba50", "--out", tmp_path, RESINET_CACHE=str(tmp_path / ".cache")
    ) as process:
        while not (tmp_path / run_folder.SETTINGS).exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert any("Ctrl-C again" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read().strip()) == (130, "Interrupted.")
    assert not (tmp_path / "policy.npz").exists()
