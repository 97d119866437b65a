"""How much demand a plan for supply keeps served, beside a plan for R under the same constraints."""

import sys
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from experiments import threats
from experiments.common import display
from experiments.common.cells import Cell, Experiment, Record, Study
from resinet_jax.report.figures import BLUE, ORANGE


def _networks(study: Study) -> list[str]:
    return [threats.QUICK] if study.quick else ["case118.m", "case300.m", "Net3.inp"]


def cells(study: Study) -> Iterator[Cell]:
    for resilience in ("connectivity", "supply"):
        yield from threats.plan_cells(study, _networks(study), resilience)


def _columns(study: Study, name: str) -> list[tuple[list[Record], str]]:
    """The records and the side to read: with no plan, with the plan for R, and with the plan for supply."""
    for_r, for_supply = (study.find(dataset=name, resilience=each) for each in ("connectivity", "supply"))
    return [(for_r, "before"), (for_r, "after"), (for_supply, "after")]


def tables(study: Study) -> list[str]:
    supply, resilience = [], []
    for name in _networks(study):
        columns = _columns(study, name)
        lead = 100 * (display.mean(columns[2][0], "supply_after") / display.mean(columns[1][0], "supply_after") - 1)
        served = (display.entry(found, f"supply_{side}", 4) for found, side in columns)
        supply.append([name, *served, display.NOT_RUN if np.isnan(lead) else f"{lead:+.1f}%"])
        resilience.append([name, *(display.entry(found, f"degree_{side}", 4) for found, side in columns)])
    head = "Network", "No plan", "Plan for R", "Plan for supply"
    return [
        "Supply is the share of demand that reaches a living source, averaged over the degree attack, under tie "
        f"orders that no search saw. {threats.SETTING} Seeds: {len(study.seeds)}.",
        display.table([*head, "More served than by the plan for R"], supply),
        "## R of the same plans",
        display.table(head, resilience),
    ]


def figure(study: Study) -> Figure:
    names = _networks(study)
    picture, grid = display.panels(1, len(names), 3.2, 2.6)
    for axes, name in zip(grid, names, strict=True):
        served = [display.mean(found, f"supply_{side}") for found, side in _columns(study, name)]
        axes.bar(("No plan", "For R", "For supply"), np.nan_to_num(served), color=("grey", ORANGE, BLUE))
        axes.set(title=name, ylabel="Supply")
    return picture


EXPERIMENT = Experiment(
    name="supply",
    page="threats",
    title="Plans for supply",
    cells=cells,
    solve=threats.solve,
    tables=tables,
    figure=figure,
    borrows=("threats",),
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
