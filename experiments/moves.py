"""What each kind of move gains on one network, under one search."""

import sys
from collections.abc import Iterator
from typing import Any

import resinet_jax as rj
from experiments.common import display
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.solvers import finished
from resinet_jax.model.policy_file import SHIPPED_FILES
from resinet_jax.registry import MOVES


def cells(study: Study) -> Iterator[Cell]:
    dataset, budget = ("ba15", 2) if study.quick else ("ba100", 20)
    for seed in study.three_seeds:
        for moves in MOVES:
            for method in ("anneal", *["guided"] * (moves in SHIPPED_FILES and not study.quick)):
                yield {"dataset": dataset, "budget": budget, "moves": moves, "method": method, "seed": seed}


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    options = {name: value for name, value in cell.items() if name != "dataset"}
    plan = rj.optimize(study.network(cell["dataset"]), effort=0.02 if study.quick else 1, **options)
    return {"gain": finished(plan).gain, "evaluations": plan.evaluations, "seconds": plan.search_seconds}


def tables(study: Study) -> list[str]:
    rows = [
        [
            f"`{name}`",
            f"{len(kind.removes)}, {len(kind.adds)}",
            display.entry(study.find(moves=name, method="anneal"), "gain"),
            display.entry(study.find(moves=name, method="guided"), "gain") if name in SHIPPED_FILES else "no policy",
        ]
        for name, kind in MOVES.items()
    ]
    return [
        "Gains in percent on ba100, for 20 moves that keep the network connected, under `random` ties and at the "
        "default effort. `anneal` uses no policy, and `guided` the shipped one. "
        f"Seeds: {len(study.three_seeds)}.",
        display.table(["`--moves`", "Links removed, added", "`anneal`", "`guided`"], rows),
    ]


EXPERIMENT = Experiment(
    name="moves", page="practical_plans", title="Kinds of move", cells=cells, solve=solve, tables=tables
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
