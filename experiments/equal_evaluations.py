"""Every method with the same number of evaluations, which is how the paper says that it compared them."""

import sys
from collections.abc import Iterator

from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import methods_table
from experiments.common.solvers import AGENTS, RECIPE, search_cells, search_or_train, training_cells

_STEPS = 102_400  # On ba500 they take over three minutes of one core.
_METHODS = ("hc", "sa", "greedy", "ea", *AGENTS, "anneal", "guided")


def cells(study: Study) -> Iterator[Cell]:
    name, evaluations = study.ba15 if study.quick else "ba500", round(_STEPS * RECIPE["samples"] * study.scale)
    for method in ("hc", "firegnn") if study.quick else _METHODS:
        seeds = study.three_seeds if method in ("greedy", "firegnn") else study.seeds
        if method in AGENTS:
            yield from training_cells(study, method, name, seed=seeds, steps=_STEPS, alpha=0.0)
        else:
            yield from search_cells(study, method, name, seed=seeds, alpha=0.0, evaluations=evaluations)


def tables(study: Study) -> dict[str, str]:
    return {"ba500": methods_table({method: study.find(method=method) for method in _METHODS})}


EXPERIMENT = Experiment("equal_evaluations", cells, search_or_train, tables, page="main_table")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
