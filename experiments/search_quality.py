"""What `resinet optimize` gains beside annealing in C, and what the policy adds at equal time."""

import sys
from typing import Any

import resinet_jax as rj
from experiments import yardstick
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.commands import whole_command
from experiments.common.display import pivot, stat
from experiments.common.solvers import finished

_COMMAND, _METHODS = "command", ("guided", "anneal")


def _spans(study: Study) -> list[Cell]:
    if study.quick:
        return product(dataset="ba15", seconds=0.05)
    spans = product(dataset=[*yardstick.NETWORKS], seconds=(0.5, 2.0))
    return [span | {"seconds": 4 * span["seconds"]} if span["dataset"] == "power.gml" else span for span in spans]


def cells(study: Study) -> list[Cell]:
    timed = [cell for span in _spans(study) for cell in product(**span, method=_METHODS, seed=study.seeds)]
    return product(method=(_COMMAND, "policy"), dataset=[*yardstick.NETWORKS] * (not study.quick), seed=0) + timed


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    if cell["method"] == _COMMAND:  # The yardstick knows no rules of a grid.
        plan = whole_command(study.source(cell["dataset"]), "--any-link", "--moves=swap")
        return {key: plan[key] for key in ("gain", "gain_stderr", "search_seconds", "whole", "gigabytes")}
    options = {name: value for name, value in cell.items() if name != "dataset"}
    found = finished(rj.optimize(study.network(cell["dataset"]), moves="swap", any_link=True, **options))
    return {"gain": found.gain, "search_seconds": found.search_seconds}


def tables(study: Study) -> dict[str, str]:
    rows, costs = product(dataset=[*yardstick.NETWORKS]), {"Command (s)": "whole", "GB": "gigabytes"}
    blocks = {}
    for method, more in ((_COMMAND, {"Standard error": "gain_stderr", **costs}), ("policy", {})):
        keys = {"Gain": "gain", **more, "Search (s)": "search_seconds"}
        columns = {"Network": "dataset", **{title: stat(key, method=method) for title, key in keys.items()}}
        blocks[method] = pivot(study, rows, {**columns, "Share": yardstick.share_of(method)})
        blocks[method] += yardstick.mean_share(study, rows, method)
    gains = {f"`{method}`": stat("gain", method=method) for method in _METHODS}
    return blocks | {
        "At equal time": pivot(study, _spans(study), {"Network": "dataset", "Seconds": "seconds", **gains})
    }


EXPERIMENT = Experiment("search_quality", cells, solve, tables, borrows=["yardstick"])

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
