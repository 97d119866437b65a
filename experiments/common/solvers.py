"""The two kinds of cell: a call of `optimize`, and a run of `train`. By default both follow the paper's protocol."""

import contextlib
import json
import math
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import resinet_jax as rj
from experiments.common.cells import Cell, Study
from resinet_jax.model.policy_file import load_policy, untrained_like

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

_PROTOCOL = {"ties": "first", "allow_split": True}
# Where methods are compared, every network gets one recipe. Left to itself, `train` adapts to the task.
RECIPE: dict[str, Any] = {"samples": 16, "decay_share": 0.15}
_QUICK_BUDGET = 3
_QUICK_MODEL = {"preset": "fast", "features": "paper", "filtration_order": 1, "layers": 1, "width": 8}
_QUICK_PPO = {"steps": 16, "environments": 2, "horizon": 4, "samples": 2, "size_classes": []}
_OVERHEAD = 1.1  # A run's clock also counts its logs and checkpoints.
_CURVES, _POINTS = ("best_gain", "policy_gain", "mean_gain"), 100


def search_cell(study: Study, method: str, dataset: str, *, seed: int, budget: int = 20, **options: Any) -> Cell:
    effort, budget = (0.02, _QUICK_BUDGET + (budget > 20)) if study.quick else (1.0, budget)
    return {"method": method, "dataset": dataset, "budget": budget, "seed": seed, "effort": effort, **options}


def training_cell(
    study: Study, method: str, dataset: str, *, seed: int, minutes: float = MINUTES, steps: int = 0, **choices: Any
) -> Cell:
    """For `steps` if given, else for `minutes`, at a scale of 1. All quick cells share one tiny program."""
    cell = {"method": method, "dataset": dataset, "budget": 20, "seed": seed, **AGENTS.get(method, {}), **choices}
    if study.quick:
        return cell | {"budget": _QUICK_BUDGET, **_QUICK_MODEL, **_QUICK_PPO}
    return cell | ({"steps": math.ceil(steps * study.scale)} if steps else {"minutes": minutes * study.scale})


def options_of(cell: Cell) -> dict[str, Any]:
    return {name: value for name, value in cell.items() if name not in ("method", "dataset")}


def finished(plan: rj.Plan) -> rj.Plan:
    if plan.interrupted:
        raise KeyboardInterrupt  # Half a search is no result.
    return plan


def swapped_ends(swaps: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """A, C, B and D of each swap, or the ends of each addition."""
    return [[str(end) for link in swap["remove"] or swap["add"] for end in link] for swap in swaps]


def _outcome(plan: rj.Plan) -> dict[str, Any]:
    return {
        "gain": finished(plan).gain,
        "gain_random": plan.gain_random,
        "swaps": len(plan.moves),
        "components": plan.after["components"],
        "resilience": [plan.before["resilience_first"], plan.after["resilience_first"]],
        "efficiency": [plan.before["global_efficiency"], plan.after["global_efficiency"]],
        "evaluations": plan.evaluations,
        "seconds": plan.search_seconds,
        "plan": swapped_ends(plan.moves),
    }


def search(study: Study, cell: Cell) -> dict[str, Any]:
    method = {"method": "policy", "samples": 1} if cell["method"] in (ALONE, UNTRAINED) else {"method": cell["method"]}
    options: dict[str, Any] = method | _PROTOCOL | {"moves": "swap"} | options_of(cell)
    if cell["method"] == UNTRAINED:
        options["policy"] = untrained_like(load_policy(), cell["seed"])
    return _outcome(rj.optimize(study.network(cell["dataset"]), any_link=True, **options))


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
    """The best plan played, and the mean gains of the policy and of an untrained one, alone and with their samples.

    `then` gets the run's folder, and adds results of its own.
    """
    choices = _PROTOCOL | choices | options_of(cell)
    with _kept_until_done(study, cell) as folder:
        run = _train(study.source(cell["dataset"]), folder, choices | {"data_dir": study.data_dir})
        results = _outcome(run.plan) | {"steps": run.metrics[-1]["steps"]} | (then(run.folder) if then else {})
    for name, gains in run.gains.items():
        player, manner = name.split(", ")
        key = {"policy": "alone", "untrained": "untrained"}[player] + "_helped" * manner.startswith("best of")
        results |= {key: gains[run.plan.settings["ties"]], f"{key}_random": gains["random"]}
    return results | {key: _curve(run.metrics, key) for key in _CURVES}


def train_and_play(study: Study, cell: Cell) -> dict[str, Any]:
    """Also one plan of the trained policy alone, as `own`. A cell that names a preset trains with its defaults."""
    objective = {name: cell[name] for name in ("alpha", "resilience", "utility", "attack") if name in cell}
    played = search_cell(study, ALONE, cell["dataset"], seed=cell["seed"], **objective)
    recipe = {} if "preset" in cell else RECIPE
    return train(study, cell, then=lambda folder: {"own": search(study, played | {"policy": folder})}, **recipe)


def search_or_train(study: Study, cell: Cell) -> dict[str, Any]:
    return train_and_play(study, cell) if cell["method"] in AGENTS else search(study, cell)
