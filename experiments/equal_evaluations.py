"""Every method with the same number of evaluations, which is how the paper says that it compared them."""

import sys
from collections.abc import Iterator

from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import READING, Methods, methods_figure, methods_table
from experiments.common.solvers import AGENTS, RECIPE, search_cell, search_or_train, training_cell

# On this network these steps take over three minutes of one core.
_NETWORK, _STEPS = "ba500", 102_400
_SAMPLES = RECIPE["samples"]
_METHODS = ("hc", "sa", "greedy", "ea", *AGENTS, "anneal", "guided")
_THREE_SEEDS = ("greedy", "firegnn")


def _network(study: Study) -> str:
    return study.ba15 if study.quick else _NETWORK


def _evaluations(study: Study) -> int:
    return 32 if study.quick else round(_STEPS * _SAMPLES * study.scale)


def cells(study: Study) -> Iterator[Cell]:
    for method in ("hc", "firegnn") if study.quick else _METHODS:
        for seed in study.three_seeds if method in _THREE_SEEDS else study.seeds:
            if method in AGENTS:
                yield training_cell(study, method, _network(study), seed=seed, steps=_STEPS, alpha=0.0)
            else:
                yield search_cell(study, method, _network(study), seed=seed, alpha=0.0, evaluations=_evaluations(study))


def _methods(study: Study) -> Methods:
    return {method: study.find(method=method, dataset=_network(study)) for method in _METHODS}


def tables(study: Study) -> list[str]:
    return [
        f"{READING} The network is {_network(study)}. Searches run with `--evaluations`, and an agent's "
        f"training makes {_SAMPLES} a step. HC, SA and EA start again each time that they end, and keep their best "
        "plan. Greedy cannot score every swap with so few, so each of its steps scores those of some random links. "
        "`guided` has the shipped policy, whose training on other graphs is not counted.",
        methods_table(_methods(study)),
    ]


EXPERIMENT = Experiment(
    name="equal_evaluations",
    page="main_table",
    title="All methods at an equal number of evaluations",
    cells=cells,
    solve=search_or_train,
    tables=tables,
    figure=lambda study: methods_figure([(_network(study), _methods(study), {})]),
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
