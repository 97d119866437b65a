"""Two processes of one device each, on loopback, stand in for two machines."""

import contextlib
import json
import shutil
import socket

import numpy as np
import pytest

from tests import tiny

pytestmark = pytest.mark.usefixtures("few_test_episodes")


def in_cluster(*flags):
    """The exit code, output and messages of each process."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    env = {"JAX_NUM_CPU_DEVICES": "1", "JAX_COORDINATOR_BIND_ADDRESS": address, "no_grpc_proxy": "127.0.0.1"}
    arguments = *flags, "--coordinator", address, "--processes", 2, "--process-id"
    with contextlib.ExitStack() as stack:
        processes = [stack.enter_context(tiny.started(*arguments, i, **env)) for i in range(2)]
        streams = [process.communicate(timeout=400) for process in processes]
    return [(process.returncode, *texts) for process, texts in zip(processes, streams, strict=True)]


def test_two_processes_resume_train_and_save_as_one(tmp_path):
    def flags(folder, iterations):
        return *tiny.flags(steps=iterations * tiny.BATCH), "--resume", folder

    one, two = tmp_path / "one", tmp_path / "two"
    assert tiny.command("train", *flags(one, 1))[0] == 0
    shutil.copytree(one, two)
    results = in_cluster("train", *flags(two, 3))
    assert [(code, "best plan played" in out) for code, out, _ in results] == [(0, True), (0, False)], results
    # One process then goes on from the checkpoint that two wrote.
    for folder, iterations in ((one, 3), (one, 4), (two, 4)):
        assert tiny.command("train", *flags(folder, iterations))[0] == 0
    for name in ("policy-seed5.npz", "policy-seed6.npz"):
        np.testing.assert_allclose(tiny.weights(two / name), tiny.weights(one / name), atol=1e-4)
    assert [row["steps"] for row in tiny.metrics(two)] == [row["steps"] for row in tiny.metrics(one)]


def test_two_processes_find_the_plan_that_two_devices_find():
    flags = "optimize", "ba15", "--method", "anneal", "--budget", 3, "--effort", 0.02, "--json"
    (first_code, printed, messages), (second_code, nothing, _) = in_cluster(*flags)
    assert (first_code, second_code, nothing) == (0, 0, ""), messages
    together, alone = (json.loads(text)["swaps"] for text in (printed, tiny.command(*flags)[1]))
    assert [swap["remove"] for swap in together] == [swap["remove"] for swap in alone] != []


def test_a_refusal_ends_every_process(tmp_path):
    (tmp_path / "thesis.tex").touch()
    (first_code, _, first), (second_code, _, second) = in_cluster("train", *tiny.flags(), "--out", tmp_path)
    assert (first_code, second_code) == (2, 2)
    assert "not an empty folder" in first
    assert "Process 0" in second


def test_a_process_id_past_the_last_is_refused(resinet):
    done = resinet("train", "--coordinator", "127.0.0.1:1", "--processes", 2, "--process-id", 2)
    assert (done.returncode, "Cannot join a cluster" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
