"""The search's speed."""

from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx

from experiments.benchmark import beside, peers
from experiments.benchmark.processes import ROOT
from experiments.benchmark.rows import ALL_CORES, Group, Job, Ratio, Result, Row, Side, cases, speed_over, times
from resinet_jax.model.policy_file import load_policy
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.anneal.chains import Chains
from resinet_jax.search.anneal.sizing import NOISY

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


def _search_rows(sizes: Sequence[int]) -> Iterator[Row]:
    sides: dict[str, tuple[Any, ...]] = {"ours": (ALL_CORES, search, False), "one core": (1, search, False)}
    sides |= {"C": (1, peers.c_annealer), _C_ON_ALL_CORES: (ALL_CORES, peers.c_annealer)}
    return (Row("Evaluation in anneal", kind, nodes, sides) for kind, nodes in cases(sizes) if nodes <= 1000)


def _search_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    if "C" in (seconds := times(result)):
        yield Ratio(
            "speed over C's on one core", seconds["C"] / seconds["ours"], 1.5 if result["nodes"] == 1000 else None
        )
        yield Ratio("C's own gain from all cores", seconds["C"] / seconds[_C_ON_ALL_CORES])
    yield from speed_over(result, "one core", 1.7)


def long_plan(moves: str, nodes: int) -> Side:
    return beside.optimize(str(ROOT), [("spatial", nodes)], [f"--moves={moves}", f"--budget={nodes // 25}"])


def _long_plan_rows(_: Sequence[int]) -> Iterator[Row]:
    for moves in ("swap", "add"):
        sides = {"ours": (ALL_CORES, long_plan, moves, 50_000), _TENTH: (ALL_CORES, long_plan, moves, 5000)}
        yield Row(f"A plan of 2,000 moves, {moves}", "map", 50_000, sides, most_repeats=1, warm_up=False)


def _long_plan_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    seconds = times(result)
    yield Ratio("time over that of a tenth the nodes and moves", seconds["ours"] / seconds[_TENTH], at_most=20)


GROUPS = {
    "search": Group("Search", _search_rows, _search_ratios),
    "long_plans": Group("Long plans", _long_plan_rows, _long_plan_ratios),
}
