"""What each kind of move gains on one network, under one search."""

import sys

from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.display import pivot, stat
from experiments.common.solvers import compared, search_cells
from resinet_jax.model.policy_file import SHIPPED_FILES
from resinet_jax.registry import MOVES


def cells(study: Study) -> list[Cell]:
    unguided = search_cells(study, "anneal", "ba15" if study.quick else "ba100", moves=[*MOVES])
    return unguided + search_cells(study, "guided", "ba100", moves=[*SHIPPED_FILES]) * (not study.quick)


def tables(study: Study) -> dict[str, str]:
    gains = {f"`{method}`": stat("gain", method=method) for method in ("anneal", "guided")}
    return {"Gains": pivot(study, product(moves=[*MOVES]), {"`--moves`": "moves", **gains})}


EXPERIMENT = Experiment("moves", cells, compared, tables, page="practical_plans")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
