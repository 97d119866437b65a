"""Hold a GPU's kernels against the CPU's values, and time `optimize` and `train` on it. Nothing is downloaded.

Without a GPU, the CPU runs the GPU's forms of the kernels. That checks their logic, and says nothing of their speed.
"""

import argparse
import contextlib
import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

import jax
import networkx as nx
import numpy as np

from experiments.benchmark import results
from experiments.common.cells import hardware
from experiments.common.commands import whole_command
from resinet_jax import loops
from resinet_jax.cli.terminal import guarded, say
from resinet_jax.errors import InputError
from resinet_jax.metrics.ties import draw_ties
from resinet_jax.model.playing import forward_pass
from resinet_jax.model.policy_file import load_policy
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import Problem, build_problem
from resinet_jax.runtime import startup
from resinet_jax.scoring.objective import Objective
from resinet_jax.training.folder import read_metrics

_OBJECTIVES: dict[str, dict[str, Any]] = {
    "R": {},
    "R under the loss of links": {"attack": "link_degree"},
    "R under the betweenness attack": {"attack": "betweenness"},
    "Weighted R": {"resilience": "weighted:size"},
    **{name: {"resilience": name} for name in ("global_efficiency", "local_efficiency", "algebraic_connectivity")},
}
_LITTLE_TRAINING = ["--steps=800", "--environments=4", "--minibatch=4", "--samples=2", "--budget=4"]
_TOLERANCE, _TOLERANCE_OF_LOGITS = 1e-4, 2e-2  # A GPU multiplies matrices with ten bits of precision.


def _value(problem: Problem, key: jax.Array) -> jax.Array:
    return problem.score(problem.graph, draw_ties(problem.graph, "random", key, 4)).value


def _logits(problem: Problem, key: jax.Array) -> jax.Array:
    return forward_pass(load_policy(), problem, problem.graph, key).move_logits.first[: problem.size[1]]


def _kernel_values(device: jax.Device) -> dict[str, np.ndarray]:
    network = nx.powerlaw_cluster_graph(100, 2, 0.3, seed=0)
    nx.set_node_attributes(network, {node: 1 + node % 7 for node in network}, "size")

    def problem(**objective: Any) -> Problem:
        return build_problem(Prepared(network), Objective(**objective), Constraints(), budget=1, ties="random")

    cases = {name: (_value, problem(**objective)) for name, objective in _OBJECTIVES.items()}
    with jax.default_device(device):
        return {
            name: np.asarray(jax.jit(lambda key, kernel=kernel, given=given: kernel(given, key))(jax.random.key(0)))
            for name, (kernel, given) in (cases | {"The policy": (_logits, problem())}).items()
        }


def check_kernels(expected: dict[str, np.ndarray]) -> None:
    for name, found in _kernel_values(jax.devices()[0]).items():
        difference = np.abs(found - expected[name]).max() / np.abs(expected[name]).max()
        if not difference <= (_TOLERANCE_OF_LOGITS if found.ndim else _TOLERANCE):
            raise InputError(f"{name} differs from the CPU's value by {difference:.2%}. Use --device cpu here.")
        say(f"{name} is within {difference:.0e} of the CPU's value.")


def _row(measure: str, graph: str, seconds: float, **facts: float) -> results.Result:
    say(f"{measure} on {graph}: {seconds:.0f} s, " + ", ".join(f"{name} {x:,.1f}" for name, x in facts.items()))
    return {"measure": measure, "graph": graph, "nodes": 100, "sides": {"ours": {"median": seconds, **facts}}}


def _search_row(flags: list[str]) -> results.Result:
    """Each command has a process of its own, and an empty compile cache."""
    first, again = (whole_command("ba100", *flags) for _ in range(2))
    speed = first["evaluations"] / first["search_seconds"]
    row = _row(" ".join(["optimize", *flags]), "ba100", first["whole"], gain=first["gain"], evaluations_a_second=speed)
    if first["moves"] != again["moves"]:
        raise InputError("Two searches with one seed found different plans. Use --device cpu on this machine.")
    return row


def _training_row(name: str, flags: list[str]) -> results.Result:
    with tempfile.TemporaryDirectory() as scratch:
        (graphs := Path(scratch, "graphs")).mkdir()
        for number in range(200):
            nx.write_edgelist(nx.barabasi_albert_graph(100, 2, seed=number), graphs / f"{number}.edges", data=False)
        dataset, ties = (name, "first") if name == "ba100" else (graphs, "random")
        run, began = Path(scratch, "run"), time.monotonic()
        command = [sys.executable, "-m", "resinet_jax", "train", f"--dataset={dataset}", f"--out={run}", *flags]
        if subprocess.run(command, env=os.environ | {"RESINET_CACHE": f"{scratch}/cache"}).returncode:
            raise InputError(f"resinet train failed on {name}. See its message.")
        seconds, gains = time.monotonic() - began, json.loads((run / "gains.json").read_bytes())
        speed = statistics.median(row["steps_per_second"] for row in read_metrics(run))
    facts = {f"{who}_gain": gains[f"{who}, one sample a step"][ties] for who in ("policy", "untrained")}
    return _row(" ".join(["train", *flags]), name, seconds, steps_a_second=speed, **facts)


def _run(out: Path) -> int:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # The commands share the GPU with this process.
    startup.configure()
    out.mkdir(parents=True, exist_ok=True)
    on_a_gpu, expected = jax.default_backend() != "cpu", _kernel_values(jax.devices("cpu")[0])
    group, title = ("gpu", "On a GPU") if on_a_gpu else ("gpu_forms", "The GPU's forms on a CPU")
    section = {"title": title, "command": "make gpu-check", "date": date.today().isoformat(), "hardware": hardware()}
    say(f"On {hardware()}." + " JAX finds no GPU, so the CPU runs the GPU's forms." * (not on_a_gpu))
    # A CPU would take an hour over as many chains and environments as a GPU gets.
    searching, training = ([], ["--minutes=1"]) if on_a_gpu else (["--evaluations=5000"], _LITTLE_TRAINING)
    checks: list[Callable[[], results.Result | None]] = [
        lambda: check_kernels(expected),
        lambda: _search_row(searching),
        *(functools.partial(_training_row, name, training) for name in ("a set", "ba100")),
    ]
    rows, failures = list[results.Result](), []
    with contextlib.nullcontext() if on_a_gpu else loops.gpu_forms():
        for check in checks:
            try:
                rows += filter(None, [check()])
            except InputError as error:
                say(str(error))
                failures.append(error)
            results.store(out, group, section | {"results": rows, "ratios": []})
    if failures:
        raise InputError(f"{len(failures)} of {len(checks)} checks failed. The first: {failures[0]}")
    say(f"Every check passed{' on the CPU. Nothing ran on a GPU' * (not on_a_gpu)}. The rows are in {out}.")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.gpu_check", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/gpu-check"), help="(default: runs/gpu-check)")
    return guarded(lambda: _run(parser.parse_args().out))


if __name__ == "__main__":
    sys.exit(main())
