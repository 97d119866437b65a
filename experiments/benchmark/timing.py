"""Timing sides in turn, so that a slow spell of the machine hits them all."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.benchmark.processes import ROOT
from experiments.benchmark.rows import ALL_CORES, Result, Row
from resinet_jax.errors import InputError

Workers = dict[int, subprocess.Popen[str]]


@contextlib.contextmanager
def workers() -> Iterator[Workers]:
    """One on a single core, and one on all. JAX sizes its threads when it starts, hence two processes."""
    if not hasattr(os, "sched_setaffinity"):
        raise InputError("The benchmark holds processes to one core, which this system cannot do. Run it on Linux.")
    cores = os.sched_getaffinity(0)
    with tempfile.TemporaryDirectory() as empty_cache, contextlib.ExitStack() as stack:
        environment = {name: value for name, value in os.environ.items() if name != "JAX_NUM_CPU_DEVICES"}
        started = {}
        for count, allowed in ((1, {min(cores)}), (ALL_CORES, cores)):
            os.sched_setaffinity(0, allowed)
            process = subprocess.Popen(
                [sys.executable, "-m", "experiments.benchmark.worker"],
                cwd=ROOT,
                env={"RESINET_CACHE": empty_cache} | environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            started[count] = stack.enter_context(process)
        yield started


def _ask(pool: Workers, row: Row, name: str, call: int) -> dict[str, Any]:
    cores, function, *arguments = row.sides[name]
    side = [row.kind, row.nodes, function.__module__, function.__name__, *arguments]
    worker = pool[cores]
    assert worker.stdin and worker.stdout
    print(json.dumps({"side": side, "call": call}), file=worker.stdin, flush=True)
    if not (line := worker.stdout.readline()):
        raise RuntimeError(f"{row.measure}, {name} failed: see above.")
    return json.loads(line)


def check_agreement(row: Row, answers: list[list[float] | None]) -> None:
    """A slow side answers only the first few questions."""
    given = [answer for answer in answers if answer is not None]
    for answer in given[1:]:
        if not np.allclose(given[0][: len(answer)], answer, rtol=1e-4, atol=0):
            raise RuntimeError(f"The sides disagree on {row.measure} at {row.nodes} nodes.")


def measure(pool: Workers, row: Row, repeats: int) -> Result:
    """By side, its counts and its seconds for one unit of work. Call 0 compiles and warms up, and is timed apart."""
    replies: dict[str, list[dict[str, Any]]] = {name: [] for name in row.sides}
    for call in range(0 if row.warm_up else 1, (row.tasks or min(repeats, row.most_repeats)) + 1):
        for name, so_far in replies.items():
            began = time.perf_counter()
            so_far.append(_ask(pool, row, name, call) | {"whole": time.perf_counter() - began})
        check_agreement(row, [so_far[-1].get("answer") for so_far in replies.values()])
    sides = {name: _summary(so_far, row) for name, so_far in replies.items()}
    return {"measure": row.measure, "graph": row.kind, "nodes": row.nodes, "sides": sides}


def _summary(replies: list[dict[str, Any]], row: Row) -> dict[str, float]:
    middle, warm_up = statistics.fmean if row.tasks else statistics.median, row.warm_up
    first, counted = replies[0], replies[warm_up:]
    facts = {name: middle(reply["facts"][name] for reply in counted) for name in first["facts"]}
    if "seconds" not in first:
        return facts
    times = [reply["seconds"] for reply in counted]
    spread = {"median": middle(times), "least": min(times), "most": max(times)}
    return spread | ({"compile_and_warm_up": first["whole"]} if warm_up else {}) | facts
