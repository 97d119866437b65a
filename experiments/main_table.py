"""The paper's main table: the searches and the agent, each at its own effort, with 20 swaps."""

import sys
from collections.abc import Iterator

from experiments.common import paper
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import READING, Methods, methods_figure, methods_table
from experiments.common.solvers import ALONE, CONTROL, MINUTES, UNTRAINED, search_cell, search_or_train, training_cell

_SEARCHES = ("hc", "sa", "greedy", "ea", "guided", ALONE, UNTRAINED)
_ONE_SEED = ("greedy", "guided")  # One draws nothing at random, and no verdict hangs on the other.
_LONGER = {"pegase217": 5.0}  # Minutes, for about as many steps as ba100 gets.


def _panels(study: Study) -> list[tuple[str, float, dict[str, int]]]:
    """Network, alpha, and the agents that are trained, with their numbers of seeds."""
    if study.quick:
        return [(study.ba15, 0.0, {"firegnn": 1})]
    return [
        (study.ba15, 0.0, {"firegnn": 3, CONTROL: 1}),
        ("ba50", 0.0, {}),
        ("ba100", 0.0, {"degnn": 1, "kgnn": 1, "firegnn": 3}),
        ("pegase217", 0.0, {"firegnn": 3}),
        ("gnutella05", 0.0, {}),
        ("ba1000", 0.0, {}),
        (study.ba15, 0.5, {"firegnn": 3}),
    ]


def cells(study: Study) -> Iterator[Cell]:
    for name, alpha, _ in _panels(study):
        for method in _SEARCHES:
            seeds = study.seeds if method in _ONE_SEED else study.three_seeds
            yield from (search_cell(study, method, name, seed=seed, alpha=alpha) for seed in seeds)
    for name, alpha, agents in _panels(study):
        for method, seed in ((method, seed) for method, count in agents.items() for seed in range(count)):
            yield training_cell(study, method, name, seed=seed, minutes=_LONGER.get(name, MINUTES), alpha=alpha)


def _shown(study: Study) -> list[tuple[str, Methods, dict[str, str]]]:
    shown: list[tuple[str, Methods, dict[str, str]]] = []
    for name, alpha, agents in _panels(study):
        methods = (*_SEARCHES[:4], *agents, *_SEARCHES[4:])
        found = {method: study.find(method=method, dataset=name, alpha=alpha) for method in methods}
        shown.append((name + f", α = {alpha:g}" * (alpha > 0), found, paper.column(paper.GAINS_AT_20, name, alpha)))
    return shown


def tables(study: Study) -> list[str]:
    blocks = [
        f"{READING} Each method runs at its default effort, so their evaluations differ by orders of magnitude: "
        "[a later section](#all-methods-at-an-equal-number-of-evaluations) makes them equal. "
        "Where a table has no ResiNet, none was trained."
    ]
    for title, methods, papers in _shown(study):
        blocks += [f"## {title}", methods_table(methods, papers)]
    return blocks


EXPERIMENT = Experiment(
    name="main_table",
    title="The paper's methods with 20 swaps",
    cells=cells,
    solve=search_or_train,
    tables=tables,
    figure=lambda study: methods_figure(_shown(study)),
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
