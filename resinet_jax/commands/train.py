"""A training run from end to end: from settings to a folder with a policy, a plan and a summary."""

import contextlib
import dataclasses
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import jax

from resinet_jax.env.episodes import TIE_ORDERS
from resinet_jax.errors import InputError
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.evaluation.scores import cost_warning
from resinet_jax.io import write_network
from resinet_jax.io.datasets.sets import Graphs
from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.networks.simple import cleaning_note
from resinet_jax.plan import Plan
from resinet_jax.report.figures import learning_curve, save_figure
from resinet_jax.runtime.files import PathLike, write_atomically
from resinet_jax.runtime.interrupts import deferred_interrupt, side_by_side
from resinet_jax.runtime.sharding import device_mesh, on_first_process
from resinet_jax.runtime.startup import hosted, join_cluster, make_room_to_compile
from resinet_jax.training import folder as run_folder
from resinet_jax.training.assessment import BestPlan, mean_gains
from resinet_jax.training.folder import MetricsLog, Row
from resinet_jax.training.graph_sets import fingerprint
from resinet_jax.training.loop import Trainer, Watcher, policies_of
from resinet_jax.training.preparing import Job, initial_policy, prepare, setup_of


@dataclass(frozen=True)
class Run:
    folder: Path  # `optimize(graph, policy=run.folder)` uses its policy.
    plan: Plan  # The best that the policy played.
    gains: dict[str, dict[str, float]]  # Mean gains of whole episodes: by player, then by tie rule.
    metrics: list[Row]
    interrupted: bool
    notes: tuple[str, ...] = ()  # On the graphs: which were held out, and which files were left out.


def train(
    dataset: Graphs,
    *,
    out: PathLike | None = None,
    resume: bool = False,
    device: str = "auto",
    distributed: bool = False,
    coordinator: str | None = None,
    processes: int | None = None,
    process_id: int | None = None,
    **settings: Any,
) -> Run:
    """Train a policy with PPO, as `resinet train` does: `train("ba50", minutes=1)`.

    Args:
        dataset: A networkx graph, a list of them, a network's file, a folder of such files, or a built-in name.
        out: Where the run is kept. By default a new folder under runs/.
        resume: Whether to go on with the run in `out`.
        device: "cpu", "gpu", or "auto" for JAX's default.
        distributed: Whether to join the cluster that Slurm or Open MPI describes. Only process 0 gets a result.
        coordinator: For a cluster set up by hand, the address of process 0.
        processes: How many processes that cluster has.
        process_id: Which of them this is, from 0.
        **settings: Any of those below.

    Keyword Args:
        test: Graphs to test on, in any form that `dataset` takes. By default a tenth of ten or more is held out.
        moves: "swap" (the default) or "add".
        budget: The most moves in an episode, by default 20.
        ties: Which of equals the attack takes: the "first" (the default), or one at "random".
        allow_split: Whether a swap may split the network. By default it may.
        keep_connected: The opposite of `allow_split`.
        protect: Links of one network that must stay: pairs of ids, or a file of them.
        max_length: The longest new link: in km for latitude and longitude, else in the coordinates' own unit.
        max_hops: How far apart the ends of a new link may be in the original network.
        coordinates: A table of one network's nodes with their positions.
        xy: What x and y mean, "degrees" or "plane", where the file does not say.
        alpha: The weight of `utility` in the objective, from 0 (the default) to 1.
        resilience: "connectivity" (the default), "supply", or anything that `utility` takes.
        utility: The name of a measure, or a JAX function of one padded graph.
        attack: "degree" (the default), "betweenness", or a JAX function from a graph and a tie order to ranks.
        sources: For supply, a table of the nodes that feed one network.
        init: A policy to fine-tune: "shipped", or a run's folder.
        seed: The first seed, by default 0.
        seeds: How many seeds to train in one compiled program.
        steps: Stop after so many steps of each seed.
        minutes: Or after so long, compiling included.
        preset: "fast" (the default) or "paper". It gives the defaults of all that follows.
        encoder: "firegnn", "degnn", "kgnn", or a Flax module from an `Observation` to an `Embedding`.
        features: "paper" for distance and position encoding, or "collapse" for component sizes.
        filtration_order: K: the filtration has K + 1 levels.
        layers: Of the graph network.
        width: Of its hidden layers and of the embeddings.
        samples: Moves drawn and scored in each state.
        environments: Episodes played side by side.
        horizon: Steps of each environment in an iteration.
        minibatch: States in an update.
        epochs: Passes over an iteration's states.
        learning_rate: At the start.
        decay_share: The learning rate falls to 0 over this last share of the run.
        entropy_start: The weight of the entropy bonus at the start.
        entropy_end: And at the end.
        entropy_floor: Entropy below this is penalised. It falls to 0.
        elitism: A sample's lead over the others of its state counts to this power.
        paid_as_seen: Under random ties, whether moves are scored under the tie order that the policy saw.
        fresh_orders: And under how many new ones in each step.
        update_share: The share of the states that updates learn from.
        revise_share: The share of the episodes that revise a kept plan.
        most_withdrawn: A revision withdraws from one move to so many.
        heat: How readily a worse plan is kept. It falls to 0.
        rehearse_from: The share of the run after which the best plan is rehearsed.
        rehearse_share: The share of the episodes that then rehearse it.
        learned_at: Updates slacken once the policy gives each move of that plan more than these odds.

    Returns:
        The run's `folder`, best `plan`, `gains` and `metrics`, whether it was `interrupted`, and `notes` on its graphs.

    Raises:
        InputError: A setting or a graph cannot be used, or training diverged.
    """
    join_cluster(coordinator, processes, process_id, distributed)
    with hosted(device):
        return cast(Run, train_run({"dataset": dataset, **settings}, out=out, resume=resume))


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
        say(f"{'Resuming' if trainer.resumed else 'Training'} in {job.folder}.")
        if settings.init is not None and not trainer.resumed:
            trainer.start_from(initial_policy(settings.init, settings.model.moves).weights)
        # The untrained policy plays first, so that this too is inside the run's minutes.
        _, baseline = side_by_side(trainer.compile, lambda: _gains(job, "untrained", trainer.untrained))
        trainer.run(began, stop, _logging(trainer, watch, held))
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
    orders = (settings.ppo.paying_orders or TIE_ORDERS) if largest.noisy else 1
    evaluations = largest.objective.is_dense * steps * settings.ppo.samples * orders
    cost = cost_warning(largest.objective, *largest.size, evaluations)
    for note in filter(None, (*job.dataset.notes, cleaning_note(job.dataset.train[0]), cost)):
        say(note)


def _claim(job: Job, resume: bool, held: contextlib.ExitStack) -> None:
    held.enter_context(run_folder.claim(job.folder, resume=resume))
    run_folder.save_settings(job.folder, job.settings, fingerprint(job.classes))
    if not job.is_generated:
        run_folder.save_graphs(job.folder, job.dataset)


def _gains(job: Job, name: str, policies: list[TrainedPolicy]) -> dict[str, dict[str, float]]:
    return mean_gains(name, policies, job.test, job.settings.ppo.samples) if jax.process_index() == 0 else {}


def _logging(trainer: Trainer, watch: Watcher, held: contextlib.ExitStack) -> Watcher:
    if jax.process_index() > 0:
        return lambda *_: None
    steps = trainer.clock.iteration * trainer.setup.ppo.batch
    log = held.enter_context(contextlib.closing(MetricsLog(trainer.folder, steps)))

    def log_and_watch(rows: list[Row], done: float) -> None:
        log.add(rows)
        watch(rows, done)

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
    trained = {} if trainer.diverged else _gains(job, "policy", policies_of(trainer.setup, trainer.state))
    write_atomically(folder / "gains.json", json.dumps(trained | baseline, indent=1))
    return Run(folder, plan, trained | baseline, metrics, interrupted, job.dataset.notes)


def _plan(job: Job, best: BestPlan) -> Plan:
    settings, (prepared, constraints, problem) = job.settings, best.on
    moves, objective = problem.named(prepared, best.moves), problem.objective
    evaluation = evaluate(
        prepared, moves, objective=objective, ties=settings.ties, constraints=constraints, slots=problem.slots
    )
    shown = {
        name: getattr(settings, name) for name in ("budget", "ties", "allow_split", "seed", "max_length", "max_hops")
    }
    shown |= {"network": Path(settings.dataset).name, "method": "train", "moves": problem.kind.name, **objective.names}
    none = f"The policy played no {problem.kind.noun} that helps; there may be no legal one."
    return Plan._of(evaluation, settings=shown, notes=evaluation.notes + [none] * (not moves))
