"""What a plan that was made against the degree attack gains under each other threat."""

import sys
from typing import Any

import networkx as nx

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.display import Column, entry, pivot, stat
from experiments.common.solvers import finished, search_cells
from resinet_jax.evaluation.exposure import NAMES
from resinet_jax.networks.equipment import SOURCE

QUICK = "ba15"
_FAILURES = {"bridges": "Bridges", "cut_nodes": "Cut nodes", "worst_link": "Worst link", "worst_node": "Worst node"}


def _networks(study: Study) -> list[str]:
    return [QUICK] if study.quick else ["ba100", "Cogentco.gml", "case118.m", "case300.m", "Net3.inp"]


def cells(study: Study) -> list[Cell]:
    return search_cells(study, "guided", _networks(study), seed=study.seeds, resilience="connectivity")


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    name = cell["dataset"]
    network = study.network(name)
    if name == QUICK:
        nx.set_node_attributes(network, dict.fromkeys(list(network)[-2:], True), SOURCE)
    options = {key: value for key, value in cell.items() if key != "dataset"}
    plan, results = finished(rj.optimize(network, moves="swap", threats=True, **options)), dict[str, Any]()
    for side, score, graph in (("before", plan.before, network), ("after", plan.after, plan.graph)):
        figures: dict[str, Any] = {**score["threats"], **score["single_failures"]}
        if nx.get_node_attributes(network, SOURCE):
            figures["supply"] = rj.score(graph, resilience="supply")["supply"]  # type: ignore[typeddict-item]
        results |= {f"{key}_{side}": figures[key] for key in (*NAMES, *_FAILURES, "supply") if key in figures}
    return results | {f"{key}_gain": 100 * (results[f"{key}_after"] / results[f"{key}_before"] - 1) for key in NAMES}


def _change(key: str) -> Column:
    return lambda study, row: " to ".join(entry(study.find(**row), f"{key}_{x}", 0) for x in ("before", "after"))


def tables(study: Study) -> dict[str, str]:
    tables = {
        "Gains": {f"`{name}`": stat(f"{name}_gain") for name in NAMES},
        "Before the plan": {f"`{name}`": stat(f"{name}_before", 4) for name in NAMES},
        "Single failures": {title: _change(key) for key, title in _FAILURES.items()},
    }
    rows = product(dataset=_networks(study))
    return {title: pivot(study, rows, {"Network": "dataset", **columns}) for title, columns in tables.items()}


EXPERIMENT = Experiment("threats", cells, solve, tables)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
