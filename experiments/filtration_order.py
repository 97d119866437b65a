"""The paper's ablation: FireGNN's filtration order K, and the rival encoders, judged by the policy alone."""

import sys
from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from experiments import induction
from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.comparison import READING
from experiments.common.display import NOT_RUN, both_ties, mean, panels, table
from experiments.common.solvers import training_cell
from resinet_jax.report.figures import BLUE, ORANGE

Variants = dict[str, tuple[str, dict[str, Any]]]  # A cell's method, and its choices.

_SET = "ba10-30"
_OWN: Variants = {
    "DE-GNN": ("degnn", {}),
    "k-GNN": ("kgnn", {}),
    **{f"FireGNN, K = {k}": ("order", {"features": "paper", "filtration_order": k}) for k in (0, 5)},
}
_QUICK: Variants = {"FireGNN, K = 1": ("order", {})}
_BORROWED: Variants = {"FireGNN, the default": ("firegnn", {})}


def cells(study: Study) -> Iterator[Cell]:
    for method, choices in (_QUICK if study.quick else _OWN).values():
        yield from (training_cell(study, method, _SET, seed=seed, alpha=0.0, **choices) for seed in study.three_seeds)


def _found(study: Study) -> dict[str, list[Record]]:
    variants = (_QUICK if study.quick else _OWN) | _BORROWED
    return {name: study.find(method=method, dataset=_SET, **choices) for name, (method, choices) in variants.items()}


def tables(study: Study) -> list[str]:
    rows = []
    for name, found in _found(study).items():
        gains = (both_ties(induction.over_all_sizes(found, player), "gain") for player in induction.PLAYERS)
        costs = (f"{mean(found, key):,.0f}" if found else "" for key in ("steps", "evaluations", "seconds"))
        rows.append([name, *gains, *costs, len(found) or NOT_RUN])
    return [
        f"{READING} In brackets is the gain of the same plans under `random` ties.",
        f"Each policy is trained on the set {_SET}, whose graphs are about the size of the paper's BA-15, and plays "
        "one episode on each of the [unseen graphs](induction.md). On a single network the encoders cannot differ "
        "much: [each learns its best plan by heart](main_table.md#ba100).",
        "All rows have the default trainer and layer sizes, and the same time, so a slower encoder makes fewer steps. "
        "The rivals and the rows with a K have the paper's node features, and K = 0 sees the intact graph alone. "
        "The default has [features of its own](../method.md#presets).",
        table(["Encoder", *induction.PLAYERS, "Steps", "Evaluations", "Seconds", "Seeds"], rows),
    ]


def figure(study: Study) -> Figure:
    picture, (axes,) = panels(1, 1, 7, 3)
    found = _found(study)
    for player, colour in (("Policy alone", BLUE), ("Untrained alone", ORANGE)):
        seeds = [
            (row, each)
            for row, records in enumerate(found.values())
            for each in induction.over_all_sizes(records, player)
        ]
        axes.plot(
            [each["gain"] for _, each in seeds], [row for row, _ in seeds], "o", color=colour, alpha=0.6, label=player
        )
    axes.set_yticks(range(len(found)), list(found))
    axes.set(xlabel="Mean gain on unseen graphs (%), a dot for each seed", ylim=(len(found) - 0.5, -0.5))
    picture.legend(loc="outside upper center", ncols=2, frameon=False)
    return picture


EXPERIMENT = Experiment(
    name="filtration_order",
    page="induction",
    title="The filtration order and the rival encoders",
    cells=cells,
    solve=induction.solve,
    tables=tables,
    figure=figure,
    borrows=["induction"],
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
