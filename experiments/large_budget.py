"""The paper's table for a budget of 200 swaps, which it gives to the searches alone."""

import sys

from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import methods_table
from experiments.common.paper import GAINS_AT_200, column
from experiments.common.solvers import search, search_cells

_METHODS = ("hc", "sa", "ea")


def cells(study: Study) -> list[Cell]:
    names = study.ba15 if study.quick else ("ba50", "ba100", "pegase217")
    return search_cells(study, _METHODS, names, budget=200, alpha=0.0)


def tables(study: Study) -> dict[str, str]:
    return {
        name: methods_table({m: study.find(method=m, dataset=name) for m in _METHODS}, column(GAINS_AT_200, name, 0))
        for name in dict.fromkeys(cell["dataset"] for cell in cells(study))
    }


EXPERIMENT = Experiment("large_budget", cells, search, tables, page="main_table")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
