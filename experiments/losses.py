"""Plans against the worst few losses, and the worst cases that `resinet score` finds beside published ones."""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study, Unavailable, product
from experiments.common.commands import whole_command
from experiments.common.display import entry, mean, table

# The flags of each plan, and the mean worst loss that a plain search in C, or in SciPy for the grid, leaves.
_PLANS = {
    "sndlib/germany50": ("--losses=3 --max-total-length=900", 30.3),
    "sndlib/cost266": ("--losses=3 --max-total-length=2500", 41_957),
    "Cogentco.gml": ("--losses=2 --max-total-length=5000", 5.0),
    "RTS_GMLC.m": ("--losses=3 --lose=links --max-cost=500", 89.3),
}
_REFERENCE_LINES = "105-106 306-309 114-119 214-219 311-320 314-324 206-207 307-310 204-205"
_QUICK = {"ba15": ("--losses=2 --moves=add --budget=3 --effort=0.1", 0.0)}
_LARGE = ("case1354pegase.m", "ky4.inp", "gridkit-europe.edges")
_SOME_LINKS = 6


def _plans(study: Study) -> dict[str, tuple[str, float]]:
    return _QUICK if study.quick else _PLANS


def _published(study: Study) -> dict[str, dict[int, float]]:
    """By grid and number of lost branches: what the published attack sheds in our DC flow."""
    figures = dict[str, dict[int, float]]()
    try:
        rows = [] if study.quick else Path(study.source("worst.tsv")).read_text("utf-8").splitlines()
    except Unavailable:
        return figures
    for row in csv.DictReader(rows, delimiter="\t"):
        figures.setdefault(row["file"], {})[int(row["lost"])] = float(row["replayed_MW"])
    return figures


def cells(study: Study) -> Iterator[Cell]:
    yield from product(method="plan", dataset=[*_plans(study)], seed=study.three_seeds)
    if not study.quick:
        yield from product(method="score", dataset=_LARGE, losses=2, seed=0)
        yield {"method": "reference", "dataset": "RTS_GMLC.m", "seed": 0}
    for name, figures in _published(study).items():
        yield from product(
            method="score", dataset=name, losses=sorted({_SOME_LINKS, max(figures)}), lose="links", seed=0
        )


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    source = study.source(name := cell["dataset"])
    if cell["method"] == "score":
        score = whole_command(source, f"--losses={cell['losses']}", f"--lose={cell.get('lose', 'both')}", name="score")
        cases = [case for kind in ("links", "nodes") for case in score["losses"].get(kind, ())]
        found = {key: [case[key] for case in cases] for key in ("amount", "exact")}
        return found | {"unit": score["losses"]["unit"], "whole": score["whole"]}
    if cell["method"] == "reference":
        lines = [[*map(int, line.split("-"))] for line in _REFERENCE_LINES.split()]
        moves, listed = [{"add": lines}], study.source("rts_routes.csv")
        judged = rj.evaluate(study.network(name), moves, losses=3, lose="links", candidates=listed)
        return {"after": judged.after["losses"]["mean"], "verdict": (judged.checks or {})["verdict"]}
    routes = [f"--candidates={study.source('rts_routes.csv')}"] if name == "RTS_GMLC.m" else []
    plan = whole_command(source, *_plans(study)[name][0].split(), *routes, f"--seed={cell['seed']}")
    return {side: plan[side]["losses"]["mean"] for side in ("before", "after")} | {
        "unit": plan["before"]["losses"]["unit"],
        "verdict": plan.get("checks", {}).get("verdict", ""),
        "whole": plan["whole"],
        "plan": [move["add"][0] for move in plan["moves"]],
    }


def _plan_rows(study: Study) -> Iterator[list[str]]:
    for name, (flags, reference) in _plans(study).items():
        if found := study.find(method="plan", dataset=name):
            before, afters = mean(found, "before"), [record["after"] for record in found]
            share = f"{(before - max(afters)) / (before - reference):.1%}"
            figures = f"{before:,.1f} {found[0]['unit']}", ", ".join(f"{x:,.1f}" for x in afters), f"{reference:,.1f}"
            verdicts = ", ".join(sorted({record["verdict"] for record in found}))
            yield [name, f"`{flags.replace('=', ' ')}`", *figures, share, verdicts, entry(found, "whole", 0)]


def _attack_rows(study: Study) -> Iterator[list[str]]:
    for name, figures in _published(study).items():
        for record in study.find(dataset=name, losses=max(_SOME_LINKS, *figures)):
            ratios = [record["amount"][count - 1] / theirs for count, theirs in figures.items()]
            counts = len(ratios), sum(ratio >= 0.99 for ratio in ratios), sum(ratio > 1.01 for ratio in ratios)
            seconds = entry(study.find(dataset=name, losses=_SOME_LINKS), "whole", 0)
            yield [name, f"{min(figures)} to {max(figures)}", *map(str, counts), f"{min(ratios):.1%}", seconds]


def _large_rows(study: Study) -> Iterator[list[str]]:
    for name in _LARGE:
        for record in study.find(method="score", dataset=name):
            amounts = (
                f"{x:,.0f}" + "*" * (not exact) for x, exact in zip(record["amount"], record["exact"], strict=True)
            )
            yield [name, record["unit"], *amounts, f"{record['whole']:.0f}"]


def tables(study: Study) -> dict[str, str]:
    plans = "Network", "Flags", "Before", "After", "Reference", "Share", "Verdict", "Seconds"
    reference = ([f"{record['after']:.1f} MW", record["verdict"]] for record in study.find(method="reference"))
    attacks = "Grid", "Lost", "Published", "Met", "Beaten", "Lowest share", "Seconds"
    large = "Network", "Unit", "1 link", "2 links", "1 node", "2 nodes", "Seconds"
    return {
        "Plans": table(plans, _plan_rows(study)),
        "The reference's plan": table(["After, under our attack", "Verdict"], reference),
        "Large networks": table(large, _large_rows(study)),
    } | ({"Published worst cases": table(attacks, _attack_rows(study))} if _published(study) else {})


EXPERIMENT = Experiment("losses", cells, solve, tables)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
