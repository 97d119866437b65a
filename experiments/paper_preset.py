"""Does the paper's own algorithm learn? `--preset paper` on BA-15: plain PPO, with one swap scored a step."""

import sys

from matplotlib.figure import Figure

from experiments.common import paper
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import methods_table
from experiments.common.display import curves
from experiments.common.solvers import train_and_play, training_cells
from resinet_jax.settings import run_settings

_LINES = {"best_gain": "Best plan", "policy_gain": "Policy alone", "mean_gain": "Mean episode of training"}


def cells(study: Study) -> list[Cell]:
    steps = run_settings(preset="paper").ppo.steps
    return training_cells(study, "firegnn", study.ba15, seed=study.seeds, steps=steps, preset="paper")


def tables(study: Study) -> dict[str, str]:
    return {"Gains": methods_table({"firegnn": study.find()}, paper.column(paper.GAINS_AT_20, study.ba15, 0))}


def figure(study: Study) -> Figure:
    return curves({study.ba15: study.find()}, _LINES)


EXPERIMENT = Experiment("paper_preset", cells, train_and_play, tables, figure, page="learning")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
