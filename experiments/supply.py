"""How much demand a plan for supply keeps served, beside a plan for R under the same constraints."""

import sys

from experiments import threats
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.display import pivot, stat
from experiments.common.solvers import search_cells


def _networks(study: Study) -> list[str]:
    return [threats.QUICK] if study.quick else ["case118.m", "case300.m", "Net3.inp"]


def cells(study: Study) -> list[Cell]:
    return search_cells(study, "guided", _networks(study), seed=study.seeds, resilience=("connectivity", "supply"))


def tables(study: Study) -> dict[str, str]:
    plans = {
        "No plan": ("before", "connectivity"),
        "For R": ("after", "connectivity"),
        "For supply": ("after", "supply"),
    }
    columns = {
        f"{measure}: {plan}": stat(f"{key}_{side}", 4, resilience=objective)
        for measure, key in (("Supply", "supply"), ("R", "degree"))
        for plan, (side, objective) in plans.items()
    }
    return {"Supply": pivot(study, product(dataset=_networks(study)), {"Network": "dataset", **columns})}


EXPERIMENT = Experiment("supply", cells, threats.solve, tables, borrows=["threats"], page="threats")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
