"""The shipped policies with one draw a step, on networks that they never saw."""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import resinet_jax as rj
from experiments import yardstick
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.display import entry, figure_or_gap, mean, panels, table
from experiments.common.solvers import finished
from resinet_jax.model.policy_file import load_policy, untrained_like
from resinet_jax.report.figures import BLUE, ORANGE

_PLAYERS = {"alone": "Policy alone", "best of 16": "Best of 16 a step", "untrained": "Untrained alone"}
_TITLES = {"swap": "20 swaps that keep the network connected", "add": "20 new links"}


def _networks(study: Study) -> list[str]:
    return ["ba15"] if study.quick else yardstick.SMALL_NETWORKS


def cells(study: Study) -> Iterator[Cell]:
    for moves, name, method, seed in itertools.product(_TITLES, _networks(study), _PLAYERS, study.three_seeds):
        yield {"method": method, "dataset": name, "moves": moves, "budget": 3 if study.quick else 20, "seed": seed}


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    policy = load_policy(moves=cell["moves"])
    if cell["method"] == "untrained":
        policy = untrained_like(policy, cell["seed"])
    options = {name: cell[name] for name in ("moves", "budget", "seed")}
    options |= {"method": "policy", "samples": 16 if cell["method"] == "best of 16" else 1, "any_link": True}
    plan = finished(rj.optimize(study.network(cell["dataset"]), policy=policy, **options))
    return {"gain": plan.gain, "evaluations": plan.evaluations}


def _shares(study: Study, method: str, moves: str) -> list[float]:
    gains = {name: mean(study.find(dataset=name, method=method, moves=moves), "gain") for name in _networks(study)}
    return [100 * gain / yardstick.best_gain(study, name, moves) for name, gain in gains.items()]


def _table(study: Study, moves: str) -> str:
    rows = [
        [name, *(entry(study.find(dataset=name, method=each, moves=moves), "gain") for each in _PLAYERS)]
        for name in _networks(study)
    ]
    rows = [[*row, figure_or_gap(yardstick.best_gain(study, row[0], moves))] for row in rows]
    shares = [float(np.mean(_shares(study, each, moves))) for each in _PLAYERS]
    rows.append(["Mean share of the yardstick", *(figure_or_gap(share, "{:.1f}%") for share in shares), ""])
    return table(["Network", *_PLAYERS.values(), "Yardstick"], rows)


def tables(study: Study) -> list[str]:
    return [
        "`resinet optimize --method policy --any-link` with `--samples 1`, and with `--samples 16`. Gains are in "
        f"percent, under `random` ties, with their standard deviation over {len(study.three_seeds)} seeds. The "
        "yardstick is [annealing in C](search_quality.md#annealing-in-c). "
        "The policies were trained and chosen on synthetic graphs.",
        *(block for moves, title in _TITLES.items() for block in (f"## {title}", _table(study, moves))),
    ]


def figure(study: Study) -> Figure:
    picture, grid = panels(1, len(_TITLES), 4.5, 3.6)
    for axes, (moves, title) in zip(grid, _TITLES.items(), strict=True):
        for (method, label), colour in zip(_PLAYERS.items(), (BLUE, ORANGE, "grey"), strict=True):
            axes.plot(_shares(study, method, moves), _networks(study), "o", color=colour, label=label)
        axes.set(xlabel="Share of the yardstick (%)", title=title)
        axes.invert_yaxis()
    picture.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return picture


EXPERIMENT = Experiment(
    name="policy_alone",
    page="search_quality",
    title="The shipped policies alone",
    cells=cells,
    solve=solve,
    tables=tables,
    figure=figure,
    borrows=["yardstick"],
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
