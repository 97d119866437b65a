"""Does the paper's own algorithm learn? `--preset paper` on BA-15: plain PPO, with one swap scored a step."""

import sys
from collections.abc import Iterator

from matplotlib.figure import Figure

from experiments.common import paper
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import READING, methods_table
from experiments.common.display import NOT_RUN, draw_curves, panels, table
from experiments.common.solvers import train_and_play, training_cell
from resinet_jax.report.figures import BLUE, ORANGE
from resinet_jax.settings import run_settings

_STEPS = run_settings(preset="paper").ppo.steps
_LINES = {
    "best_gain": ("Best plan", BLUE),
    "policy_gain": ("Policy alone, two episodes", ORANGE),
    "mean_gain": ("Mean episode of training", "black"),
}


def cells(study: Study) -> Iterator[Cell]:
    for seed in study.seeds:
        yield training_cell(study, "firegnn", study.ba15, seed=seed, steps=_STEPS, preset="paper")


def tables(study: Study) -> list[str]:
    found = study.find(dataset=study.ba15)
    rows = [
        [record["cell"]["seed"], f"{record['steps']:,}", *(f"{record['mean_gain'][i][1]:.1f}" for i in (0, -1))]
        for record in found
    ]
    return [
        f"{READING} The network is {study.ba15}. The preset's own length is {_STEPS:,} steps. The published row "
        "ran with `--filtration-order 5 --epochs 4`, and the preset's own values have not been run.",
        methods_table({"firegnn": found}, paper.column(paper.GAINS_AT_20, study.ba15, 0)),
        "The mean episode of training draws from the policy's odds as they are, where the policy alone sharpens them.",
        table(["Seed", "Steps", "Mean episode, at the start", "At the end"], rows or [[NOT_RUN, "", "", ""]]),
    ]


def figure(study: Study) -> Figure:
    picture, grid = panels(1, 1, 7, 3.6)
    draw_curves(picture, grid, {study.ba15: study.find(dataset=study.ba15)}, _LINES)
    return picture


EXPERIMENT = Experiment(
    name="paper_preset",
    page="learning",
    title="The paper's own algorithm on BA-15",
    cells=cells,
    solve=train_and_play,
    tables=tables,
    figure=figure,
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
