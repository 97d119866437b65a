"""The paper's main table: the searches and the agent, each at its own effort, with 20 swaps."""

import sys
from collections.abc import Iterator

from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import Methods, methods_figure, methods_table
from experiments.common.paper import GAINS_AT_20, column
from experiments.common.solvers import ALONE, CONTROL, MINUTES, UNTRAINED, search_cells, search_or_train, training_cells

_SEARCHES = ("hc", "sa", "greedy", "ea", "guided", ALONE, UNTRAINED)
_ONE_SEED = ("greedy", "guided")  # One draws nothing at random, and no verdict hangs on the other.
_LONGER = {"pegase217": 5.0}  # Minutes, for about as many steps as ba100 gets.


def _panels(study: Study) -> dict[tuple[str, float], dict[str, int]]:
    """By network and alpha, the agents that are trained, with their numbers of seeds."""
    if study.quick:
        return {(study.ba15, 0.0): {"firegnn": 1}}
    agents = {study.ba15: {"firegnn": 3, CONTROL: 1}, "ba50": {}, "ba100": {"degnn": 1, "kgnn": 1, "firegnn": 3}}
    agents |= {"pegase217": {"firegnn": 3}, "gnutella05": {}, "ba1000": {}}
    return {(name, 0.0): own for name, own in agents.items()} | {(study.ba15, 0.5): {"firegnn": 3}}


def cells(study: Study) -> Iterator[Cell]:
    for name, alpha in _panels(study):
        for method in _SEARCHES:
            seeds = study.seeds if method in _ONE_SEED else study.three_seeds
            yield from search_cells(study, method, name, seed=seeds, alpha=alpha)
    for (name, alpha), agents in _panels(study).items():
        for method, n in agents.items():
            yield from training_cells(
                study, method, name, seed=range(n), minutes=_LONGER.get(name, MINUTES), alpha=alpha
            )


def _shown(study: Study) -> dict[str, Methods]:
    return {
        name + f", α = {alpha:g}" * (alpha > 0): {
            m: study.find(method=m, dataset=name, alpha=alpha) for m in (*_SEARCHES[:4], *agents, *_SEARCHES[4:])
        }
        for (name, alpha), agents in _panels(study).items()
    }


def tables(study: Study) -> dict[str, str]:
    shown = zip(_shown(study).items(), _panels(study), strict=True)
    return {title: methods_table(methods, column(GAINS_AT_20, *panel)) for (title, methods), panel in shown}


EXPERIMENT = Experiment("main_table", cells, search_or_train, tables, lambda study: methods_figure(_shown(study)))

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
