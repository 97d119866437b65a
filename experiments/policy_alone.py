"""The shipped policies with one draw a step, on networks that they never saw."""

import sys

from experiments import yardstick
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.display import pivot, stat
from experiments.common.solvers import ALONE, compared, search_cells


def _networks(study: Study) -> list[str]:
    return ["ba15"] if study.quick else yardstick.SMALL_NETWORKS


def cells(study: Study) -> list[Cell]:
    return search_cells(study, ALONE, _networks(study), moves=("swap", "add"))


def tables(study: Study) -> dict[str, str]:
    gains = {"Policy alone": stat("gain", method=ALONE), "Untrained alone": stat("untrained_gain", method=ALONE)}
    columns = {"Network": "dataset", **gains, "Share": yardstick.share_of(ALONE)}
    rows = {moves: product(dataset=_networks(study), moves=moves) for moves in ("swap", "add")}
    return {moves: pivot(study, own, columns) + yardstick.mean_share(study, own, ALONE) for moves, own in rows.items()}


EXPERIMENT = Experiment("policy_alone", cells, compared, tables, borrows=["yardstick"], page="search_quality")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
