"""What plain annealing in C gains. The pages on the search and the shipped policy give their gains as shares of it."""

import sys
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.display import entry, table
from experiments.common.in_c import anneal_moves, anneal_swaps

# For plans of 20 swaps: the evaluations of a run, as many as take up to about two minutes.
NETWORKS = {
    **dict.fromkeys(("ba100", "case118.m", "Cogentco.gml", "case300.m"), 4_000_000),
    **dict.fromkeys(("ba500", "Kdl.gml", "case1354pegase.m"), 2_000_000),
    "power.gml": 750_000,
}
SMALL_NETWORKS = list(NETWORKS)[:6]  # Up to 1,000 nodes, for the policies alone.
# The network, the kind of move, and the km in all or None for 20 moves.
Task = tuple[str, str, int | None]
OUTLAYS: list[Task] = [
    *(("Cogentco.gml", "add", 5000), ("Interoute.gml", "add", 1200), ("Kdl.gml", "add", 2000)),
    *(("Cogentco.gml", "swap", 20_000), ("Interoute.gml", "swap", 5000), ("Kdl.gml", "swap", 4000)),
    *((name, "add", None) for name in ("ba100", "case118.m", "case300.m")),
]
_METHOD, _HEATS, _USUAL_EVALUATIONS = "C", (0.02, 0.06, 0.2), 2_000_000


def _tasks(study: Study) -> dict[Task, int]:
    if study.quick:
        return {("ba15", moves, None): 8000 for moves in ("swap", "add")}
    tasks: dict[Task, int] = {(name, "swap", None): count for name, count in NETWORKS.items()}
    for task in (*OUTLAYS, *((name, moves, None) for moves in ("swap", "add") for name in SMALL_NETWORKS)):
        tasks.setdefault(task, _USUAL_EVALUATIONS)
    return tasks


def cells(study: Study) -> Iterator[Cell]:
    for (name, moves, km), evaluations in _tasks(study).items():
        task = {"method": _METHOD, "dataset": name, "moves": moves, "km": km, "budget": 3 if study.quick else 20}
        yield from (task | {"evaluations": evaluations, "heat": heat, "seed": 0} for heat in _HEATS)


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    network, options = study.network(cell["dataset"]), {key: cell[key] for key in ("budget", "evaluations", "heat")}
    if cell["moves"] == "swap" and not cell["km"]:
        before, after = anneal_swaps(network, **options)
    else:
        before, after = anneal_moves(network, cell["moves"], km=cell["km"], **options)
    first, last = (rj.score(graph)["resilience"] for graph in (before, after))
    return {"gain": 100 * (last / first - 1), "new_links": len(nx.difference(after, before).edges)}


def _runs(study: Study, name: str, moves: str, km: int | None) -> list[list[dict[str, Any]]]:
    return [study.find(method=_METHOD, dataset=name, moves=moves, km=km, heat=heat) for heat in _HEATS]


def best_gain(study: Study, name: str, moves: str = "swap", km: int | None = None) -> float:
    """Over the temperatures, for a study that borrows this one's cells. NaN where none has run."""
    return max((record["gain"] for found in _runs(study, name, moves, km) for record in found), default=np.nan)


def tables(study: Study) -> list[str]:
    rows = [
        [name, f"`{moves}`", f"{km:,} km" if km else "20 moves", f"{evaluations:,}"]
        + [entry(found, "gain") for found in _runs(study, name, moves, km)]
        for (name, moves, km), evaluations in _tasks(study).items()
    ]
    return [
        "Gains are in percent, under `random` ties, for plans that keep the network connected and obey no rule of a "
        "field. Plans of 20 swaps are from `experiments/benchmark/yardstick.c`, and the others from `builder.c` beside "
        "it. `resinet score` judges each. A network's yardstick is the best of its three first temperatures.",
        table(["Network", "Moves", "Limit", "Evaluations", *(f"Temperature {heat:g}" for heat in _HEATS)], rows),
    ]


EXPERIMENT = Experiment(
    name="yardstick", page="search_quality", title="Annealing in C", cells=cells, solve=solve, tables=tables
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
