"""The paper's Pareto front of resilience against utility on BA-15."""

import itertools
import sys
from collections.abc import Iterable, Iterator, Sequence

from matplotlib.figure import Figure

from experiments.common import paper
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.comparison import READING, methods_table
from experiments.common.display import NOT_RUN, panels, table
from experiments.common.solvers import search_cell, search_or_train, training_cell
from resinet_jax.report.figures import BLUE, ORANGE

# Efficiency enters divided by 10 and varies little, so the trade-off lies close to 1.
_ALPHAS = (0.0, 1.0, 0.5, 0.95, 0.98, 0.9, 0.99)
_TRAINED_ALPHAS = (0.9, 0.98)
_SOURCES = {"guided": "guided", "firegnn": "ResiNet, alone"}

Point = tuple[float, float]  # R and global efficiency.


def cells(study: Study) -> Iterator[Cell]:
    for alpha in _ALPHAS[: 1 if study.quick else None]:
        yield from (search_cell(study, "guided", study.ba15, seed=seed, alpha=alpha) for seed in study.three_seeds)
    for alpha, seed in itertools.product(() if study.quick else _TRAINED_ALPHAS, study.three_seeds):
        yield training_cell(study, "firegnn", study.ba15, seed=seed, alpha=alpha)


def front(points: Sequence[Point]) -> list[Point]:
    """The points that no other matches in both measures and beats in one, by rising R."""
    return sorted({p for p in points if not any(q != p and q[0] >= p[0] and q[1] >= p[1] for q in points)})


def _points(
    study: Study, stage: int, alphas: Sequence[float] = _ALPHAS, sources: Iterable[str] = _SOURCES
) -> list[Point]:
    """`stage` is 0 for before and 1 for after. Rounding makes equal graphs equal points."""
    found = (study.find(method=m, dataset=study.ba15, alpha=alpha) for m, alpha in itertools.product(sources, alphas))
    plans = (record.get("own", record) for records in found for record in records)
    return [(round(plan["resilience"][stage], 5), round(plan["efficiency"][stage], 5)) for plan in plans]


def tables(study: Study) -> list[str]:
    best, rows = front(_points(study, 1)), [["before", "", *point, "", ""] for point in set(_points(study, 0))]
    for alpha, (method, name) in itertools.product(sorted(_ALPHAS), _SOURCES.items()):
        points, label = _points(study, 1, [alpha], [method]), [f"{alpha:g}", name]
        rows += [[*label, *p, "yes" if p in best else "no", points.count(p)] for p in sorted(set(points))]
        rows += [[*label, NOT_RUN, NOT_RUN, "", 0]] * (not points and method == "guided")
    blocks = [
        f"Each point is a plan on {study.ba15} for (1 − α) R + α E / 10, from `guided` search or from one episode of a "
        "policy that was trained for that α. The paper trains a policy for each point. A point is on the front if no "
        "other is as good in both measures. A weighted sum finds only the convex part of a front.",
        table(["α", "Plan of", "R", "Global efficiency", "On the front", "Seeds that found it"], rows),
        "The paper reports that R rises from about {} to about {} with no loss of utility.".format(*paper.FREE_RISE),
        READING,
    ]
    for alpha in _TRAINED_ALPHAS:
        found = {method: study.find(method=method, dataset=study.ba15, alpha=alpha) for method in _SOURCES}
        blocks += [f"## α = {alpha:g}", methods_table(found)]
    return blocks


def figure(study: Study) -> Figure:
    picture, (axes,) = panels(1, 1, 5.4, 4)
    for points, style, label in (
        (_points(study, 1), {"marker": "o", "linestyle": "", "color": "#9ecae1"}, "Plans"),
        (front(_points(study, 1)), {"marker": "o", "color": BLUE}, "Their front"),
        (_points(study, 0)[:1], {"marker": "s", "linestyle": "", "color": ORANGE}, "Before"),
    ):
        axes.plot([x for x, _ in points], [y for _, y in points], label=label)[0].set(**style)
    axes.set(xlabel="Resilience R", ylabel="Global efficiency", title=study.ba15)
    axes.legend(frameon=False)
    return picture


EXPERIMENT = Experiment(
    name="pareto",
    page="objectives",
    title="Resilience against utility on BA-15",
    cells=cells,
    solve=search_or_train,
    tables=tables,
    figure=figure,
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
