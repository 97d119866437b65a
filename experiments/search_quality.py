"""What `resinet optimize` gains beside annealing in C, and what the policy adds at equal time."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import resinet_jax as rj
from experiments import yardstick
from experiments.common import display
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.commands import whole_command
from experiments.common.solvers import finished, swapped_ends
from resinet_jax.report.figures import BLUE, ORANGE

_SECONDS = (0.5, 2.0)
_COMMAND = "command"


def _networks(study: Study) -> list[str]:
    return ["ba15"] if study.quick else list(yardstick.NETWORKS)


def _spans(study: Study, name: str) -> list[float]:
    return [0.05] if study.quick else [seconds * (4 if name == "power.gml" else 1) for seconds in _SECONDS]


def cells(study: Study) -> Iterator[Cell]:
    for name in _networks(study) * (not study.quick):
        yield {"method": _COMMAND, "dataset": name, "seed": 0}
    for seed in study.seeds:
        for name in _networks(study):
            yield {"method": "policy", "dataset": name, "seed": seed}
            for seconds in _spans(study, name):
                yield from (
                    {"method": m, "dataset": name, "seed": seed, "seconds": seconds} for m in ("guided", "anneal")
                )


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    name, method = cell["dataset"], cell["method"]
    # The yardstick knows no rules of a grid.
    if method == _COMMAND:
        plan = whole_command(study.source(name), "--any-link", "--moves=swap")
        plan["plan"] = swapped_ends(plan["swaps"])
    else:
        network = study.network(name)
        options = {"method": method, "seed": cell["seed"], "seconds": cell.get("seconds")}
        found = rj.optimize(network, moves="swap", any_link=True, **options)
        plan = json.loads(finished(found).to_json())
    kept = "gain", "gain_stderr", "gain_first", "evaluations", "search_seconds", "whole", "gigabytes", "plan"
    return {key: plan[key] for key in kept if key in plan} | {"nodes": plan["before"]["nodes"]}


def tables(study: Study) -> list[str]:
    defaults, equal_time, shares = [], [], []
    for name in _networks(study):
        whole, one_pass = (study.find(dataset=name, method=method) for method in (_COMMAND, "policy"))
        shares.append(
            [100 * display.mean(found, "gain") / yardstick.best_gain(study, name) for found in (whole, one_pass)]
        )
        figures = [display.entry(whole, key, digits) for key, digits in (("nodes", 0), ("gain", 1), ("gain_stderr", 1))]
        costs = [display.entry(whole, key) for key in ("gain_first", "search_seconds", "whole", "gigabytes")]
        quick = display.entry(one_pass, "gain"), f"{shares[-1][1]:.0f}%", display.entry(one_pass, "search_seconds", 2)
        defaults.append([name, figures[0], " ± ".join(figures[1:]), f"{shares[-1][0]:.0f}%", *costs, *quick])
        for seconds in _spans(study, name):
            gains = (
                display.entry(study.find(dataset=name, method=m, seconds=seconds), "gain") for m in ("guided", "anneal")
            )
            equal_time.append([name, seconds, *gains])
    head = "Network", "Nodes", "`guided`", "Share", "Under `first`", "Search (s)", "Command (s)", "GB"
    return [
        "Gains are in percent, for 20 swaps that keep the network connected, under `random` ties that no search saw. "
        "A share is of the gain of the yardstick, [annealing in C](search_quality.md#annealing-in-c). "
        f"`guided` is the whole command with `--any-link` and an empty compile cache. Seeds: {len(study.seeds)}. "
        "The policy never saw these networks, but the search's few settings were chosen on them.",
        display.table([*head, "`policy`", "Share", "Search (s)"], defaults),
        "Mean share of the yardstick: `guided` {:.1f}%, `policy` {:.1f}%.".format(*np.mean(shares, 0)),
        "## At equal time",
        display.table(["Network", "Seconds", "`guided`", "`anneal`"], equal_time),
    ]


def figure(study: Study) -> Figure:
    picture, grid = display.panels(*((1, 1) if study.quick else (2, 4)), 3.0, 2.6)
    for axes, name in zip(grid, _networks(study), strict=True):
        spans = _spans(study, name)
        for method, colour, style in (("guided", BLUE, "o-"), ("anneal", ORANGE, "s--")):
            gains = [display.mean(study.find(dataset=name, method=method, seconds=s), "gain") for s in spans]
            axes.plot(spans, gains, style, color=colour, label=method)
        axes.axhline(yardstick.best_gain(study, name), color="grey", linestyle=":", label="yardstick in C")
        axes.set(title=name, xlabel="Seconds of search", ylabel="Gain (%)", xlim=(0, 1.05 * spans[-1]))
    grid[0].legend(frameon=False)
    return picture


EXPERIMENT = Experiment(
    name="search_quality",
    title="Gain against time",
    cells=cells,
    solve=solve,
    tables=tables,
    figure=figure,
    borrows=["yardstick"],
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
