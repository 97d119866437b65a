"""The R that `resinet attack` finds, beside our other attacks, a plain search in C, and the figures of others."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.common import display
from experiments.common.cells import Cell, Experiment, Study, Unavailable
from experiments.common.commands import whole_command
from experiments.common.in_c import numbered, run_in_c
from resinet_jax.evaluation.other_threats import draws
from resinet_jax.graph import from_network
from resinet_jax.io.datasets.catalogue import load_network
from resinet_jax.networks.prepared import Prepared
from resinet_jax.report.figures import BLUE

# Edge lists that work on dismantling uses: their credit, and the repository on GitHub that each was taken from.
_PUBLISHED = {
    "crime.edges": "Decker, Kohfeld, Rosenfeld and Sprague (1991), from MirrorNew/CHD2026",
    "euroroad.edges": "Šubelj and Bajec (2011), from renxiaolong/Generalized-Network-Dismantling",
    "hi-ii-14.edges": "Rolland and others (2014), from faraz2023/FINDER",
    "power.edges": "Watts and Strogatz (1998), from M. Newman's collection of network data",
    "gridkit-europe.edges": "GridKit (B. Wiegmans) and OpenStreetMap's contributors, from HaozheTian/MIND-ND",
    "gnutella31.edges": "Ripeanu, Foster and Iamnitchi, the largest component, from HaozheTian/MIND-ND",
}
_UNTUNED = ("Kdl.gml", "case1354pegase.m")
_FINDER = {"crime.edges": 0.1099, "hi-ii-14.edges": 0.0554, "gnutella31.edges": 0.1110}
_MIND = {"crime.edges": 0.1030, "euroroad.edges": 0.0542, "hi-ii-14.edges": 0.0514, "power.edges": 0.0363}
_SIMPLER = ("initial_degree", "influence", "betweenness")
_SWEEPS_IN_C, _ONE_SEED_IN_C = 2000, "gnutella31.edges"


def _networks(study: Study) -> list[str]:
    return ["ba15"] if study.quick else [*_PUBLISHED, *_UNTUNED]


def cells(study: Study) -> Iterator[Cell]:
    for name in _networks(study):
        yield {"method": "attack", "dataset": name, "seed": 0}
        yield {"method": "simpler", "dataset": name, "seed": 0}
        seeds = range(1) if name == _ONE_SEED_IN_C else study.three_seeds
        yield from ({"method": "C", "dataset": name, "seed": seed} for seed in seeds)


def _source(study: Study, name: str) -> str:
    if name not in _PUBLISHED:
        return study.source(name)
    if study.data_dir is None or not (study.data_dir / name).is_file():
        raise Unavailable(f"Going on without {name}. Put it in the --data-dir: it is by {_PUBLISHED[name]}.")
    return str(study.data_dir / name)


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    source = _source(study, cell["dataset"])
    if cell["method"] == "attack":
        found = whole_command(source, "--seed", str(cell["seed"]), name="attack")
        return {"nodes": len(found.pop("order")), **found}
    network = load_network(source)
    if cell["method"] == "C":
        printed = run_in_c("attacker", numbered(Prepared(network)).edges, ["links", _SWEEPS_IN_C, 1, cell["seed"]], 0)
        return {"resilience": float(printed.split()[0])}
    graph = from_network(network)
    drawn = {name: draws(name, graph, math.inf) for name in _SIMPLER}
    means = {name: float(np.mean(found.areas)) if found.areas else None for name, found in drawn.items()}
    return means | {"estimated": [name for name, found in drawn.items() if not found.exact]}


def _share_of_c(study: Study, name: str) -> float:
    ours, in_c = (display.mean(study.find(method=method, dataset=name), "resilience") for method in ("attack", "C"))
    return ours / in_c


def _strength_row(study: Study, name: str) -> list[str]:
    ours, simpler, in_c = (study.find(method=method, dataset=name) for method in ("attack", "simpler", "C"))
    rough = [threat for record in simpler for threat in record["estimated"]]
    return [
        name,
        display.entry(ours, "resilience_degree", 4),
        *("~" * (threat in rough) + display.entry(simpler, threat, 4) for threat in _SIMPLER),
        *(f"{theirs[name]:.4f}" if name in theirs else "" for theirs in (_FINDER, _MIND)),
        display.entry(in_c, "resilience", 5),
        f"**{display.entry(ours, 'resilience', 5)}**",
        display.figure_or_gap(_share_of_c(study, name), "{:.2f}"),
    ]


def _command_row(study: Study, name: str) -> list[str]:
    digits = {"nodes": 0, "losses_to_half": 0, "losses_to_tenth": 0, "whole": 0, "gigabytes": 2}
    return [name, *(display.entry(study.find(method="attack", dataset=name), *each) for each in digits.items())]


def tables(study: Study) -> list[str]:
    others = [*(f"`{name}`" for name in ("degree", *_SIMPLER)), "FINDER, published", "MIND's checkpoint", "Search in C"]
    names = _networks(study)
    return [
        "R under each attack; lower is stronger. `resinet attack` ran once, with its defaults. Its settings were "
        "chosen on synthetic networks, crime, euroroad, power and gnutella31. `~` marks an estimate, and n/a an "
        "attack that costs too much at that size.",
        display.table(
            ["Network", *others, "`resinet attack`", "Ours / C"], (_strength_row(study, name) for name in names)
        ),
        "FINDER's figures are its authors': Fan, Zeng, Sun and Liu (2020), Fig. 5g. MIND's come from a separate run of "
        "its authors' checkpoint in HaozheTian/MIND-ND, which this script does not repeat. The search in C is "
        f"`experiments/benchmark/attacker.c`: one chain of {_SWEEPS_IN_C:,} sweeps, which is less work than ours, as "
        "the mean and standard deviation of three seeds, or one seed on gnutella31.",
        "## The whole command",
        "With an empty compile cache. The losses are those that bring the largest component to a half, and to a tenth.",
        display.table(
            ["Network", "Nodes", "Losses to half", "Losses to a tenth", "Seconds", "GB"],
            (_command_row(study, name) for name in names),
        ),
        "## The edge lists",
        "\n".join(f"- {name}: {credit}" for name, credit in _PUBLISHED.items()),
    ]


def figure(study: Study) -> Figure:
    names = _networks(study)
    picture, (axes,) = display.panels(1, 1, 6.0, 3.2)
    found = [study.find(method="attack", dataset=name) for name in names]
    shares = [100 * display.mean(each, "resilience") / display.mean(each, "resilience_degree") for each in found]
    axes.barh(names, np.nan_to_num(shares), color=BLUE)
    axes.set(xlabel="R, in percent of R under the degree attack", xlim=(0, 100), ylim=(len(names) - 0.5, -0.5))
    return picture


EXPERIMENT = Experiment(
    name="strongest_attack", title="The strongest attack found", cells=cells, solve=solve, tables=tables, figure=figure
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
