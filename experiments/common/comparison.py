"""The table and the bars of several methods on one network, which the paper's comparisons share."""

from collections.abc import Iterator, Mapping

from matplotlib.figure import Figure

from experiments.common import paper
from experiments.common.cells import Record
from experiments.common.display import entry, mean, panels, span, table
from experiments.common.solvers import AGENTS, ALONE, CONTROL, UNTRAINED
from resinet_jax.report.figures import BLUE

NAMES = {
    **paper.METHODS,
    CONTROL: "Learning rate 0",
    "guided": "guided",
    "anneal": "anneal",
    ALONE: "Shipped policy",
    UNTRAINED: "Untrained policy",
}

Methods = Mapping[str, list[Record]]  # Each method's records, one for each seed.


def _players(method: str, records: list[Record]) -> Iterator[tuple[str, list[Record]]]:
    """A method's rows: one for a search, and for an agent one for each way of judging it."""
    if method not in AGENTS or not records:
        yield NAMES[method] + ", alone" * (method in (ALONE, UNTRAINED)), records
        return
    if method != CONTROL:
        alone = [r | r["own"] | {key: r[key] for key in ("evaluations", "seconds")} for r in records]
        yield f"{NAMES[method]}, alone", [r | {"gain": r["alone"], "gain_random": r["alone_random"]} for r in alone]
        yield (
            f"{NAMES[method]}, untrained, alone",
            [{"gain": r["untrained"], "gain_random": r["untrained_random"]} for r in records],
        )
    yield f"{NAMES[method]}, best plan", records


def _seconds(records: list[Record]) -> str:
    seconds = mean(records, "seconds")
    return f"{seconds:.{0 if seconds >= 10 else 2}f} ({records[0]['hardware'].split()[0]})"


def methods_table(methods: Methods, papers: Mapping[str, str] | None = None) -> str:
    """`papers` holds the paper's entry for a method, which goes in its first row."""
    head = ["Method", "Gain", "`random` ties", "Swaps", "Components", "Evaluations", "Seconds (cores)", "Seeds"]
    rows = []
    for method, records in methods.items():
        for place, (name, found) in enumerate(_players(method, records)):
            row = [name, entry(found, "gain"), entry(found, "gain_random") if found else ""]
            if found and "moves" in found[0]:
                row += [span(found, "moves"), span(found, "components"), f"{mean(found, 'evaluations'):,.0f}"]
                row.append(_seconds(found))
            row += [""] * (len(head) - len(row) - 1) + [str(len(found) or "")]
            rows.append([*row, papers.get(method, "") * (place == 0)] if papers else row)
    return table(head + ["The paper's gain (swaps)"] * bool(papers), rows)


def methods_figure(networks: Mapping[str, Methods]) -> Figure:
    picture, grid = panels(-(-len(networks) // 3), min(len(networks), 3), 5, 3.4)
    for axes, (title, methods) in zip(grid, networks.items(), strict=False):
        rows = dict(row for method, records in methods.items() for row in _players(method, records))
        for key, height, colour, ties in (("gain", 0.8, "#9ecae1", "first"), ("gain_random", 0.35, BLUE, "random")):
            axes.barh([*rows], [mean(x, key) for x in rows.values()], height, color=colour, label=f"Under {ties} ties")
        axes.set(title=title, xlabel="Gain (%)", ylim=(len(rows) - 0.5, -0.5))
    for axes in grid[len(networks) :]:
        axes.set_axis_off()
    picture.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return picture
