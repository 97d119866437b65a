"""What `resinet optimize` gains within a total length, with new links, and within the rules of grids and water."""

import sys
from typing import Any

from experiments import yardstick
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.commands import whole_command
from experiments.common.display import pivot, stat

_BY_DEFAULT = ("RTS_GMLC.m", "case39.m", "case118.m", "case33bw.m", "case1354pegase.m", "Net3.inp", "Cogentco.gml")
_FREE = yardstick.OUTLAYS + product(dataset=("ba100", "case118.m", "case300.m"), moves="add", km=None)
_RULED = product(dataset=_BY_DEFAULT, moves="default", km=None)


def cells(study: Study) -> list[Cell]:
    tasks = product(dataset="ba15", moves="add", km=None) if study.quick else _FREE + _RULED
    return [cell for task in tasks for cell in product(**task, method="optimize", seed=study.seeds)]


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    flags = [f"--seed={cell['seed']}", *["--effort=0.01"] * study.quick]
    if cell["moves"] != "default":
        flags += [
            f"--moves={cell['moves']}",
            "--any-link",
            f"--max-total-length={cell['km']}" if cell["km"] else "--budget=20",
        ]
    if cell["dataset"] == "RTS_GMLC.m":
        flags.append(f"--coordinates={study.source('RTS_GMLC_coordinates.csv')}")
    plan = whole_command(study.source(cell["dataset"]), *flags)
    return {key: plan[key] for key in ("gain", "whole")} | {
        "verdict": plan.get("checks", {}).get("verdict", ""),
        "count": len(plan["moves"]),
        "length": sum(sum(filter(None, move["length_added"])) for move in plan["moves"]) or None,
        "plan": [[str(end) for link in move["remove"] or move["add"] for end in link] for move in plan["moves"]],
    }


def _verdict(study: Study, row: Cell) -> str:
    return ", ".join({record["verdict"] for record in study.find(**row)})


def tables(study: Study) -> dict[str, str]:
    keys = {"Moves": ("count", 0), "Length": ("length", 0), "Gain": ("gain", 1)}
    plan = {title: stat(*key, method="optimize") for title, key in keys.items()}
    limits = {"Network": "dataset", "`--moves`": "moves", "Limit (km)": "km"}
    free = pivot(study, _FREE, {**limits, **plan, "Share": yardstick.share_of("optimize")})
    ruled = pivot(study, _RULED, {"Network": "dataset", **plan, "Verdict": _verdict, "Seconds": stat("whole", 0)})
    return {"Within an outlay": free + yardstick.mean_share(study, _FREE, "optimize"), "With no flags": ruled}


EXPERIMENT = Experiment("practical_plans", cells, solve, tables, borrows=["yardstick"])

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
