"""The R that `resinet attack` finds, beside our other attacks, a plain search in C, and the figures of others."""

import functools
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.commands import whole_command
from experiments.common.display import Column, entry, pivot, stat
from experiments.common.in_c import numbered, run_in_c
from resinet_jax.evaluation.other_threats import draws
from resinet_jax.graph import from_network
from resinet_jax.io.datasets.catalogue import load_network
from resinet_jax.networks.prepared import Prepared

_PUBLISHED = ("crime", "euroroad", "hi-ii-14", "power", "gridkit-europe", "gnutella31")
_FINDER = {"crime.edges": 0.1099, "hi-ii-14.edges": 0.0554, "gnutella31.edges": 0.1110}
_MIND = {"crime.edges": 0.1030, "euroroad.edges": 0.0542, "hi-ii-14.edges": 0.0514, "power.edges": 0.0363}
_SIMPLER = ("initial_degree", "influence", "betweenness")
_SWEEPS_IN_C, _ONE_SEED_IN_C = 2000, "gnutella31.edges"


def _networks(study: Study) -> list[str]:
    return ["ba15"] if study.quick else [*(f"{name}.edges" for name in _PUBLISHED), "Kdl.gml", "case1354pegase.m"]


def cells(study: Study) -> Iterator[Cell]:
    for name in _networks(study):
        yield from product(method=("attack", "simpler"), dataset=name, seed=0)
        yield from product(method="C", dataset=name, seed=0 if name == _ONE_SEED_IN_C else study.three_seeds)


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    source = study.source(cell["dataset"])
    if cell["method"] == "attack":
        found = whole_command(source, "--seed", str(cell["seed"]), name="attack")
        return {"nodes": len(found.pop("order")), **found}
    network = load_network(source)
    if cell["method"] == "C":
        printed = run_in_c("attacker", numbered(Prepared(network)).edges, ["links", _SWEEPS_IN_C, 1, cell["seed"]], 0)
        return {"resilience": float(printed.split()[0])}
    graph = from_network(network)
    drawn = {name: draws(name, graph, math.inf) for name in _SIMPLER}
    means = {name: float(np.mean(found.areas)) if found.areas else None for name, found in drawn.items()}
    return means | {"estimated": [name for name, found in drawn.items() if not found.exact]}


def _simpler(threat: str) -> Column:
    def column(study: Study, row: Cell) -> str:
        found = study.find(**row, method="simpler")
        return "~" * any(threat in record["estimated"] for record in found) + entry(found, threat, 4)

    return column


def _theirs(figures: dict[str, float]) -> Column:
    return lambda _, row: f"{figures[row['dataset']]:.4f}" if row["dataset"] in figures else ""


def tables(study: Study) -> dict[str, str]:
    rows, ours = product(dataset=_networks(study)), functools.partial(stat, method="attack")
    others = {"`degree`": ours("resilience_degree", 4), **{f"`{name}`": _simpler(name) for name in _SIMPLER}}
    others |= {"FINDER, published": _theirs(_FINDER), "MIND's checkpoint": _theirs(_MIND)}
    searches = {"Search in C": stat("resilience", 5, method="C"), "`resinet attack`": ours("resilience", 5)}
    keys = {"Nodes": "nodes", "Losses to half": "losses_to_half", "To a tenth": "losses_to_tenth", "Seconds": "whole"}
    command = {title: ours(key, 0) for title, key in keys.items()} | {"GB": ours("gigabytes", 2)}
    tables = {"R": others | searches, "The whole command": command}
    return {title: pivot(study, rows, {"Network": "dataset", **columns}) for title, columns in tables.items()}


EXPERIMENT = Experiment("strongest_attack", cells, solve, tables)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
