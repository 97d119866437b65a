"""Tables and charts from records. Each copes with cells that have not been run."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import resinet_jax as rj
from experiments.common.cells import Cell, Record, Study
from resinet_jax.networks.prepared import Prepared
from resinet_jax.report.drawing import draw_network, positions
from resinet_jax.report.figures import BLUE, ORANGE

NOT_RUN = "not run"
Column = Callable[[Study, Cell], object]


def mean(records: Sequence[Record], key: str) -> float:
    """NaN where there is none."""
    values = [record[key] for record in records if record[key] is not None]
    return float(np.mean(values)) if values else math.nan


def entry(records: Sequence[Record], key: str, digits: int = 1) -> str:
    """The mean over seeds, with their standard deviation if there are several."""
    values = [record[key] for record in records if record[key] is not None]
    if not values:
        return "n/a" if records else NOT_RUN
    spread = f" ± {np.std(values, ddof=1):,.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):,.{digits}f}{spread}"


def both_ties(records: Sequence[Record], key: str) -> str:
    """Under the cell's own tie rule, and in brackets under `random`."""
    return f"{entry(records, key)} ({entry(records, f'{key}_random')})" if records else NOT_RUN


def span(records: Sequence[Record], key: str) -> str:
    """A count, or its least and most over the seeds."""
    counts = [record[key] for record in records]
    return "–".join(map(str, sorted({min(counts), max(counts)}))) if counts else ""


def table(head: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (head, ["---"] * len(head), *rows))


def stat(key: str, digits: int = 1, **wanted: Any) -> Column:
    return lambda study, row: entry(study.find(**row | wanted), key, digits)


def share(ours: Cell, theirs: Callable[[Study, Cell], float], key: str = "gain") -> Column:
    """The mean of the row's cells that are like `ours`, as a share of another figure."""
    return lambda study, row: percent(mean(study.find(**row | ours), key) / theirs(study, row))


def percent(value: float) -> str:
    return NOT_RUN if math.isnan(value) else f"{value:.1%}"


def pivot(study: Study, rows: Iterable[Cell], columns: Mapping[str, Any]) -> str:
    """Each row names the cells that it is about. A column is one of those names, or a `Column`."""
    lines = ([row[x] or "" if isinstance(x, str) else x(study, row) for x in columns.values()] for row in rows)
    return table(list(columns), lines)


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """`width` and `height` are those of one panel, in inches."""
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def curves(runs: Mapping[str, list[Record]], lines: Mapping[str, str]) -> Figure:
    """A panel of learning curves for each title in `runs`. `lines` gives each curve's label."""
    picture, grid = panels(-(-len(runs) // 3), min(len(runs), 3), 4.2, 2.8)
    for axes, (title, records) in zip(grid, runs.items(), strict=False):
        axes.set(title=title, xlabel="Steps", ylabel="Gain (%)")
        axes.xaxis.set_major_formatter(lambda steps, _: f"{steps / 1000:g}k")
        for (key, label), colour in zip(lines.items(), (BLUE, ORANGE, "black"), strict=False):
            axes.plot([], color=colour, label=label)
            for record in records:
                axes.plot(*np.transpose(record[key]), color=colour, linewidth=1)
    for axes in grid[len(runs) :]:
        axes.set_axis_off()
    grid[0].legend(frameon=False)
    return picture


def rewired(network: nx.Graph, record: Record) -> nx.Graph:
    """The network after a record's plan."""
    after, by_name = network.copy(), {str(node): node for node in network}
    for a, c, b, d in ([by_name[name] for name in quad] for quad in record["plan"]):
        after.remove_edges_from([(a, c), (b, d)])
        after.add_edges_from([(a, b), (c, d)])
    return after


def structure(graph: nx.Graph) -> Record:
    """R under `first` ties, global efficiency and degree assortativity."""
    resilience, efficiency = float(rj.resilience(rj.to_batch([graph]))[0]), nx.global_efficiency(graph)
    return {"resilience": resilience, "efficiency": efficiency, "mixing": nx.degree_assortativity_coefficient(graph)}


def drawings(network: nx.Graph, plans: Mapping[str, list[Record]], columns: int, size: float) -> Figure:
    """The network, and by title the first of some plans: removed links in orange, and new ones in blue."""
    picture, grid = panels(len(plans) // columns + 1, columns, size, size)
    places, shown = positions(Prepared(network)), {title: found[0] for title, found in plans.items() if found}
    for axes in grid:
        axes.set_axis_off()
    for axes, (title, plan) in zip(grid, {"Before": {"plan": []}, **shown}.items(), strict=False):
        changes = nx.difference(network, after := rewired(network, plan)), nx.difference(after, network)
        draw_network(axes, after, places, removed=changes[0].edges, added=changes[1].edges)
        axes.set_title(title, fontsize=10)
    return picture
