"""The search's speed, and how soon it starts."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx

from experiments.benchmark import inputs, peers
from experiments.benchmark.processes import run_python
from experiments.benchmark.rows import ALL_CORES, Group, Job, Ratio, Result, Row, Side, cases, speed_over, times
from resinet_jax.model.policy_file import load_policy
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.anneal.chains import Chains
from resinet_jax.search.anneal.sizing import NOISY

_FIRST_RESULT = "First result, with an empty cache"
_C_ON_ALL_CORES, _TENTH = "C, on all cores", "ours, on a tenth of both"


def search(guided: bool, network: nx.Graph) -> Side:
    """Rounds of annealing on a full plan, with proposals, checks and a selection, as `optimize` runs them."""
    problem = build_problem(Prepared(network), Objective(), Constraints(), budget=20, ties="random", seed=0)
    chains = Chains(problem, load_policy() if guided else None, NOISY)
    chains.advance(problem.budget, 0, growth=1)
    chains.select()

    def run() -> None:
        chains.advance(max(40_000 // len(network), 2), NOISY.first_temperature / 3 * chains.gain_per_move)
        chains.select()

    def job(_: int) -> Job:
        before = chains.evaluations
        return Job(run, lambda: chains.evaluations - before)

    return Side(job)


def warm_start(_: nx.Graph) -> Side:
    """A new process, up to the first line of progress, which follows the first round of evaluations."""

    def run() -> None:
        command = [sys.executable, "-m", "resinet_jax", "optimize", "ba100"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
            seen = any("gain" in line for line in process.stderr or ())
            process.kill()
        if not seen:
            raise RuntimeError("resinet optimize ended before its first evaluation.")

    return Side(lambda _: Job(run, lambda: 1))


def first_result(flags: list[str], network: nx.Graph) -> Side:
    """The whole command, with an empty compile cache. Each call has another seed."""

    def job(seed: int) -> Job:
        facts: dict[str, float] = {}

        def run() -> None:
            with tempfile.TemporaryDirectory() as folder:
                nx.write_edgelist(network, path := f"{folder}/network.edges", data=False)
                command, began = ["-m", "resinet_jax", "optimize", path, "--json", f"--seed={seed}"], time.monotonic()
                plan = json.loads(run_python([*command, *flags]))
            facts.update(seconds_outside_search=time.monotonic() - began - plan["search_seconds"], gain=plan["gain"])

        return Job(run, lambda: 1, lambda: facts)

    return Side(job)


def _search_rows(sizes: Sequence[int]) -> Iterator[Row]:
    sides: dict[str, tuple[Any, ...]] = {"ours": (ALL_CORES, search, False), "one core": (1, search, False)}
    sides |= {"C": (1, peers.c_annealer), _C_ON_ALL_CORES: (ALL_CORES, peers.c_annealer)}
    return (Row("Evaluation in anneal", kind, nodes, sides) for kind, nodes in cases(sizes) if nodes <= 1000)


def _search_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    if "C" in (seconds := times(result)):
        yield Ratio(
            "speed over C's on one core", seconds["C"] / seconds["ours"], 1 if result["nodes"] == 1000 else None
        )
        yield Ratio("C's own gain from all cores", seconds["C"] / seconds[_C_ON_ALL_CORES])
    yield from speed_over(result, "one core", 1.7)


def _start_rows(_: Sequence[int]) -> Iterator[Row]:
    yield Row("Warm start", "BA", 100, {"ours": (ALL_CORES, warm_start)})
    yield Row(_FIRST_RESULT, "BA", 150, {"ours": (ALL_CORES, first_result, [])}, most_repeats=3, warm_up=False)


def _start_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    if result["measure"] != _FIRST_RESULT:
        yield Ratio("seconds", times(result)["ours"], at_most=4)


def long_plan(moves: str, nodes: int) -> Side:
    return first_result([f"--moves={moves}", f"--budget={nodes // 25}"], inputs.network("spatial", nodes))


def _long_plan_rows(_: Sequence[int]) -> Iterator[Row]:
    for moves in ("swap", "add"):
        sides = {"ours": (ALL_CORES, long_plan, moves, 50_000), _TENTH: (ALL_CORES, long_plan, moves, 5000)}
        yield Row(f"A plan of 2,000 moves, {moves}", "map", 50_000, sides, most_repeats=1, warm_up=False)


def _long_plan_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    seconds = times(result)
    yield Ratio("time over that of a tenth the nodes and moves", seconds["ours"] / seconds[_TENTH], at_most=20)


GROUPS = {
    "search": Group("Search", _search_rows, _search_ratios),
    "start": Group("Starting", _start_rows, _start_ratios),
    "long_plans": Group("Long plans", _long_plan_rows, _long_plan_ratios),
}
