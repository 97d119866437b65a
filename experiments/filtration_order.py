"""The paper's ablation: FireGNN's filtration order K, and the rival encoders, judged by the policy alone."""

import sys

from experiments import induction
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.display import both_ties, entry, table
from experiments.common.solvers import training_cells

_SET = "ba10-30"
_OWN: dict[str, Cell] = {"DE-GNN": {"method": "degnn"}, "k-GNN": {"method": "kgnn"}}
_OWN |= {f"FireGNN, K = {k}": {"method": "order", "features": "paper", "filtration_order": k} for k in (0, 5)}
_QUICK: dict[str, Cell] = {"FireGNN, K = 1": {"method": "order"}}


def cells(study: Study) -> list[Cell]:
    variants = (_QUICK if study.quick else _OWN).values()
    return [cell for variant in variants for cell in training_cells(study, dataset=_SET, alpha=0.0, **variant)]


def tables(study: Study) -> dict[str, str]:
    rows = []
    for name, variant in ((_QUICK if study.quick else _OWN) | {"FireGNN, the default": {"method": "firegnn"}}).items():
        found = study.find(dataset=_SET, **variant)
        gains = (both_ties(induction.between(found, player), "gain") for player in induction.PLAYERS)
        rows.append([name, *gains, entry(found, "steps", 0), len(found)])
    return {"Encoders": table(["Encoder", *induction.PLAYERS, "Steps", "Seeds"], rows)}


EXPERIMENT = Experiment("filtration_order", cells, induction.solve, tables, borrows=["induction"], page="induction")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
