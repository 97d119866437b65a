"""Long plans on large networks, beside an untrained policy and a plain rule in C."""

import itertools
import json
import sys
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Record, Study
from experiments.common.commands import whole_command
from experiments.common.display import NOT_RUN, entry, figure_or_gap, mean, table
from experiments.common.in_c import grow_links, mean_resilience, numbered
from experiments.common.solvers import finished
from resinet_jax.model.policy_file import load_policy, untrained_like
from resinet_jax.networks.prepared import Prepared

_EUROPE = "gridkit-europe.edges"
_BOTH_KINDS = ((_EUROPE, 1000), ("gnutella31.edges", 3000), ("power.edges", 200), (_EUROPE, 200))
_ADDITIONS_ONLY = (("road-minnesota.mtx", 200), ("hi-ii-14.edges", 300), ("p2p-Gnutella05.txt", 600))
_OURS, _RULE, _UNTRAINED = "optimize", "rule", "untrained"


def _tasks(study: Study) -> list[Cell]:
    rows = [*itertools.product(_BOTH_KINDS, ("swap", "add")), *itertools.product(_ADDITIONS_ONLY, ["add"])]
    rows = [(("ba15", 3), "add")] if study.quick else rows
    return [{"dataset": name, "budget": budget, "moves": moves} for (name, budget), moves in rows]


def cells(study: Study) -> Iterator[Cell]:
    """Those that are timed come first."""
    for seed in study.seeds:
        for task in _tasks(study):
            methods = [_OURS, *[_RULE] * (task["moves"] == "add")]
            yield from (task | {"method": method, "seed": seed} for method in methods)
        yield from (task | {"method": _UNTRAINED, "seed": seed} for task in _tasks(study))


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
        results = {key: plan[key] for key in ("search_seconds", "evaluations", "whole", "gigabytes") if key in plan}
        results |= {"count": len(plan["moves"]), "own_gain": plan["gain"]}
    return results | {
        "gain": 100 * (mean_resilience(after) / mean_resilience(before) - 1),
        "nodes": len(before),
        "links": before.number_of_edges(),
        "new_components": nx.number_connected_components(after) - nx.number_connected_components(before),
    }


def _share(ours: list[Record], theirs: list[Record], key: str, pattern: str) -> str:
    return figure_or_gap(float(np.divide(mean(ours, key), mean(theirs, key))), pattern)


def tables(study: Study) -> list[str]:
    gains = []
    for task in sorted(_tasks(study), key=lambda task: (mean(study.find(**task), "nodes"), task["budget"])):
        ours, rule, untrained = (study.find(method=m, **task) for m in (_OURS, _RULE, _UNTRAINED))
        name, kind = task["dataset"].rpartition(".")[0] or task["dataset"], f"`{task['moves']}`"
        size = f"{ours[0]['nodes']:,}; {ours[0]['links']:,}" if ours else NOT_RUN
        beside = [entry(rule, "gain"), _share(ours, rule, "gain", "{:.0%}")] if task["moves"] == "add" else ["", ""]
        own = entry(ours, "gain"), entry(untrained, "gain"), *beside, entry(ours, "whole", 0), entry(ours, "gigabytes")
        gains.append([name, size, kind, f"{task['budget']:,}", *own])
    head = "Network", "Nodes; links", "Moves", "Budget", "Gain", "Untrained", "Plain rule", "Share of the rule"
    return [
        "Each row is `resinet optimize --budget N` with its defaults: the shipped policy, `random` ties, and no swap "
        "that splits the network. Seconds and memory are those of the whole command, with an empty compile cache. "
        f"Seeds: {len(study.seeds)}. The policies never saw these networks, but the way that a long plan shares out "
        "its time was chosen on power, gridkit-europe and gnutella31.",
        "Gains are in percent, as `experiments/benchmark/grower.c` measures them. That program is also the plain rule: "
        "it stops 200 attacks at a random moment, and each time ties the largest fragments back to the rest. "
        "*Untrained* is the same search with the weights that training starts from.",
        table([*head, "Seconds", "GB"], gains),
    ]


EXPERIMENT = Experiment(name="large_networks", title="Large networks", cells=cells, solve=solve, tables=tables)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
