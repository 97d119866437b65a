"""What `resinet train` reaches with its defaults, and how much of that is learning."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Record, Study, product
from experiments.common.display import both_ties, curves, entry, span, table
from experiments.common.in_c import anneal_swaps
from experiments.common.solvers import train, training_cells
from resinet_jax.settings import run_settings

_VARIANTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "learning rate 0": {"learning_rate": 0.0},
    "random ties, kept connected": {"ties": "random", "allow_split": False},
    "random ties, additions": {"ties": "random", "allow_split": False, "moves": "add"},
}
_YARDSTICK = "yardstick"
_RUNS = product(dataset="ba100", method=[*_VARIANTS])
_RUNS += product(dataset=("ba50", "case118.m", "Cogentco.gml", "Interoute.gml"), method="defaults")


def cells(study: Study) -> Iterator[Cell]:
    if study.quick:
        yield from training_cells(study, "defaults", "ba15", steps=1)
        return
    yield from product(method=_YARDSTICK, dataset=sorted({run["dataset"] for run in _RUNS}), budget=20, seed=0)
    longer = {} if study.scale == 1 else {"steps": math.ceil(run_settings().ppo.steps * study.scale)}
    for run in _RUNS:
        seeds = 1 if run["method"] == "learning rate 0" else 3
        yield from product(**run, budget=20, seed=range(seeds), **longer)


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    if cell["method"] != _YARDSTICK:
        return train(study, cell, **_VARIANTS[cell["method"]])
    both = anneal_swaps(
        study.network(cell["dataset"]), budget=cell["budget"], evaluations=2 * 10**6, papers_protocol=True
    )
    before, after = np.asarray(rj.resilience(rj.to_batch(list(both))))
    return {"gain": float(100 * (after / before - 1))}


def _shown(study: Study) -> list[tuple[str, str, list[Record]]]:
    runs = product(dataset="ba15", method="defaults") if study.quick else _RUNS
    return [(run["dataset"], run["method"], study.find(**run)) for run in runs]


def tables(study: Study) -> dict[str, str]:
    rows = []
    for name, variant, found in _shown(study):
        in_c = "" if "ties" in _VARIANTS[variant] else entry(study.find(dataset=name, method=_YARDSTICK), "gain")
        gains = both_ties(found, "gain"), both_ties(found, "alone"), entry(found, "untrained"), in_c
        rows.append([name, variant, len(found), span(found, "steps"), *gains, span(found, "components")])
    head = "Network", "Run", "Seeds", "Steps", "Best plan", "Policy alone", "Untrained alone", "Annealing in C"
    return {"Gains": table([*head, "Components"], rows)}


def figure(study: Study) -> Figure:
    runs = {f"{name}, {variant}": found for name, variant, found in _shown(study)}
    return curves(runs, {"best_gain": "Best plan", "policy_gain": "Policy alone"})


EXPERIMENT = Experiment("learning", cells, solve, tables, figure)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
