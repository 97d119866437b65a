"""What `resinet train` reaches with its defaults, and how much of that is learning."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.display import NOT_RUN, both_ties, draw_curves, entry, mean, panels, span, table
from experiments.common.in_c import anneal_swaps
from experiments.common.solvers import train, training_cell
from resinet_jax.report.figures import BLUE, ORANGE
from resinet_jax.settings import run_settings

_GRID, _BACKBONE = "case118.m", "Cogentco.gml"
_STEPS = run_settings().ppo.steps
_VARIANTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "learning rate 0": {"learning_rate": 0.0},
    "random ties, kept connected": {"ties": "random", "allow_split": False},
    "random ties, additions": {"ties": "random", "allow_split": False, "moves": "add"},
}
_YARDSTICK = "yardstick"
# Network, variant and seeds.
_ROWS = (
    ("ba100", "defaults", 3),
    ("ba100", "random ties, kept connected", 3),
    ("ba100", "random ties, additions", 3),
    (_GRID, "defaults", 1),
    (_BACKBONE, "defaults", 1),
    ("Interoute.gml", "defaults", 1),
    ("ba100", "learning rate 0", 1),
    ("ba50", "defaults", 1),
)
_SHARES = (0.9, 0.95)
_LINES = {"best_gain": ("Best plan", BLUE), "policy_gain": ("Policy alone", ORANGE)}


def cells(study: Study) -> Iterator[Cell]:
    if study.quick:
        yield training_cell(study, "defaults", "ba15", seed=0, steps=1)
        return
    for name in sorted({name for name, _, _ in _ROWS}):
        yield {"method": _YARDSTICK, "dataset": name, "budget": 20, "seed": 0}
    longer = {} if study.scale == 1 else {"steps": math.ceil(_STEPS * study.scale)}
    for seed in range(3):
        for name, variant, seeds in _ROWS:
            if seed < seeds:
                yield {"method": variant, "dataset": name, "budget": 20, "seed": seed} | longer


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    if cell["method"] != _YARDSTICK:
        return train(study, cell, **_VARIANTS[cell["method"]])
    both = anneal_swaps(
        study.network(cell["dataset"]), budget=cell["budget"], evaluations=2 * 10**6, papers_protocol=True
    )
    before, after = np.asarray(rj.resilience(rj.to_batch(list(both))))
    return {"gain": float(100 * (after / before - 1))}


def _steps_to(records: list[Record], gain: float) -> str:
    """For each seed, the first logged step at which the best plan had that gain."""
    reached = (next((f"{steps:,}" for steps, best in r["best_gain"] if best >= gain), "never") for r in records)
    return "; ".join(reached) if records and not np.isnan(gain) else NOT_RUN


def _shown(study: Study) -> list[tuple[str, str]]:
    rows = [("ba15", "defaults")] * study.quick + [(name, variant) for name, variant, _ in _ROWS]
    return sorted(rows, key=lambda row: (row[0], list(_VARIANTS).index(row[1])))


def tables(study: Study) -> list[str]:
    gains, sooner = [], []
    for name, variant in _shown(study):
        found, first = study.find(dataset=name, method=variant), "ties" not in _VARIANTS[variant]
        yardstick = study.find(dataset=name, method=_YARDSTICK)
        rest = entry(found, "untrained"), entry(yardstick, "gain") if first else "", span(found, "components")
        runs = f"{len(found)} × {found[0]['steps']:,}" if found else NOT_RUN
        gains.append([name, variant, runs, both_ties(found, "gain"), both_ties(found, "alone"), *rest])
        if first:
            sooner.append([name, variant, *(_steps_to(found, share * mean(yardstick, "gain")) for share in _SHARES)])
    head = "Network", "Run", "Seeds × steps", "Best plan", "Policy alone", "Untrained alone"
    return [
        "Each run is `resinet train`, for its default number of steps. Gains are in percent for 20 "
        "moves, under the run's own tie rule and in brackets under `random` ties, with their standard deviation over "
        "seeds. "
        "A policy alone draws one move a step, and no score chooses it. Annealing in C is "
        "`experiments/benchmark/yardstick.c` with two million evaluations.",
        table([*head, "Annealing in C", "Components"], gains),
        "## Steps until the best plan reaches a share of annealing's gain",
        table(["Network", "Run", *(f"{share:.0%}" for share in _SHARES)], sooner),
    ]


def figure(study: Study) -> Figure:
    shown = _shown(study)
    picture, grid = panels(-(-len(shown) // 3), 3, 3.8, 2.6)
    runs = {f"{name}, {variant}": study.find(dataset=name, method=variant) for name, variant in shown}
    draw_curves(picture, grid, runs, _LINES)
    return picture


EXPERIMENT = Experiment(
    name="learning", title="What training reaches", cells=cells, solve=solve, tables=tables, figure=figure
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
