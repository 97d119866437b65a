"""Long plans on large networks, beside an untrained policy and a plain rule in C."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.commands import whole_command
from experiments.common.display import pivot, stat
from experiments.common.in_c import grow_links, mean_resilience, numbered
from experiments.common.solvers import finished
from resinet_jax.model.policy_file import load_policy, untrained_like
from resinet_jax.networks.prepared import Prepared

_OURS, _RULE, _UNTRAINED = "optimize", "rule", "untrained"
_TASKS = [
    *product(dataset="road-minnesota.mtx", budget=200, moves="add"),
    *product(dataset="hi-ii-14.edges", budget=300, moves="add"),
    *product(dataset="power.edges", budget=200, moves=("swap", "add")),
    *product(dataset="p2p-Gnutella05.txt", budget=600, moves="add"),
    *product(dataset="gridkit-europe.edges", budget=(200, 1000), moves=("swap", "add")),
    *product(dataset="gnutella31.edges", budget=3000, moves=("swap", "add")),
]


def cells(study: Study) -> Iterator[Cell]:
    for task in product(dataset="ba15", budget=3, moves="add") if study.quick else _TASKS:
        yield from product(**task, method=[_OURS, _UNTRAINED, *[_RULE] * (task["moves"] == "add")], seed=study.seeds)


def _plan(study: Study, cell: Cell) -> dict[str, Any]:
    options = {name: cell[name] for name in ("budget", "moves", "seed")}
    options["effort"] = 0.02 if study.quick else 1.0
    if cell["method"] == _UNTRAINED:
        policy = untrained_like(load_policy(moves=cell["moves"]), cell["seed"])
        return json.loads(finished(rj.optimize(study.network(cell["dataset"]), policy=policy, **options)).to_json())
    flags = (f"--{name}={value}" for name, value in options.items())
    return whole_command(study.source(cell["dataset"]), *flags)


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    """Every plan is played and scored outside the package, so that one judge serves all."""
    before = numbered(prepared := Prepared(study.network(cell["dataset"])))
    results: dict[str, Any] = {}
    if cell["method"] == _RULE:
        after = grow_links(before, cell["budget"], cell["seed"])
    else:
        after, plan = before.copy(), _plan(study, cell)
        for move in plan["moves"]:
            for key, change in (("remove", after.remove_edge), ("add", after.add_edge)):
                for u, v in move[key]:
                    change(prepared.index[u], prepared.index[v])
        results = {key: plan[key] for key in ("whole", "gigabytes") if key in plan}
    return results | {"gain": 100 * (mean_resilience(after) / mean_resilience(before) - 1), "nodes": len(before)}


def tables(study: Study) -> dict[str, str]:
    task = {"Network": "dataset", "Nodes": stat("nodes", 0, method=_OURS), "Moves": "moves", "Budget": "budget"}
    gains = {
        title: stat("gain", method=m) for title, m in (("Gain", _OURS), ("Untrained", _UNTRAINED), ("Rule", _RULE))
    }
    costs = {"Seconds": stat("whole", 0, method=_OURS), "GB": stat("gigabytes", method=_OURS)}
    return {"Gains": pivot(study, _TASKS, {**task, **gains, **costs})}


EXPERIMENT = Experiment("large_networks", cells, solve, tables)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
