"""The paper's drawing of a power grid before and after rewiring."""

import sys
from collections.abc import Iterator

import networkx as nx
from matplotlib.figure import Figure

from experiments.common.cells import Cell, Experiment, Record, Study, Unavailable
from experiments.common.display import NOT_RUN, draw_change, leave_blank, panels, rewired, table
from experiments.common.solvers import search, search_cell
from resinet_jax.networks.prepared import Prepared
from resinet_jax.report.drawing import draw_network, positions


def _dataset(study: Study) -> str:
    return study.ba15 if study.quick else "pegase217"


def cells(study: Study) -> Iterator[Cell]:
    """The plans for R are the main table's."""
    yield search_cell(study, "guided", _dataset(study), seed=0, alpha=0.0 if study.quick else 1.0)


def _plans(study: Study) -> dict[str, Record | None]:
    def first_seed(method: str, alpha: float) -> Record | None:
        return next(iter(study.find(method=method, dataset=_dataset(study), alpha=alpha, seed=0)), None)

    trained = first_seed("firegnn", 0.0)
    return {
        "ResiNet alone, for R": trained and trained["own"],
        "guided, for R": first_seed("guided", 0.0),
        "guided, for efficiency": first_seed("guided", 1.0),
    }


def _network(study: Study) -> nx.Graph | None:
    """It may be a download away, which a page without plans has no need of."""
    try:
        return study.network(_dataset(study)) if any(_plans(study).values()) else None
    except Unavailable:
        return None


def tables(study: Study) -> list[str]:
    rows, network = [], _network(study)
    for title, plan in _plans(study).items():
        if not plan or not network:
            rows.append([title, NOT_RUN, *[""] * 4])
            continue
        mixing = [nx.degree_assortativity_coefficient(graph) for graph in (network, rewired(network, plan))]
        changes = ["{:.4f} → {:.4f}".format(*pair) for pair in (plan["resilience"], plan["efficiency"], mixing)]
        rows.append([title, plan["swaps"], *changes, plan["components"]])
    return [
        f"Plans on {_dataset(study)} with seed 0, under the paper's protocol. Those for R are the "
        "[main table's](main_table.md), which has their gains beside an untrained policy's.",
        table(["Plan", "Swaps", "R", "Global efficiency", "Degree assortativity", "Components"], rows),
        "The paper sees an onion-like structure after rewiring for R. In an onion, nodes link to others of like "
        "degree, which is what assortativity measures, from −1 to 1. The top row of the figure marks removed links in "
        "orange and new ones in blue, on the first layout. The bottom row lays each result out afresh.",
    ]


def figure(study: Study) -> Figure:
    picture, grid = panels(2, 4, 3.6, 3.6)
    for axes in grid:
        axes.set_axis_off()
    if not (network := _network(study)):
        leave_blank(grid[0], "Before")
        return picture
    draw_network(grid[0], network, places := positions(Prepared(network)))
    grid[0].set_title("Before", fontsize=10)
    for above, below, (title, plan) in zip(grid[1:4], grid[5:], _plans(study).items(), strict=True):
        if not plan:
            leave_blank(above, title)
            continue
        draw_change(above, network, after := rewired(network, plan), places)
        draw_change(below, network, after, positions(Prepared(after)), removed=False)
        above.set_title(title, fontsize=10)
    return picture


EXPERIMENT = Experiment(
    name="grid",
    title="A power grid before and after",
    cells=cells,
    solve=search,
    tables=tables,
    figure=figure,
    borrows=["main_table"],
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
