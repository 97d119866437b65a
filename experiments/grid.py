"""The paper's drawing of a power grid before and after rewiring, and whether it becomes like an onion."""

import sys

from matplotlib.figure import Figure

from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.display import drawings, entry, rewired, structure, table
from experiments.common.solvers import ALONE, UNTRAINED, search, search_cells

# A title, and the method and alpha of its cells. The first three are drawn.
_ROWS = {
    "ResiNet alone, for R": ("firegnn", 0.0),
    "guided, for R": ("guided", 0.0),
    "guided, for efficiency": ("guided", 1.0),
    "Shipped policy alone, for R": (ALONE, 0.0),
    "Untrained policy alone": (UNTRAINED, 0.0),
    "HC, for R": ("hc", 0.0),
    "SA, for R": ("sa", 0.0),
    "EA, for R": ("ea", 0.0),
}


def _dataset(study: Study) -> str:
    return study.ba15 if study.quick else "pegase217"


def cells(study: Study) -> list[Cell]:
    """The plans for R are the main table's."""
    return search_cells(study, "guided", _dataset(study), seed=0, alpha=0.0 if study.quick else 1.0)


def _plans(study: Study) -> dict[str, list[Record]]:
    """One for each seed. An agent's is that of the policy alone."""
    found = {title: study.find(method=m, dataset=_dataset(study), alpha=alpha) for title, (m, alpha) in _ROWS.items()}
    return {title: [record.get("own", record) for record in records] for title, records in found.items()}


def tables(study: Study) -> dict[str, str]:
    network, rows = study.network(_dataset(study)), []
    for title, plans in {"Before": [{"plan": []}], **_plans(study)}.items():
        found = [structure(rewired(network, plan)) for plan in plans]
        rows.append([title, *(entry(found, key, 3) for key in ("resilience", "efficiency", "mixing"))])
    return {"Structure": table(["Plan", "R", "Global efficiency", "Degree assortativity"], rows)}


def figure(study: Study) -> Figure:
    return drawings(study.network(_dataset(study)), dict([*_plans(study).items()][:3]), 4, 3.6)


EXPERIMENT = Experiment("grid", cells, search, tables, figure, borrows=["main_table"])

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
