"""Two short uses of `rj.compare`: whether a policy gains from seeing data, and new links for a published tree."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.display import table
from experiments.common.solvers import finished
from resinet_jax.networks.simple import DEMAND, SOURCE
from resinet_jax.report import comparison

_TREE, _THEIRS = "zhu_ba600.edges", {50: 0.0296, 101: 0.0426}  # R under random ties, by the number of new links.
_GRAPHS, _STEPS = 300, 16_000
_POLICIES: dict[str, dict[str, Any]] = {"Sees sources and demand": {}, "Does not": {"node_inputs": ()}}
_TASK: dict[str, Any] = {"moves": "add", "budget": 4, "resilience": "supply"}


def _towns(count: int) -> Iterator[nx.Graph]:
    """Random trees of 30 nodes. Two nodes are sources, and the demands are uneven."""
    rng = np.random.default_rng(0)
    for seed in range(count):
        nx.set_node_attributes(
            tree := nx.random_labeled_tree(30, seed=seed), dict(enumerate(rng.exponential(size=30))), DEMAND
        )
        nx.set_node_attributes(tree, dict.fromkeys(rng.choice(30, 2, replace=False).tolist(), True), SOURCE)
        yield tree


def cells(study: Study) -> Iterator[Cell]:
    yield {"dataset": "towns", "steps": 32 if study.quick else round(_STEPS * study.scale), "seed": 0}
    yield from ({"dataset": _TREE, "budget": budget, "seed": 0} for budget in _THEIRS if not study.quick)


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    if cell["dataset"] == _TREE:
        tree = study.network(_TREE)
        result = rj.compare([tree], ["shipped", "guided"], moves="add", budget=cell["budget"])
        return {"table": result.table, "before": rj.score(tree)["resilience"]}
    graphs, runs = list(_towns(12 if study.quick else _GRAPHS)), {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, blind in _POLICIES.items():
            runs[name] = rj.train(graphs, **_TASK, **blind, steps=cell["steps"], out=Path(scratch, name))
            finished(runs[name].plan)
        return {"table": rj.compare(runs[name].test, runs, **_TASK).table}


def tables(study: Study) -> dict[str, str]:
    cells = (row for x in study.find(dataset="towns") for row in comparison.table_rows(x["table"]).groups[0])
    beside = []
    for budget, theirs in _THEIRS.items():
        for record in study.find(dataset=_TREE, budget=budget):
            alone, search = record["table"]
            gains = 0, alone["untrained_gain"], alone["gain"], search["gain"]
            beside.append([budget, *(f"{record['before'] * (1 + gain / 100):.4f}" for gain in gains), theirs])
    head = "New links", "Before", "Untrained alone", "Shipped policy alone", "`optimize`", "Theirs"
    trained = table(["Policy", "Trained", "Untrained"], ([row[0], *row[2:4]] for row in cells))
    return {"A policy that sees data": trained, "Beside a published design": table(head, beside)}


EXPERIMENT = Experiment("own_data", cells, solve, tables, page="own_graphs")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
