"""The shipped policy with one draw a step, on networks that it never saw."""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import resinet_jax as rj
from experiments import yardstick
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.display import entry, figure_or_gap, mean, panels, table
from experiments.common.solvers import finished
from resinet_jax.model.policy_file import load_policy, save_policy, untrained_like
from resinet_jax.report.figures import BLUE, ORANGE

_NETWORKS = list(yardstick.NETWORKS)[:6]  # Those of up to 1,000 nodes.
_PLAYERS = {"alone": "Policy alone", "best of 16": "Best of 16 a step", "untrained": "Untrained alone"}


def _networks(study: Study) -> list[str]:
    return ["ba15"] if study.quick else _NETWORKS


def cells(study: Study) -> Iterator[Cell]:
    for name, method, seed in itertools.product(_networks(study), _PLAYERS, study.three_seeds):
        yield {"method": method, "dataset": name, "budget": 3 if study.quick else 20, "seed": seed}


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    network, policy = study.network(cell["dataset"]), load_policy()
    if cell["method"] == "untrained":
        policy = untrained_like(policy, cell["seed"])
    options = {"samples": 16 if cell["method"] == "best of 16" else 1, "budget": cell["budget"], "seed": cell["seed"]}
    with tempfile.TemporaryDirectory() as folder:
        save_policy(f"{folder}/policy.npz", policy)
        plan = finished(rj.optimize(network, method="policy", policy=folder, any_link=True, **options))
    return {"gain": plan.gain, "evaluations": plan.evaluations}


def _shares(study: Study, method: str) -> list[float]:
    gains = {name: mean(study.find(dataset=name, method=method), "gain") for name in _networks(study)}
    return [100 * gain / yardstick.best_gain(study, name) for name, gain in gains.items()]


def tables(study: Study) -> list[str]:
    rows = [
        [name, *(entry(study.find(dataset=name, method=each), "gain") for each in _PLAYERS)]
        for name in _networks(study)
    ]
    shares = [float(np.mean(_shares(study, each))) for each in _PLAYERS]
    rows.append(["Mean share of the yardstick", *(figure_or_gap(share, "{:.1f}%") for share in shares)])
    return [
        "`resinet optimize --method policy --any-link` with `--samples 1`, and with `--samples 16`. Gains are in "
        "percent, for 20 swaps that keep the network connected, under `random` ties, with their standard deviation "
        f"over {len(study.three_seeds)} seeds. The yardstick is [annealing in C](yardstick.md).",
        table(["Network", *_PLAYERS.values()], rows),
    ]


def figure(study: Study) -> Figure:
    picture, (axes,) = panels(1, 1, 7, 3)
    for (method, label), colour in zip(_PLAYERS.items(), (BLUE, ORANGE, "grey"), strict=True):
        axes.plot(_networks(study), _shares(study, method), "o", color=colour, label=label)
    axes.set(ylabel="Share of the yardstick (%)")
    picture.legend(loc="outside upper center", ncols=3, frameon=False)
    return picture


EXPERIMENT = Experiment(
    name="policy_alone",
    title="The shipped policy alone",
    cells=cells,
    solve=solve,
    tables=tables,
    figure=figure,
    borrows=["yardstick"],
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
