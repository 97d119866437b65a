"""The paper's 18 objectives on BA-15: three resilience measures, alone or with either utility, under two attacks."""

import sys
from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from experiments.common import paper
from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.comparison import READING
from experiments.common.display import both_ties, draw_change, leave_blank, mean, panels, rewired, span, table
from experiments.common.solvers import search, search_cell
from resinet_jax.networks.prepared import Prepared
from resinet_jax.report.drawing import draw_network, positions

_SYMBOLS = {"connectivity": "R", "spectral_radius": "SR", "algebraic_connectivity": "AC"}
_SYMBOLS |= {"global_efficiency": " + E global", "local_efficiency": " + E local", "": ""}


def _objective(resilience: str, utility: str, attack: str) -> dict[str, Any]:
    """The spectral measures do not depend on the attack, so one search serves both."""
    objective = {"resilience": resilience, "attack": attack if resilience == "connectivity" else "degree"}
    return objective | ({"alpha": 0.5, "utility": utility} if utility else {"alpha": 0.0})


def _name(resilience: str, utility: str, attack: str) -> str:
    return f"{_SYMBOLS[resilience]}{_SYMBOLS[utility]}, {attack}"


def _find(study: Study, key: tuple[str, str, str]) -> list[Record]:
    return study.find(dataset=study.ba15, **_objective(*key))


def cells(study: Study) -> Iterator[Cell]:
    keys = [key for key in paper.OBJECTIVE_GAINS if _objective(*key)["attack"] == key[2]]
    for key in sorted(keys, key=lambda key: key[1])[: 1 if study.quick else None]:
        yield from (search_cell(study, "guided", study.ba15, seed=seed, **_objective(*key)) for seed in study.seeds)


def tables(study: Study) -> list[str]:
    rows = []
    for key, printed in paper.OBJECTIVE_GAINS.items():
        found = _find(study, key)
        costs = f"{mean(found, 'evaluations'):,.0f}" if found else "", len(found)
        rows.append(
            [_name(*key), printed, both_ties(found, "gain"), span(found, "swaps"), span(found, "components"), *costs]
        )
    head = (
        "Objective, attack",
        "The paper's gain",
        "Gain (`random` ties)",
        "Swaps",
        "Components",
        "Evaluations",
        "Seeds",
    )
    return [
        f"{READING} Each plan is from `guided` search on {study.ba15}, where the paper trains a policy. "
        "SR is the spectral radius and AC the algebraic connectivity. Neither depends on the attack, so their rows "
        "for the two attacks are one search.",
        "Sums use α = 0.5, with global efficiency divided by 10 and local efficiency undivided. The paper does not "
        "give the weights behind this table, and its figure for R + E global differs from that of its main table.",
        table(head, rows),
    ]


def figure(study: Study) -> Figure:
    picture, grid = panels(4, 5, 2.7, 2.5)
    network = study.network(study.ba15)
    draw_network(grid[0], network, places := positions(Prepared(network)))
    grid[0].set_title("Before", fontsize=10)
    for axes, key in zip(grid[1:], paper.OBJECTIVE_GAINS, strict=False):
        if not (found := _find(study, key)):
            leave_blank(axes, _name(*key))
            continue
        best = max(found, key=lambda record: record["gain"])
        draw_change(axes, network, rewired(network, best), places, removed=False)
        axes.set_title(f"{_name(*key)}: {best['gain']:+.1f}%", fontsize=10)
    grid[-1].text(0.5, 0.5, "New links are blue.\nEach plan is the best seed's.", ha="center")
    grid[-1].set_axis_off()
    return picture


EXPERIMENT = Experiment(
    name="objectives", title="18 objectives on BA-15", cells=cells, solve=search, tables=tables, figure=figure
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
