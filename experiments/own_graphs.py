"""Training on a folder of one's own graphs, judged on those that were held out."""

import sys
import tempfile
from typing import Any

import numpy as np

import resinet_jax as rj
from experiments.common.cells import Cell, Experiment, Study, product
from experiments.common.display import pivot, stat
from experiments.common.solvers import finished
from resinet_jax.networks.synthetic import mixed


def cells(study: Study) -> list[Cell]:
    sizes = {"graphs": 10, "budget": 2, "minutes": 0.1} if study.quick else {"minutes": 3 * study.scale}
    return product(dataset="folder", moves=("swap", "add"), seed=0, **{"graphs": 200, "budget": 20} | sizes)


def solve(study: Study, cell: Cell) -> dict[str, Any]:
    graphs = mixed(cell["graphs"], np.random.default_rng(1), most_nodes=100)
    task = {name: cell[name] for name in ("moves", "budget", "seed")}
    with tempfile.TemporaryDirectory() as scratch:
        finished((run := rj.train(graphs, out=f"{scratch}/run", minutes=cell["minutes"], **task)).plan)
        alone, search = finished(rj.compare(run.test, [run, "guided"], seeds=1, **task)).table
    return alone | {"method": "trained", "steps": run.metrics[-1]["steps"], "optimize": search["gain"]}


def tables(study: Study) -> dict[str, str]:
    gains = {"Policy alone": stat("gain"), "Untrained alone": stat("untrained_gain"), "`optimize`": stat("optimize")}
    return {
        "Gains": pivot(study, product(moves=("swap", "add")), {"Moves": "moves", "Steps": stat("steps", 0), **gains})
    }


EXPERIMENT = Experiment("own_graphs", cells, solve, tables)

if __name__ == "__main__":
    sys.exit(EXPERIMENT.main())
