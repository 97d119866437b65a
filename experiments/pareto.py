"""The paper's Pareto front of resilience against utility on BA-15."""

import sys
from collections import Counter
from collections.abc import Sequence

from matplotlib.figure import Figure

from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.comparison import methods_table
from experiments.common.display import panels, rewired, structure, table
from experiments.common.solvers import search_cells, search_or_train, training_cells
from resinet_jax.report.figures import BLUE, ORANGE

# Efficiency enters divided by 10 and varies little, so the trade-off lies close to 1.
_ALPHAS = (0.0, 1.0, 0.5, 0.95, 0.98, 0.9, 0.99)
_TRAINED_ALPHAS = (0.9, 0.98)
_SOURCES = {"guided": "guided", "firegnn": "ResiNet, alone"}

Point = tuple[float, float]  # R and global efficiency.


def cells(study: Study) -> list[Cell]:
    searched = search_cells(study, "guided", study.ba15, alpha=_ALPHAS[: 1 if study.quick else None])
    return searched + training_cells(study, "firegnn", study.ba15, alpha=_TRAINED_ALPHAS) * (not study.quick)


def front(points: Sequence[Point]) -> list[Point]:
    """The points that no other matches in both measures and beats in one, by rising R."""
    return sorted({p for p in points if not any(q != p and q[0] >= p[0] and q[1] >= p[1] for q in points)})


def _point(study: Study, record: Record) -> Point:
    """Rounding makes equal graphs equal points."""
    measures = structure(rewired(study.network(study.ba15), record.get("own", record)))
    return round(measures["resilience"], 5), round(measures["efficiency"], 5)


def _points(study: Study) -> Counter[tuple[float, str, Point]]:
    found = ((a, m, r) for a in _ALPHAS for m in _SOURCES for r in study.find(method=m, dataset=study.ba15, alpha=a))
    return Counter((alpha, _SOURCES[method], _point(study, record)) for alpha, method, record in found)


def tables(study: Study) -> dict[str, str]:
    points = _points(study)
    best = front([point for *_, point in points])
    rows = [["before", "", *_point(study, {"plan": []}), "", ""]]
    rows += [[f"{a:g}", name, *p, "yes" if p in best else "no", n] for (a, name, p), n in sorted(points.items())]
    return {"Points": table(["α", "Plan of", "R", "Global efficiency", "On the front", "Seeds"], rows)} | {
        f"α = {alpha:g}": methods_table({m: study.find(method=m, dataset=study.ba15, alpha=alpha) for m in _SOURCES})
        for alpha in _TRAINED_ALPHAS
    }


def figure(study: Study) -> Figure:
    (picture, (axes,)), plans = panels(1, 1, 5.4, 4), [point for *_, point in _points(study)]
    axes.plot(*zip(*plans, strict=True), "o", color="#9ecae1", label="Plans")
    axes.plot(*zip(*front(plans), strict=True), "o-", color=BLUE, label="Their front")
    axes.plot(*_point(study, {"plan": []}), "s", color=ORANGE, label="Before")
    axes.set(xlabel="Resilience R", ylabel="Global efficiency", title=study.ba15)
    axes.legend(frameon=False)
    return picture


EXPERIMENT = Experiment("pareto", cells, search_or_train, tables, figure, page="objectives")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
