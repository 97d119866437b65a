"""What `resinet optimize` gains within a total length, with new links, and within the rules of grids and water."""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.common import display
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.commands import whole_command
from experiments.yardstick import OUTLAYS, Task, best_gain
from resinet_jax.report.figures import BLUE, ORANGE

_BY_DEFAULT = ("RTS_GMLC.m", "case39.m", "case118.m", "case33bw.m", "case1354pegase.m", "Net3.inp", "Cogentco.gml")


def _outlays(study: Study) -> list[Task]:
    return [("ba15", "add", None)] if study.quick else OUTLAYS


def _cell(name: str, moves: str = "default", km: int | None = None, *, rules: bool = False) -> Cell:
    return {"dataset": name, "moves": moves, "km": km, "rules": rules}


def cells(study: Study) -> Iterator[Cell]:
    ruled = [_cell(name, rules=True) for name in _BY_DEFAULT if not study.quick]
    for seed, cell in itertools.product(study.seeds, [*itertools.starmap(_cell, _outlays(study)), *ruled]):
        yield cell | {"seed": seed}


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    flags = [f"--seed={cell['seed']}", *[f"--max-total-length={cell['km']}"] * bool(cell["km"])]
    flags += [] if cell["rules"] else [f"--moves={cell['moves']}", "--any-link", *["--budget=20"] * (not cell["km"])]
    if cell["dataset"] == "RTS_GMLC.m":
        flags.append(f"--coordinates={study.source('RTS_GMLC_coordinates.csv')}")
    plan = whole_command(study.source(cell["dataset"]), *flags, *["--effort=0.01"] * study.quick)
    lengths = np.cumsum([sum(filter(None, move["length_added"])) for move in plan["moves"]], dtype=float)
    return {key: plan[key] for key in ("gain", "gain_stderr", "evaluations", "whole", "gigabytes")} | {
        "verdict": plan.get("checks", {}).get("verdict", ""),
        "unit": (plan["length"] or {}).get("unit"),
        "count": len(plan["moves"]),
        "length": float(lengths.max(initial=0)),
        "curve": [[round(km, 1), round(move["gain"], 2)] for km, move in zip(lengths, plan["moves"], strict=True)],
        "plan": [[str(end) for link in move["remove"] or move["add"] for end in link] for move in plan["moves"]],
    }


def tables(study: Study) -> list[str]:
    outlays, shares, ruled = [], [], []
    for name, moves, km in _outlays(study):
        found = study.find(**_cell(name, moves, km))
        shares.append(100 * display.mean(found, "gain") / best_gain(study, name, moves, km))
        limit, length = (f"{km:,} km", display.entry(found, "length", 0)) if km else ("20 moves", "")
        gains = display.entry(found, "gain"), f"{shares[-1]:.0f}%"
        outlays.append([name, f"`{moves}`", limit, display.entry(found, "count", 0), length, *gains])
    for name in _BY_DEFAULT:
        for record in (found := study.find(**_cell(name, rules=True)))[:1]:
            length = f"{display.entry(found, 'length', 0)} {record['unit']}" if record["unit"] else "no map"
            count, gain, seconds = (display.entry(found, key, int(key == "gain")) for key in ("count", "gain", "whole"))
            ruled.append([name, count, length, gain, record["verdict"], seconds])
    return [
        "Gains are in percent, under `random` ties that no search saw, for the whole command at its default effort. "
        f"Seeds: {len(study.seeds)}. The search's few settings were chosen on some of these networks.",
        "## Within an outlay, and with new links",
        "Grids run with `--any-link` here. A share is of the gain of the yardstick, "
        "[annealing in C](search_quality.md#annealing-in-c).",
        display.table(["Network", "`--moves`", "Limit", "Moves", "km", "Gain", "Share"], outlays),
        f"Mean share of the yardstick: {np.mean(shares):.1f}%.",
        "## With no flags",
        "New links within the rules of the field and its solver's check. RTS-GMLC is given its coordinates. A grid "
        "without a map is not checked, since its new lines have no known length. Seconds include compiling.",
        display.table(["Network", "New links", "Length", "Gain", "Verdict", "Seconds"], ruled),
    ]


def figure(study: Study) -> Figure:
    names = list(dict.fromkeys(name for name, _, km in OUTLAYS if km))
    picture, grid = display.panels(1, len(names), 3.4, 2.8)
    for axes, name in zip(grid, names, strict=True):
        for moves, colour, label in (("add", BLUE, "new links"), ("swap", ORANGE, "swaps")):
            curves = [record["curve"] for record in study.find(dataset=name, moves=moves, rules=False)]
            axes.plot(*np.transpose([[0, 0], *(curves or [[]])[0]]), ".-", color=colour, label=label)
        axes.set(title=name, xlabel="Length of the plan's first moves (km)", ylabel="Gain (%)")
    grid[0].legend(frameon=False)
    return picture


EXPERIMENT = Experiment(
    name="practical_plans",
    title="Plans that can be built",
    cells=cells,
    solve=solve,
    tables=tables,
    figure=figure,
    borrows=["yardstick"],
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
