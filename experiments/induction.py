"""The paper's test of induction: train on a set of BA graphs, and play on unseen ones with no fine-tuning."""

import functools
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

from experiments.common import paper
from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.comparison import READING
from experiments.common.display import NOT_RUN, both_ties, leave_blank, mean, panels, table
from experiments.common.solvers import MINUTES, options_of, train, training_cell
from resinet_jax.io.datasets.catalogue import load_dataset
from resinet_jax.model.policy_file import load_policy, untrained_like
from resinet_jax.report.figures import BLUE, ORANGE
from resinet_jax.settings import run_settings
from resinet_jax.training.assessment import episode_gains
from resinet_jax.training.preparing import job_of

_TEST_GRAPHS = 181  # One of each size from 20 to 200.
_MINUTES = {"ba10-30": MINUTES, "ba20-200": 4.0}  # Making the larger set takes some of them.
_BANDS = {"ba10-30": (10, 14, 18, 22, 26, 31), "ba20-200": (20, 45, 70, 101, 135, 170, 201)}
PLAYERS = {
    "Policy alone": (BLUE, "-"),
    "Policy, best of 16 a step": (ORANGE, "-"),
    "Untrained alone": (BLUE, ":"),
    "Untrained, best of 16 a step": (ORANGE, ":"),
}


def cells(study: Study) -> Iterator[Cell]:
    for name, seed in itertools.product(list(_BANDS)[: 1 if study.quick else None], study.three_seeds):
        yield training_cell(study, "firegnn", name, seed=seed, minutes=_MINUTES[name], alpha=0.0)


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


def over_all_sizes(records: list[Record], player: str) -> list[Record]:
    """For each seed, the mean gain under both tie rules."""
    means = (np.mean(record["gains"][player], 0) for record in records)
    return [{"gain": first, "gain_random": random} for first, random in means]


def _by_band(records: list[Record], player: str) -> Float[np.ndarray, "seeds bands 2"]:
    """Mean gains under `first` and `random` ties, over the sizes in each band."""
    edges, gains = _BANDS[records[0]["cell"]["dataset"]], np.array([record["gains"][player] for record in records])
    band = np.digitize(records[0]["sizes"], edges[1:])
    return np.stack([gains[:, band == i].mean(1) for i in range(len(edges) - 1)], 1)


def _entries(records: list[Record], player: str) -> list[str]:
    bands = _by_band(records, player).swapaxes(0, 1)
    return [both_ties([{"gain": first, "gain_random": random} for first, random in band], "gain") for band in bands]


def tables(study: Study) -> list[str]:
    blocks = [
        f"{READING} In brackets is the gain of the same plans under `random` ties. A policy is trained on one set of "
        "graphs, and plays one episode on each of a set that it never saw."
    ]
    for name, edges in _BANDS.items():
        blocks.append(f"## {name}")
        if not (found := study.find(dataset=name)):
            blocks.append(f"This was {NOT_RUN}.")
            continue
        bands = [f"{low}–{high - 1} nodes" for low, high in itertools.pairwise(edges)]
        steps, evaluations, seconds = (f"{mean(found, key):,.0f}" for key in ("steps", "evaluations", "seconds"))
        blocks += [
            f"Seeds: {len(found)}, each with about {steps} steps and {evaluations} evaluations in {seconds} s. "
            f"Test graphs: {found[0]['test_graphs']}. The paper reports {paper.INDUCTION[name]}.",
            table(["Player", *bands], ([player, *_entries(found, player)] for player in PLAYERS)),
        ]
    return blocks


def figure(study: Study) -> Figure:
    picture, grid = panels(1, len(_BANDS), 4.6, 3.4)
    for axes, (name, edges) in zip(grid, _BANDS.items(), strict=True):
        if not (found := study.find(dataset=name)):
            leave_blank(axes, name)
            continue
        middles = [(low + high - 1) / 2 for low, high in itertools.pairwise(edges)]
        for player, (colour, style) in PLAYERS.items():
            axes.plot(middles, _by_band(found, player).mean(0)[:, 0], color=colour, linestyle=style, marker="o")
        axes.set(title=name, xlabel="Nodes of the unseen graph", ylabel="Gain (%)")
    keys = [grid[0].plot([], color=colour, linestyle=style, label=name)[0] for name, (colour, style) in PLAYERS.items()]
    picture.legend(handles=keys, loc="outside upper center", ncols=4, frameon=False)
    return picture


EXPERIMENT = Experiment(
    name="induction", title="Gain by size on unseen graphs", cells=cells, solve=solve, tables=tables, figure=figure
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
