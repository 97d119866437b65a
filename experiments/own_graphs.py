"""Training on a folder of one's own graphs, judged on those that were held out."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study
from experiments.common.display import NOT_RUN, table
from experiments.common.solvers import finished
from resinet_jax.io.datasets.sets import load_graphs
from resinet_jax.model.policy_file import untrained_like
from resinet_jax.networks.synthetic import mixed

_GRAPHS, _MOST_NODES, _MINUTES = 200, 100, 5
_PLAYERS = {"alone": "Policy alone", "untrained": "Untrained alone", "optimize": "`optimize`"}


def cells(study: Study) -> Iterator[Cell]:
    for moves in ("swap", "add"):
        sizes = {"graphs": 10, "budget": 2} if study.quick else {"graphs": _GRAPHS, "budget": 20}
        task = {"dataset": "folder", "moves": moves, "seed": 0, **sizes}
        yield task | {"minutes": 0.1 if study.quick else _MINUTES * study.scale}
        yield task | {"method": "optimize"}


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    shared = {name: cell[name] for name in ("moves", "budget", "seed")}
    players: dict[str, dict[str, Any]] = {"optimize": {"effort": 0.02 if study.quick else 1.0}}
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "graphs")).mkdir()
        for number, graph in enumerate(mixed(cell["graphs"], np.random.default_rng(1), most_nodes=_MOST_NODES)):
            rj.write_network(graph, folder / f"{number}.edges")
        held_out = load_graphs(folder).test[::2]
        results: dict[str, Any] = {"nodes": [len(graph) for graph in held_out]}
        if "minutes" in cell:
            protocol = {"ties": "random", "allow_split": False, "minutes": cell["minutes"]}
            run = rj.train(folder, out=Path(scratch, "run"), **shared, **protocol)
            finished(run.plan)
            results["steps"], policy = run.metrics[-1]["steps"], rj.load_policy(run.folder)
            weights = {"alone": policy, "untrained": untrained_like(policy, cell["seed"])}
            players = {name: {"method": "policy", "samples": 1, "policy": each} for name, each in weights.items()}
    return results | {
        name: [round(finished(rj.optimize(graph, **shared, **options)).gain or 0, 2) for graph in held_out]
        for name, options in players.items()
    }


def tables(study: Study) -> list[str]:
    rows = []
    for moves in ("swap", "add"):
        for trained, searched in zip(study.find(moves=moves), study.find(moves=moves, method="optimize"), strict=False):
            record = searched | trained
            gains = [f"{np.mean(record[name]):.1f}" for name in _PLAYERS]
            shares = [f"{np.mean(np.divide(record[name], record['optimize'])):.0%}" for name in ("alone", "untrained")]
            rows.append([f"`{moves}`", f"{record['steps']:,}", len(record["nodes"]), *gains, *shares])
    head = "Moves", "Steps", "Held-out graphs", *_PLAYERS.values(), "Policy's share", "Untrained share"
    return [
        f"Each row is `resinet train --dataset FOLDER --ties random --keep-connected --minutes {_MINUTES}`, with one "
        f"seed. The folder holds {_GRAPHS} graphs of 30 to {_MOST_NODES} nodes, from the synthetic families of "
        "`mixed`, and a tenth is held out to test on. Gains are in percent for 20 moves under `random` ties, as the "
        "mean over every second held-out graph. A share is a gain over that of `optimize` with its defaults, as the "
        "mean over the same graphs.",
        table(head, rows) if rows else f"This was {NOT_RUN}.",
    ]


EXPERIMENT = Experiment(name="own_graphs", title="Training on your own graphs", cells=cells, solve=solve, tables=tables)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
