"""What a plan that was made against the degree attack gains under each other threat."""

import sys
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import resinet_jax as rj
from experiments.common import display
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.solvers import finished, search_cell, swapped_ends
from resinet_jax.evaluation.exposure import NAMES
from resinet_jax.networks.equipment import SOURCE
from resinet_jax.report.figures import BLUE, ORANGE

QUICK = "ba15"
SETTING = (
    "Each plan is that of `resinet optimize --moves swap`: at most 20 swaps that keep the network connected, "
    "under `random` ties, and for grids and water within the rules of the field and the solver's check."
)
_FAILURES = {"bridges": "Bridges", "cut_nodes": "Cut nodes", "worst_link": "Worst link", "worst_node": "Worst node"}


def _networks(study: Study) -> list[str]:
    return [QUICK] if study.quick else ["ba100", "Cogentco.gml", "case118.m", "case300.m", "Net3.inp"]


def plan_cells(study: Study, names: list[str], resilience: str) -> Iterator[Cell]:
    return (
        search_cell(study, "guided", name, seed=seed, resilience=resilience) for name in names for seed in study.seeds
    )


def cells(study: Study) -> Iterator[Cell]:
    return plan_cells(study, _networks(study), "connectivity")


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    name = cell["dataset"]
    network = study.network(name)
    if name == QUICK:
        nx.set_node_attributes(network, dict.fromkeys(list(network)[-2:], True), SOURCE)
    plan = finished(
        rj.optimize(
            network, moves="swap", threats=True, **{key: value for key, value in cell.items() if key != "dataset"}
        )
    )
    results: dict[str, Any] = {"swaps": len(plan.swaps), "notes": plan.notes, "plan": swapped_ends(plan.swaps)}
    for side, score, graph in (("before", plan.before, network), ("after", plan.after, plan.graph)):
        figures: dict[str, Any] = {**score["threats"], **score["single_failures"]}
        if nx.get_node_attributes(network, SOURCE):
            figures["supply"] = rj.score(graph, resilience="supply")["supply"]  # type: ignore[typeddict-item]
        results |= {f"{key}_{side}": figures[key] for key in (*NAMES, *_FAILURES, "supply") if key in figures}
    return results | {f"{key}_gain": 100 * (results[f"{key}_after"] / results[f"{key}_before"] - 1) for key in NAMES}


def tables(study: Study) -> list[str]:
    found = {name: study.find(dataset=name) for name in _networks(study)}
    head = ["Network", *(f"`{name}`" for name in NAMES)]

    def rows(suffix: str, digits: int) -> list[list[str]]:
        return [[name, *(display.entry(found[name], f"{key}_{suffix}", digits) for key in NAMES)] for name in found]

    def change(name: str, key: str) -> str:
        return " to ".join(display.entry(found[name], f"{key}_{side}", 0) for side in ("before", "after"))

    failures = [[name, *(change(name, key) if found[name] else display.NOT_RUN for key in _FAILURES)] for name in found]
    return [
        f"Gains in percent, of plans made against `degree`. {SETTING} Seeds: {len(study.seeds)}. "
        "`strongest` is the strongest attack found.",
        display.table(head, rows("gain", 1)),
        "## Before the plan",
        display.table(head, rows("before", 4)),
        "## Single failures",
        "Before and after. The last two columns count the nodes that one loss strands.",
        display.table(["Network", *_FAILURES.values()], failures),
    ]


def figure(study: Study) -> Figure:
    names = _networks(study)
    picture, grid = display.panels(1, len(names), 3.0, 2.8)
    for axes, name in zip(grid, names, strict=True):
        gains = np.array([display.mean(study.find(dataset=name), f"{key}_gain") for key in NAMES])
        axes.barh(NAMES, np.nan_to_num(gains), color=np.where(gains < 0, ORANGE, BLUE))
        axes.set(title=name, xlabel="Gain (%)", ylim=(len(NAMES) - 0.5, -0.5))
    return picture


EXPERIMENT = Experiment(
    name="threats", title="Plans under other threats", cells=cells, solve=solve, tables=tables, figure=figure
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
