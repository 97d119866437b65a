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
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.commands import whole_command
from experiments.common.display import mean, pivot, share, stat
from experiments.common.in_c import numbered, run_in_c
from experiments.yardstick import HEATS
from resinet_jax.networks.prepared import Prepared

# The number of routes, and the maximum cost. A route costs about 1,000.
_LISTS = {"Cogentco.gml": (300, 15_000), "case118.m": (200, 8000), "case300.m": (400, 25_000), "ba100": (300, 4000)}
_STEPS, _MOST_HOPS = 250_000, 6


def _tasks(study: Study) -> list[Cell]:
    lists = {"ba15": (20, 3000)} if study.quick else _LISTS
    return [{"dataset": name, "routes": count, "max_cost": most} for name, (count, most) in lists.items()]


def made_up_routes(graph: nx.Graph, count: int) -> Int[np.ndarray, "count 3"]:
    """Ends and a price, the cheapest first. The price goes with the hops between the ends, and with chance."""
    rng, near = np.random.default_rng(0), nx.all_pairs_shortest_path_length(graph, _MOST_HOPS)
    pairs = sorted((u, v, hops) for u, reached in near for v, hops in reached.items() if u < v and hops > 1)
    routes = rng.choice(np.array(pairs), count, replace=False)
    prices = routes[:, 2] * rng.lognormal(0, 0.5, count)
    routes[:, 2] = np.ceil(1000 * prices / prices.mean())
    return routes[np.argsort(routes[:, 2], kind="stable")]


def cells(study: Study) -> Iterator[Cell]:
    for task in _tasks(study):
        yield from product(**task, method="C", heat=HEATS, seed=0) + product(
            **task, method="optimize", seed=study.seeds
        )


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


def _in_c(study: Study, row: Cell) -> float:
    return max(mean(study.find(**row, method="C", heat=heat), "gain") for heat in HEATS)


def tables(study: Study) -> dict[str, str]:
    task = {"Network": "dataset", "Routes": "routes", "`--max-cost`": "max_cost"}
    keys = {"Built": ("count", 0), "Seconds": ("whole", 0), "Gain": ("gain", 1)}
    ours = {title: stat(*key, method="optimize") for title, key in keys.items()}
    return {"Gains": pivot(study, _tasks(study), {**task, **ours, "Share": share({"method": "optimize"}, _in_c)})}


EXPERIMENT = Experiment("routes", cells, solve, tables, page="practical_plans")

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
