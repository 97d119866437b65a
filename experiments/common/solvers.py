"""The two kinds of cell: a call of `rj.compare`, and a run of `train`. By default both follow the paper's protocol."""

import contextlib
import json
import math
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import resinet_jax as rj
from experiments.common.cells import Cell, Study, product
from resinet_jax.commands.compare import Comparison
from resinet_jax.model.policy_file import load_policy, untrained_like

Result = TypeVar("Result", rj.Plan, Comparison)

MINUTES = 3.0  # The least that a learned cell trains for.
ALONE = "alone"  # As a cell's method: the shipped policy with one draw a step.
UNTRAINED = "untrained"  # The same, with the weights that training starts from.
CONTROL = "control"
# What a learned cell's method changes in the defaults of `train`.
AGENTS: dict[str, dict[str, Any]] = {
    "degnn": {"encoder": "degnn"},
    "kgnn": {"encoder": "kgnn"},
    "firegnn": {},
    CONTROL: {"learning_rate": 0.0},
}

PAPERS_PROTOCOL: dict[str, Any] = {"ties": "first", "allow_split": True}
# Where methods are compared, every network gets one recipe. Left to itself, `train` adapts to the task.
RECIPE: dict[str, Any] = {"samples": 16, "decay_share": 0.15}
_QUICK_BUDGET, _QUICK_EVALUATIONS = 3, 300
_QUICK_MODEL = {"preset": "fast", "features": "paper", "filtration_order": 1, "layers": 1, "width": 8}
_QUICK_PPO = {"steps": 16, "environments": 2, "horizon": 4, "samples": 2, "size_classes": []}
_OVERHEAD = 1.1  # A run's clock also counts its logs and checkpoints.
_CURVES, _POINTS = ("best_gain", "policy_gain", "mean_gain"), 100


def search_cells(study: Study, method: Any, dataset: Any, *, budget: int = 20, **options: Any) -> list[Cell]:
    """As `product`, by default over three seeds."""
    options.setdefault("seed", study.three_seeds)
    cells = product(dataset=dataset, method=method, budget=_QUICK_BUDGET if study.quick else budget, **options)
    brief = {"evaluations": _QUICK_EVALUATIONS} if study.quick else {}
    return [cell if cell["method"] in (ALONE, UNTRAINED) else cell | brief for cell in cells]


def training_cells(
    study: Study, method: str, dataset: str, *, minutes: float = MINUTES, steps: int = 0, **choices: Any
) -> list[Cell]:
    """For `steps` if given, else for `minutes`, at a scale of 1. All quick cells share one tiny program."""
    length = {"steps": math.ceil(steps * study.scale)} if steps else {"minutes": minutes * study.scale}
    size = {"budget": _QUICK_BUDGET, **_QUICK_MODEL, **_QUICK_PPO} if study.quick else {"budget": 20, **length}
    choices = {"seed": study.three_seeds, **AGENTS.get(method, {}), **choices}
    return [cell | size for cell in product(method=method, dataset=dataset, **choices)]


def options_of(cell: Cell) -> dict[str, Any]:
    return {name: value for name, value in cell.items() if name not in ("method", "dataset")}


def finished(result: Result) -> Result:
    if result.interrupted:
        raise KeyboardInterrupt  # Half a search is no result.
    return result


def compared(study: Study, cell: Cell) -> dict[str, Any]:
    """The cell's row. Its `plan` has A, C, B and D of each swap, or the ends of each addition."""
    method = "shipped" if cell["method"] == ALONE else cell["method"]
    method = untrained_like(load_policy(), cell["seed"]) if method == UNTRAINED else method
    (row,) = finished(rj.compare([study.network(cell["dataset"])], [method], seeds=1, **options_of(cell))).rows
    plan = [[str(end) for link in move["remove"] or move["add"] for end in link] for move in row["plan"]]
    return {key: value for key, value in row.items() if key not in ("method", "graph", "seed")} | {"plan": plan}


def search(study: Study, cell: Cell) -> dict[str, Any]:
    return compared(study, PAPERS_PROTOCOL | cell)


def _train(source: str, folder: Path, choices: dict[str, Any]) -> Any:
    if "minutes" in choices:
        # A first run of one iteration compiles the programs, so that the minutes go to training.
        one_iteration: dict[str, Any] = choices | {"minutes": None, "steps": 1}
        with tempfile.TemporaryDirectory() as scratch:
            rj.train(source, out=scratch, **one_iteration)
        choices = choices | {"minutes": _OVERHEAD * choices["minutes"]}
    return rj.train(source, out=folder, resume=True, **choices)


@contextlib.contextmanager
def _kept_until_done(study: Study, cell: Cell) -> Iterator[Path]:
    """A folder for the cell's run, so that one that is interrupted goes on from its checkpoint."""
    yield (folder := study.out / f".unfinished-{zlib.crc32(json.dumps(cell, sort_keys=True).encode()):08x}")
    shutil.rmtree(folder)


def _curve(metrics: list[dict[str, Any]], key: str) -> list[list[float]]:
    points = [[row["steps"], round(row[key], 2)] for row in metrics if row[key] is not None]
    return points[:: -max(len(points) // _POINTS, 1)][::-1]


def train(
    study: Study, cell: Cell, *, then: Callable[[Path], dict[str, Any]] | None = None, **choices: Any
) -> dict[str, Any]:
    """The best plan played, and the mean gains of the policy and of an untrained one, alone.

    `then` gets the run's folder, and adds results of its own.
    """
    choices = PAPERS_PROTOCOL | choices | options_of(cell)
    with _kept_until_done(study, cell) as folder:
        run = _train(study.source(cell["dataset"]), folder, choices | {"data_dir": study.data_dir})
        results = {key: getattr(finished(run.plan), key) for key in ("gain", "gain_random", "evaluations")}
        results |= {"moves": len(run.plan.moves), "components": run.plan.after["components"]}
        results |= {"seconds": run.plan.search_seconds, "steps": run.metrics[-1]["steps"]}
        results |= then(run.folder) if then else {}
    for player, key in (("policy", ALONE), ("untrained", UNTRAINED)):
        gains = run.gains[f"{player}, one sample a step"]
        results |= {key: gains[run.plan.settings["ties"]], f"{key}_random": gains["random"]}
    return results | {key: _curve(run.metrics, key) for key in _CURVES}


def train_and_play(study: Study, cell: Cell) -> dict[str, Any]:
    """Also one plan of the trained policy alone, as `own`. A cell that names a preset trains with its defaults."""
    objective = {name: cell[name] for name in ("alpha", "resilience", "utility", "attack") if name in cell}
    (played,) = search_cells(study, ALONE, cell["dataset"], seed=cell["seed"], **objective)
    recipe = {} if "preset" in cell else RECIPE
    return train(study, cell, then=lambda folder: {"own": search(study, played | {"method": folder})}, **recipe)


def search_or_train(study: Study, cell: Cell) -> dict[str, Any]:
    return train_and_play(study, cell) if cell["method"] in AGENTS else search(study, cell)
