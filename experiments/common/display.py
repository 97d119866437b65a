"""Tables and charts from records. Each copes with cells that have not been run."""

import math
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.common.cells import Record
from resinet_jax.report.drawing import Positions, draw_network

NOT_RUN = "not run"


def mean(records: Sequence[Record], key: str) -> float:
    """NaN where there is none."""
    values = [record[key] for record in records if record[key] is not None]
    return float(np.mean(values)) if values else math.nan


def entry(records: Sequence[Record], key: str, digits: int = 1) -> str:
    """The mean over seeds, with their standard deviation if there are several."""
    values = [record[key] for record in records if record[key] is not None]
    if not values:
        return "n/a" if records else NOT_RUN
    spread = f" ± {np.std(values, ddof=1):.{digits}f}" if len(values) > 1 else ""
    return f"{np.mean(values):.{digits}f}{spread}"


def both_ties(records: Sequence[Record], key: str) -> str:
    """Under the cell's own tie rule, and in brackets under `random`."""
    return f"{entry(records, key)} ({entry(records, f'{key}_random')})" if records else NOT_RUN


def span(records: Sequence[Record], key: str) -> str:
    """A count, or its least and most over the seeds."""
    counts = [record[key] for record in records]
    return "–".join(map(str, sorted({min(counts), max(counts)}))) if counts else ""


def figure_or_gap(value: float, pattern: str = "{:.1f}") -> str:
    return NOT_RUN if math.isnan(value) else pattern.format(value)


def table(head: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (head, ["---"] * len(head), *rows))


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """`width` and `height` are those of one panel, in inches."""
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def draw_curves(
    picture: Figure,
    grid: list[Axes],
    runs: Mapping[str, list[Record]],
    lines: Mapping[str, tuple[str, str]],
) -> None:
    """A panel of learning curves for each title in `runs`. `lines` gives each curve's label and colour."""
    for axes, (title, records) in zip(grid, runs.items(), strict=False):
        if not records:
            leave_blank(axes, title)
            continue
        for record in records:
            for key, (_, colour) in lines.items():
                axes.plot(*np.transpose(record[key]), color=colour, linewidth=1)
        axes.set(xlabel="Steps", ylabel="Gain (%)")
        axes.set_title(title, fontsize=10)
        axes.xaxis.set_major_formatter(lambda steps, _: f"{steps / 1000:g}k")
    for axes in grid[len(runs) :]:
        axes.set_axis_off()
    keys = [grid[0].plot([], color=colour, label=label)[0] for label, colour in lines.values()]
    picture.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)


def rewired(network: nx.Graph, record: Record) -> nx.Graph:
    """The network after a record's plan."""
    after, by_name = network.copy(), {str(node): node for node in network}
    for a, c, b, d in ([by_name[name] for name in quad] for quad in record["plan"]):
        after.remove_edges_from([(a, c), (b, d)])
        after.add_edges_from([(a, b), (c, d)])
    return after


def draw_change(axes: Axes, before: nx.Graph, after: nx.Graph, places: Positions, *, removed: bool = True) -> None:
    gone = nx.difference(before, after).edges if removed else ()
    draw_network(axes, after, places, removed=gone, added=nx.difference(after, before).edges)


def leave_blank(axes: Axes, title: str) -> None:
    axes.set_title(title, fontsize=10)
    axes.text(0.5, 0.5, NOT_RUN, ha="center", color="grey", transform=axes.transAxes)
    axes.set_axis_off()
