"""The paper's drawing of a power grid before and after rewiring, and whether it becomes like an onion."""

import sys
from collections.abc import Iterator

import networkx as nx
from matplotlib.figure import Figure

from experiments.common.cells import Cell, Experiment, Record, Study, Unavailable
from experiments.common.display import draw_change, entry, leave_blank, panels, rewired, table
from experiments.common.solvers import ALONE, UNTRAINED, search, search_cell
from resinet_jax.networks.prepared import Prepared
from resinet_jax.report.drawing import draw_network, positions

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


def cells(study: Study) -> Iterator[Cell]:
    """The plans for R are the main table's."""
    yield search_cell(study, "guided", _dataset(study), seed=0, alpha=0.0 if study.quick else 1.0)


def _plans(study: Study) -> dict[str, list[Record]]:
    """One for each seed. An agent's is that of the policy alone."""
    found = {title: study.find(method=m, dataset=_dataset(study), alpha=alpha) for title, (m, alpha) in _ROWS.items()}
    return {title: [record.get("own", record) for record in records] for title, records in found.items()}


def _network(study: Study) -> nx.Graph | None:
    """It may be a download away, which a page without plans has no need of."""
    try:
        return study.network(_dataset(study)) if any(_plans(study).values()) else None
    except Unavailable:
        return None


def _measured(graph: nx.Graph, plan: Record, stage: int) -> Record:
    """`stage` is 0 for before and 1 for after."""
    stored = {key: plan[key][stage] for key in ("resilience", "efficiency")}
    return stored | {"mixing": nx.degree_assortativity_coefficient(graph)}


def tables(study: Study) -> list[str]:
    network, plans, found = _network(study), _plans(study), {title: list[Record]() for title in _ROWS}
    if network:
        found = {"Before": [_measured(network, next(filter(None, plans.values()))[0], 0)]}
        found |= {title: [_measured(rewired(network, plan), plan, 1) for plan in own] for title, own in plans.items()}
    keys = "resilience", "efficiency", "mixing"
    rows = [
        [title, *(entry(own, key, 3) for key in keys), len(plans.get(title, ())) or ""] for title, own in found.items()
    ]
    return [
        f"Plans of up to 20 swaps on {_dataset(study)}, under the paper's protocol, as the mean and standard deviation "
        "over seeds. All but the one for efficiency are the [main table's](main_table.md), which has their gains.",
        table(["Plan", "R", "Global efficiency", "Degree assortativity", "Seeds"], rows),
        "The paper sees an onion-like structure after rewiring for R, in which links join nodes of like degree. "
        "*Assortativity*, from −1 to 1, says how far they do.",
        "The figure shows the first seed. Its top row marks removed links in orange and new ones in blue, on the "
        "first layout. The bottom row lays each result out afresh.",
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
    for above, below, (title, plans) in zip(grid[1:4], grid[5:], _plans(study).items(), strict=False):
        if not plans:
            leave_blank(above, title)
            continue
        draw_change(above, network, after := rewired(network, plans[0]), places)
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
