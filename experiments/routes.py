"""What `resinet optimize` buys from a list of priced routes, beside annealing in C on the same list."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from jaxtyping import Int

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.commands import whole_command
from experiments.common.display import entry, mean, table
from experiments.common.in_c import numbered, run_in_c
from resinet_jax.networks.prepared import Prepared

# The number of routes, and the maximum cost. A route costs about 1,000.
LISTS = {"Cogentco.gml": (300, 15_000), "case118.m": (200, 8000), "case300.m": (400, 25_000), "ba100": (300, 4000)}
_HEATS, _STEPS, _MOST_HOPS = (0.02, 0.06, 0.2), 250_000, 6


def _lists(study: Study) -> dict[str, tuple[int, int]]:
    return {"ba15": (20, 3000)} if study.quick else LISTS


def made_up_routes(graph: nx.Graph, count: int) -> Int[np.ndarray, "count 3"]:
    """Ends and a price, the cheapest first. The price goes with the hops between the ends, and with chance."""
    rng, near = np.random.default_rng(0), nx.all_pairs_shortest_path_length(graph, _MOST_HOPS)
    pairs = sorted((u, v, hops) for u, reached in near for v, hops in reached.items() if u < v and hops > 1)
    routes = rng.choice(np.array(pairs), count, replace=False)
    prices = routes[:, 2] * rng.lognormal(0, 0.5, count)
    routes[:, 2] = np.ceil(1000 * prices / prices.mean())
    return routes[np.argsort(routes[:, 2], kind="stable")]


def cells(study: Study) -> Iterator[Cell]:
    for name, (count, most) in _lists(study).items():
        task = {"dataset": name, "routes": count, "max_cost": most}
        yield from (task | {"method": "C", "heat": heat, "seed": 0} for heat in _HEATS)
        yield from (task | {"method": "optimize", "seed": seed} for seed in study.seeds)


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    graph = numbered(Prepared(study.network(cell["dataset"])))
    routes, most = made_up_routes(graph, cell["routes"]), cell["max_cost"]
    if cell["method"] == "C":
        moves = "".join(f"{cost} -1 -1 {u} {v} -1 -1\n" for u, v, cost in routes)
        words = ["links", "moves", most, 1000 if study.quick else _STEPS, cell["heat"], 0]
        built = routes[[int(row) for row in run_in_c("builder", graph.edges, words, cell["heat"], moves).split()]]
        states = graph, nx.Graph([*graph.edges, *built[:, :2].tolist()])
        before, after = (rj.score(state)["resilience"] for state in states)
        return {"gain": 100 * (after / before - 1), "count": len(built), "cost": int(built[:, 2].sum())}
    with tempfile.TemporaryDirectory() as folder:
        network, listed = Path(folder, "network.graphml"), Path(folder, "routes.csv")
        rj.write_network(graph, network)
        np.savetxt(listed, routes, "%d", ",", header="source,target,cost", comments="")
        flags = ["--moves=add", f"--candidates={listed}", f"--max-cost={most}", f"--seed={cell['seed']}"]
        plan = whole_command(str(network), *flags, *["--effort=0.01"] * study.quick)
    return {key: plan[key] for key in ("gain", "gain_stderr", "cost", "whole")} | {"count": len(plan["moves"])}


def tables(study: Study) -> list[str]:
    rows = []
    for name, (count, most) in _lists(study).items():
        ours = study.find(dataset=name, method="optimize")
        in_c = max(mean(study.find(dataset=name, method="C", heat=heat), "gain") for heat in _HEATS)
        figures = entry(ours, "count", 0), entry(ours, "gain"), f"{in_c:.1f}", f"{mean(ours, 'gain') / in_c:.1%}"
        rows.append([name, f"{count}", f"{most:,}", *figures, entry(ours, "whole", 0)])
    return [
        f"The routes are made up: random pairs of nodes 2 to {_MOST_HOPS} hops apart, at a price that goes with the "
        "hops, times a random factor, and is 1,000 on average. No rule of a field applies. Gains are in percent, under "
        "`random` ties that no search saw. Seconds are for the whole command at its default effort, compiling "
        f"included. The gain in C is the best of three temperatures of `builder.c`, at {_STEPS:,} steps each. "
        "The search's few settings were chosen on these lists.",
        table(["Network", "Routes", "`--max-cost`", "Built", "Gain", "Gain in C", "Share", "Seconds"], rows),
    ]


EXPERIMENT = Experiment(
    name="routes", page="practical_plans", title="Routes and prices", cells=cells, solve=solve, tables=tables
)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
