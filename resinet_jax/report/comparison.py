"""The table of a comparison, for the terminal and for a paper, and its figure."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from resinet_jax.report.figures import BLUE, drawable
from resinet_jax.report.wording import Rows, printable

Row = dict[str, Any]

_HEADINGS = {
    "gain": "Gain (%)",
    "own_gain": "One episode (%)",
    "untrained_gain": "Untrained, one episode (%)",
    "evaluations": "Evaluations",
    "seconds": "Seconds",
}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_LATEX |= {sign: f"${sign}$" for sign in "<>|"} | {"[": "{[}", "*": "{*}"} | {sign: f"\\{sign}" for sign in "&%$#_{}"}


def means(rows: Sequence[Row]) -> list[Row]:
    """For each method. A standard error is over the graphs' means, or for one graph over the seeds."""
    table = []
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        unit = "graph" if len({row["graph"] for row in own}) > 1 else "seed"
        table.append(entry := {"method": method, "plans": len(own)})
        for key in _HEADINGS:
            groups = dict[Any, list[float]]()
            for row in (row for row in own if row[key] is not None):
                groups.setdefault(row[unit], []).append(row[key])
            values = list(map(np.mean, groups.values()))
            entry[key] = float(np.mean(values)) if values else None
            if key.endswith("gain"):
                entry[f"{key}_stderr"] = float(np.std(values, ddof=1) / math.sqrt(len(values))) if values[1:] else None
    return table


def table_rows(table: Sequence[Mapping[str, Any]]) -> Rows:
    def cell(entry: Mapping[str, Any], key: str) -> str:
        value, error = entry[key], entry.get(f"{key}_stderr")
        return (
            ""
            if value is None
            else f"{value:z,.{int(key != 'evaluations')}f}" + f" ± {error or 0:.1f}" * (error is not None)
        )

    keys = [key for key in _HEADINGS if any(entry[key] is not None for entry in table)]
    rows = [[printable(entry["method"]), *(cell(entry, key) for key in keys)] for entry in table]
    caption = "Means, with one standard error. Gain is that of the best plan found."
    return Rows(["Method", *map(_HEADINGS.__getitem__, keys)], [rows], caption=caption)


def markdown(rows: Rows) -> str:
    lines = [[re.sub(r"([\\`*_\[\]<>|&!~$])", r"\\\1", cell) for cell in row] for row in (rows.header, *rows.groups[0])]
    lines.insert(1, ["---", *["---:"] * (len(rows.header) - 1)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{rows.caption}\n"


def latex(rows: Rows) -> str:
    """It needs the package booktabs."""
    escaped = str.maketrans(_LATEX)
    head, *body = (
        " & ".join(cell.translate(escaped) for cell in row) + r" \\" for row in (rows.header, *rows.groups[0])
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(rows.header) - 1)}}}"
    return "\n".join([begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def gains_figure(table: Sequence[Mapping[str, Any]]) -> Figure:
    figure = Figure(figsize=(5.4, 1 + 0.4 * len(table)), layout="constrained")
    gains, errors = (np.array([entry[key] or 0 for entry in table]) for key in ("gain", "gain_stderr"))
    axes = figure.add_subplot(xlabel="Gain (%), with one standard error")
    axes.barh(range(len(table)), gains, xerr=errors, color=BLUE, tick_label=[drawable(x["method"]) for x in table])
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    return figure
