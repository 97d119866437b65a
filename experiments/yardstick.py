"""What plain annealing in C gains. The pages on the search and the shipped policy give their gains as shares of it."""

import sys
from typing import Any

import numpy as np

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.display import Column, mean, percent, pivot, share, stat
from experiments.common.in_c import anneal_moves, anneal_swaps

# For plans of 20 swaps: the evaluations of a run, as many as take up to about two minutes.
NETWORKS = {
    **dict.fromkeys(("ba100", "case118.m", "Cogentco.gml", "case300.m"), 4_000_000),
    **dict.fromkeys(("ba500", "Kdl.gml", "case1354pegase.m"), 2_000_000),
    "power.gml": 750_000,
}
SMALL_NETWORKS = list(NETWORKS)[:6]  # Up to 1,000 nodes, for the policies alone.
_KM = {"add": (5000, 1200, 2000), "swap": (20_000, 5000, 4000)}
OUTLAYS = [  # Within so many km in all.
    {"dataset": name, "moves": moves, "km": km}
    for moves, limits in _KM.items()
    for name, km in zip(("Cogentco.gml", "Interoute.gml", "Kdl.gml"), limits, strict=True)
]
HEATS = (0.02, 0.06, 0.2)


def _tasks(study: Study) -> list[Cell]:
    if study.quick:
        return product(dataset="ba15", moves=("swap", "add"), km=None, evaluations=8000, budget=3)
    swaps = [{"dataset": name, "moves": "swap", "km": None, "evaluations": n} for name, n in NETWORKS.items()]
    others = OUTLAYS + product(dataset=SMALL_NETWORKS, moves="add", km=None)
    return [{"evaluations": 2_000_000, "budget": 20} | task for task in swaps + others]


def cells(study: Study) -> list[Cell]:
    return [cell for task in _tasks(study) for cell in product(method="C", **task, heat=HEATS, seed=0)]


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    network, options = study.network(cell["dataset"]), {key: cell[key] for key in ("budget", "evaluations", "heat")}
    plain = cell["moves"] == "swap" and not cell["km"]
    both = anneal_swaps(network, **options) if plain else anneal_moves(network, cell["moves"], km=cell["km"], **options)
    before, after = (rj.score(graph)["resilience"] for graph in both)
    return {"gain": 100 * (after / before - 1)}


def best_gain(study: Study, row: Cell) -> float:
    """Over the temperatures, for a study that borrows this one's cells. NaN where none has run."""
    task = {"method": "C", "dataset": row["dataset"], "moves": row.get("moves", "swap"), "km": row.get("km")}
    return max(mean(study.find(**task, heat=heat), "gain") for heat in HEATS)


def share_of(method: str) -> Column:
    return share({"method": method}, best_gain)


def mean_share(study: Study, rows: list[Cell], method: str) -> str:
    shares = [mean(study.find(**row, method=method), "gain") / best_gain(study, row) for row in rows]
    return f"\n\nThe mean share of the yardstick is {percent(float(np.mean(shares)))}."


def tables(study: Study) -> dict[str, str]:
    task = {"Network": "dataset", "Moves": "moves", "km": "km", "Evaluations": "evaluations"}
    gains = {f"Temperature {heat:g}": stat("gain", heat=heat) for heat in HEATS}
    return {"Gains": pivot(study, _tasks(study), {**task, **gains})}


EXPERIMENT = Experiment("yardstick", cells, solve, tables, page="search_quality")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
