"""The paper's table for a budget of 200 swaps, which it gives to the searches alone."""

import itertools
import sys
from collections.abc import Iterator

from experiments.common import paper
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import READING, Methods, methods_figure, methods_table
from experiments.common.solvers import search, search_cell

_BUDGET, _METHODS = 200, ("hc", "sa", "ea")


def _networks(study: Study) -> list[str]:
    return [study.ba15] if study.quick else ["ba50", "ba100", "pegase217"]


def cells(study: Study) -> Iterator[Cell]:
    for name, method, seed in itertools.product(_networks(study), _METHODS, study.three_seeds):
        yield search_cell(study, method, name, seed=seed, budget=_BUDGET, alpha=0.0)


def _shown(study: Study) -> list[tuple[str, Methods, dict[str, str]]]:
    return [
        (name, {m: study.find(method=m, dataset=name) for m in _METHODS}, paper.column(paper.GAINS_AT_200, name, 0))
        for name in _networks(study)
    ]


def tables(study: Study) -> list[str]:
    blocks = [f"{READING} The paper sets these beside its agent's [gain with 20 swaps](main_table.md)."]
    for name, methods, papers in _shown(study):
        blocks += [f"## {name}", methods_table(methods, papers)]
    return blocks


EXPERIMENT = Experiment(
    name="large_budget",
    page="main_table",
    title="The paper's searches with 200 swaps",
    cells=cells,
    solve=search,
    tables=tables,
    figure=lambda study: methods_figure(_shown(study)),
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
