"""The paper's test of induction: train on a set of BA graphs, and play on unseen ones with no fine-tuning."""

import functools
import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.display import both_ties, mean, panels, table
from experiments.common.solvers import MINUTES, options_of, train, training_cells
from resinet_jax.io.datasets.catalogue import load_dataset
from resinet_jax.model.policy_file import load_policy, untrained_like
from resinet_jax.report.figures import BLUE, ORANGE
from resinet_jax.settings import run_settings
from resinet_jax.training.assessment import episode_gains
from resinet_jax.training.preparing import job_of

_TEST_GRAPHS = 181  # One of each size from 20 to 200.
_MINUTES = {"ba10-30": MINUTES, "ba20-200": 4.0}  # Making the larger set takes some of them.
_BANDS = {"ba10-30": (10, 14, 18, 22, 26, 31), "ba20-200": (20, 45, 70, 101, 135, 170, 201)}
PLAYERS = ("Policy alone", "Policy, best of 16 a step", "Untrained alone", "Untrained, best of 16 a step")


def cells(study: Study) -> list[Cell]:
    names = list(_BANDS)[: 1 if study.quick else None]
    return [
        cell for name in names for cell in training_cells(study, "firegnn", name, minutes=_MINUTES[name], alpha=0.0)
    ]


def _play_unseen(study: Study, cell: Cell, folder: Path) -> dict[str, Any]:
    dataset = load_dataset(cell["dataset"])
    # The training graphs only give the shapes. A quick run takes the one that is compiled already.
    shaping, tested = (21, 21) if study.quick else (1, _TEST_GRAPHS)
    dataset = dataset._replace(train=dataset.train[:shaping], test=dataset.test[:tested])
    settings, sizes = run_settings(**options_of(cell)), np.array([len(network) for network in dataset.test])
    trained = load_policy(folder)
    untrained = untrained_like(trained, cell["seed"])
    players, graphs = itertools.product((trained, untrained), (1, 16)), job_of(settings, dataset).test
    by_size = {}
    for name, (policy, choices) in zip(PLAYERS, players, strict=True):
        gains = episode_gains(policy, graphs, choices).astype(float)
        by_size[name] = [gains[sizes == size].mean(0).round(2).tolist() for size in np.unique(sizes)]
    return {"test_graphs": len(graphs), "sizes": np.unique(sizes).tolist(), "gains": by_size}


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    return train(study, cell, then=functools.partial(_play_unseen, study, cell))


def between(records: list[Record], player: str, low: int = 0, high: float = np.inf) -> list[Record]:
    """For each seed, the mean gain under both tie rules on the graphs of `low` nodes and up to `high`."""
    gains = ([x for n, x in zip(r["sizes"], r["gains"][player], strict=True) if low <= n < high] for r in records)
    return [dict(zip(("gain", "gain_random"), np.mean(each, 0), strict=True)) for each in gains]


def _by_band(study: Study, name: str, player: str) -> list[list[Record]]:
    return [between(study.find(dataset=name), player, *band) for band in itertools.pairwise(_BANDS[name])]


def tables(study: Study) -> dict[str, str]:
    return {
        name: table(
            ["Player", *(f"{low}–{high - 1} nodes" for low, high in itertools.pairwise(edges))],
            ([player, *(both_ties(band, "gain") for band in _by_band(study, name, player))] for player in PLAYERS),
        )
        for name, edges in _BANDS.items()
    }


def figure(study: Study) -> Figure:
    picture, grid = panels(1, len(_BANDS), 4.6, 3.4)
    for axes, (name, edges) in zip(grid, _BANDS.items(), strict=True):
        middles = [(low + high - 1) / 2 for low, high in itertools.pairwise(edges)]
        for player, (style, colour) in zip(PLAYERS, itertools.product(("o-", "o:"), (BLUE, ORANGE)), strict=True):
            axes.plot(middles, [mean(x, "gain") for x in _by_band(study, name, player)], style, c=colour, label=player)
        axes.set(title=name, xlabel="Nodes of the unseen graph", ylabel="Gain (%)")
    picture.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return picture


EXPERIMENT = Experiment("induction", cells, solve, tables, figure)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
