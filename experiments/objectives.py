"""The paper's 18 objectives on BA-15: three resilience measures, alone or with either utility, under two attacks."""

import sys
from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from experiments.common import paper
from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.display import both_ties, drawings, span, table
from experiments.common.solvers import search_cells, search_or_train, training_cells

_SYMBOLS = {"connectivity": "R", "spectral_radius": "SR", "algebraic_connectivity": "AC"}
_SYMBOLS |= {"global_efficiency": " + E global", "local_efficiency": " + E local", "": ""}


def _objective(resilience: str, utility: str, attack: str) -> dict[str, Any]:
    """The spectral measures do not depend on the attack, so one cell serves both."""
    objective = {"resilience": resilience, "attack": attack if resilience == "connectivity" else "degree"}
    return objective | ({"alpha": 0.5, "utility": utility} if utility else {"alpha": 0.0})


def _name(resilience: str, utility: str, attack: str) -> str:
    return f"{_SYMBOLS[resilience]}{_SYMBOLS[utility]}, {attack}"


def _find(study: Study, method: str, key: tuple[str, str, str]) -> list[Record]:
    return study.find(method=method, dataset=study.ba15, **_objective(*key))


def cells(study: Study) -> Iterator[Cell]:
    keys = [key for key in paper.OBJECTIVE_GAINS if _objective(*key)["attack"] == key[2]]
    for key in sorted(keys, key=lambda key: key[1])[: 1 if study.quick else None]:
        yield from search_cells(study, "guided", study.ba15, seed=study.seeds, **_objective(*key))
        yield from training_cells(study, "firegnn", study.ba15, seed=study.seeds, preset="fast", **_objective(*key))


def tables(study: Study) -> dict[str, str]:
    rows = []
    for key, printed in paper.OBJECTIVE_GAINS.items():
        trained, searched = _find(study, "firegnn", key), _find(study, "guided", key)
        gains = [both_ties(trained, name) for name in ("alone", "untrained", "gain")] + [both_ties(searched, "gain")]
        own = [record["own"] for record in trained]
        rows.append([_name(*key), printed, *gains, span(own, "moves"), span(own, "components")])
    head = "Objective, attack", "The paper's gain", "Policy alone", "Untrained, alone", "Best plan", "`guided`"
    return {"Gains": table([*head, "Swaps", "Components"], rows)}


def figure(study: Study) -> Figure:
    plans = {_name(*key): [record["own"] for record in _find(study, "firegnn", key)] for key in paper.OBJECTIVE_GAINS}
    return drawings(study.network(study.ba15), plans, 5, 2.6)


EXPERIMENT = Experiment("objectives", cells, search_or_train, tables, figure)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
