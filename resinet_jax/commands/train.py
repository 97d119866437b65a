"""A training run from end to end: from settings to a folder with a policy, a plan and a summary."""

import contextlib
import dataclasses
import json
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import jax
import networkx as nx

from resinet_jax.declaring import takes
from resinet_jax.env.episodes import TIE_ORDERS
from resinet_jax.errors import InputError
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.evaluation.review import leading_notes
from resinet_jax.evaluation.worst_losses import with_losses
from resinet_jax.io import write_network
from resinet_jax.io.datasets.sets import Graphs
from resinet_jax.losses.study import Study
from resinet_jax.model.policy_file import TrainedPolicy, load_policy
from resinet_jax.networks.simple import cleaning_note
from resinet_jax.options import LossOptions
from resinet_jax.plan import Plan
from resinet_jax.report.figures import learning_curve, save_figure
from resinet_jax.runtime.files import PathLike, write_atomically
from resinet_jax.runtime.interrupts import deferred_interrupt, side_by_side
from resinet_jax.runtime.sharding import device_mesh, on_first_process
from resinet_jax.runtime.startup import hosted, join_cluster, make_room_to_compile
from resinet_jax.settings import ModelSettings, PPOSettings, RunSettings, TrainOptions
from resinet_jax.training import folder as run_folder
from resinet_jax.training.assessment import BestPlan, mean_gains
from resinet_jax.training.folder import MetricsLog, Row
from resinet_jax.training.graph_sets import fingerprint
from resinet_jax.training.loop import Trainer, Watcher
from resinet_jax.training.preparing import Job, prepare, setup_of

_KEPT_THE_START = "Fine-tuning did worse in validation than the policy that it began with, so that one was kept."
_BY_HEART = (
    "On one network the policy learns its plan by heart, so its gain says nothing of other networks, or of this one "
    "under other ids. For a policy that carries over, train on a set."
)


@dataclass(frozen=True)
class Run:
    folder: Path  # `optimize(graph, policy=run.folder)` uses its policy.
    plan: Plan  # The best that the policy played.
    gains: dict[str, dict[str, float]]  # Mean gains of whole episodes: by player, then by tie rule.
    metrics: list[Row]
    interrupted: bool
    notes: tuple[str, ...] = ()  # On the graphs: which were held out, and which files were left out.
    remarks: tuple[str, ...] = ()  # On what the gains mean.
    test: Sequence[nx.Graph] = ()  # The graphs that they were measured on.
    tested_on: str = ""  # In words, such as "held-out graphs". Empty for one network.


@takes(TrainOptions, RunSettings, ModelSettings, PPOSettings)
def train(dataset: Graphs, *, callback: Callable[[Row], object] | None = None, **settings: Any) -> Run:
    """Train a policy with PPO, as `resinet train` does: `train("ba50", minutes=1)`.

    It gives the run's `folder`, best `plan`, `gains` and `metrics`, whether it was `interrupted`, its `test` graphs,
    and `notes` on them. In a cluster only process 0 gets them. It raises InputError where a setting or a graph cannot
    be used, or training diverged.

    Args:
        dataset: A networkx graph, a list of them, a network's file, a folder of such files, or a built-in name.
        callback: Called with each row of the metrics as it is logged. Where it gives True, the run saves and ends.
        **settings: Any of those below.
        keep_connected: The opposite of `allow_split`.
    """
    asked = TrainOptions(**{name: settings.pop(name) for name in settings.keys() & vars(TrainOptions())})
    join_cluster(asked)
    with hosted(asked.device) as as_host:

        def watch(rows: list[Row], _: float) -> bool:
            return callback is not None and True in [as_host(callback)(dict(row)) for row in rows]

        return cast(Run, train_run({"dataset": dataset, **settings}, out=asked.out, resume=asked.resume, watch=watch))


def train_run(
    choices: dict[str, Any],
    *,
    out: PathLike | None = None,
    resume: bool = False,
    say: Callable[[str], None] = lambda _: None,
    watch: Watcher = lambda *_: None,
    began: float | None = None,
) -> Run | None:
    """`choices` are those of `run_settings`. In a cluster, only the first process writes and gets a result."""
    began = began or time.monotonic()
    if out is None and jax.process_count() > 1:
        raise InputError("A run on several machines needs --out, on a file system that they share.")
    make_room_to_compile()
    job = prepare(choices, out, resume)
    settings, setup = job.settings, setup_of(job.settings)
    mesh = device_mesh(math.gcd(setup.ppo.environments, setup.ppo.minibatch))
    _warn(job, say)

    with contextlib.ExitStack() as held:
        on_first_process(lambda: _claim(job, resume, held))
        stop = held.enter_context(deferred_interrupt())
        (trainer,) = side_by_side(lambda: Trainer(job, setup, mesh))
        say(f"{'Resuming' if trainer.resumed else 'Training'} in {job.folder}, with the preset {settings.preset}.")
        if settings.init is not None and not trainer.resumed:
            trainer.start_from(load_policy(settings.init, settings.model.moves))
        # The untrained policy plays first, so that this too is inside the run's minutes.
        _, baseline = side_by_side(trainer.compile, lambda: _gains(job, "untrained", trainer.untrained))
        trainer.run(began, stop, _logging(trainer, watch, stop, held))
        run = _conclude(job, trainer, baseline, stop.is_set()) if jax.process_index() == 0 else None
    if trainer.diverged:
        raise InputError(
            f"Training diverged after {trainer.clock.iteration * setup.ppo.batch:,} steps: a value is not finite. "
            f"{job.folder} keeps the last sound checkpoint, policy and plan. Start a new run with a --learning-rate "
            f"well below {settings.ppo.learning_rate:g}, and with the preset's entropy weights."
        )
    return run


def _warn(job: Job, say: Callable[[str], None]) -> None:
    settings, largest = job.settings, max((each.problem for each in job.classes[-1]), key=lambda problem: problem.size)
    steps = settings.ppo.batch * (1 if settings.minutes else settings.iterations)
    # An attack by degree is never what makes training slow.
    orders = (settings.ppo.scoring_orders or TIE_ORDERS) if largest.noisy else 1
    evaluations = largest.objective.is_dense * steps * settings.ppo.samples * orders
    cost = largest.cost.warning(evaluations)
    for note in filter(None, (*job.dataset.notes, cleaning_note(job.dataset.train[0]), cost)):
        say(note)


def _claim(job: Job, resume: bool, held: contextlib.ExitStack) -> None:
    held.enter_context(run_folder.claim(job.folder, resume=resume))
    run_folder.save_settings(job.folder, job.settings, fingerprint(job.classes))
    if not job.is_generated:
        run_folder.save_graphs(job.folder, job.dataset)


def _gains(job: Job, name: str, policies: list[TrainedPolicy]) -> dict[str, dict[str, float]]:
    return mean_gains(name, policies, job.test, job.settings.ppo.samples) if jax.process_index() == 0 else {}


def _logging(trainer: Trainer, watch: Watcher, stop: threading.Event, held: contextlib.ExitStack) -> Watcher:
    if jax.process_index() > 0:
        return lambda *_: None
    steps = trainer.clock.iteration * trainer.setup.ppo.batch
    log = held.enter_context(contextlib.closing(MetricsLog(trainer.folder, steps)))

    def log_and_watch(rows: list[Row], done: float) -> None:
        log.add(rows)
        if watch(rows, done):
            stop.set()

    return log_and_watch


def _conclude(job: Job, trainer: Trainer, baseline: dict[str, dict[str, float]], interrupted: bool) -> Run:
    """Write the plan, the curve and the gains."""
    folder, clock = job.folder, trainer.clock
    plan = dataclasses.replace(
        _plan(job, trainer.best_plan()),
        evaluations=clock.evaluations,
        search_seconds=clock.training_seconds,
        interrupted=interrupted or trainer.diverged,
    )
    write_atomically(folder / "plan.json", plan.to_json())
    if len(job.dataset.train) > 1:
        write_network(plan.original, folder / "plan-network.edges")
    metrics = run_folder.read_metrics(folder)
    save_figure(learning_curve(metrics), folder / "learning_curve.png")
    policies, start = ([], None) if trainer.diverged else trainer.choose()
    trained = (_gains(job, "policy", policies) if policies else {}) | (_gains(job, "start", [start]) if start else {})
    test = job.dataset.test
    tested_on = (
        ""
        if job.dataset.is_one_network
        else "training graphs"
        if test[0] is job.dataset.train[0]
        else "held-out graphs"
    )
    remarks = [_KEPT_THE_START] * any(each is start for each in policies) + [_BY_HEART] * job.dataset.is_one_network
    write_atomically(folder / "gains.json", json.dumps(trained | baseline, indent=1))
    return Run(
        folder, plan, trained | baseline, metrics, interrupted, job.dataset.notes, tuple(remarks), test, tested_on
    )


def _plan(job: Job, best: BestPlan) -> Plan:
    settings, (prepared, constraints, problem) = job.settings, best.on
    moves, objective = problem.edits(prepared, best.moves), problem.objective
    evaluation = evaluate(
        prepared, moves, objective=objective, ties=settings.ties, constraints=constraints, slots=problem.slots
    )
    evaluation = with_losses(evaluation, Study(prepared, LossOptions()))
    shown = {
        name: getattr(settings, name) for name in ("budget", "ties", "allow_split", "seed", "max_length", "max_hops")
    }
    shown |= {
        "network": Path(settings.dataset).name,
        "method": "train",
        "moves": problem.kind.name,
        **objective.stored(),
    }
    none = f"The policy played no {problem.kind.noun} that helps; there may be no legal one."
    return Plan._of(
        evaluation, settings=shown, notes=leading_notes(evaluation) + evaluation.notes + [none] * (not moves)
    )
