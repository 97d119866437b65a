"""The host's part of training: run compiled chunks, and log and save between them."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from resinet_jax.errors import InputError
from resinet_jax.evaluation.replay import Gains
from resinet_jax.model.policy_file import FILE_NAME, TrainedPolicy, load_policy, save_policy
from resinet_jax.runtime.interrupts import side_by_side
from resinet_jax.runtime.sharding import agreed, on_first_process, to_host
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.settings import RunSettings
from resinet_jax.training.assessment import BestPlan, best_plan, episode_gains, spread_over, validation_gains
from resinet_jax.training.checkpoints import Checkpoints, Clock
from resinet_jax.training.folder import Row
from resinet_jax.training.ppo import Metrics, TrainState
from resinet_jax.training.preparing import Job
from resinet_jax.training.program import initialise, on_devices, shapes_on_devices, train_chunk
from resinet_jax.training.setup import Setup, rates_of

_CHUNK_SECONDS, _CHECKPOINT_SECONDS = 1.5, 15.0
_ASSESSING_SHARE = 0.02  # Of the run's time, at most.
_ASSESSED_EPISODES = 2
_START = "policy-start.npz"  # What a run that fine-tunes began with.
_TINY_GRAPH, _SMALL_GRAPH = 32, 128  # Node slots.

# Called after each chunk with a row for each seed, and the share of the run that is done. True ends the run.
Watcher = Callable[[list[Row], float], bool | None]


def policies_of(setup: Setup, state: TrainState) -> list[TrainedPolicy]:
    """Of a state on the host."""
    weights, seeds = state.policy.weights, range(len(state.seed))
    return [setup.policy.with_weights(jax.tree.map(lambda x, seed=seed: x[seed], weights)) for seed in seeds]


def seeds_of(settings: RunSettings) -> np.ndarray:
    return np.arange(settings.seed, settings.seed + settings.seeds, dtype=np.uint32)


class Trainer:
    """A run's state, from its last checkpoint or from the start. `state` is a copy on the host, and always finite."""

    def __init__(self, job: Job, setup: Setup, mesh: Mesh) -> None:
        settings = job.settings
        self.job, self.settings, self.setup, self.mesh, self.folder = job, settings, setup, mesh, job.folder
        self.checkpoints, self.clock = Checkpoints(job.folder, for_supply=settings.resilience == "supply"), Clock()
        self._problems, self._rates = job.problems, rates_of(settings.ppo)
        # The paper's deep, wide layers on a tiny graph are the one case that trains faster so.
        tiny = settings.preset == "paper" and all(each.slots.nodes <= _TINY_GRAPH for each in job.problems)
        self._train = train_chunk.with_library_reductions if tiny else train_chunk
        if settings.preset == "network-exact" and job.problems[0].slots.nodes <= _SMALL_GRAPH:
            self._train = train_chunk.for_a_brief_run
        self.state = self._initial_state()
        self.untrained = policies_of(setup, self.state)
        self.resumed = self.checkpoints.exist()
        if self.resumed:
            self.state, self.clock = self.checkpoints.restore(self.state)
            self._check_objective()
        if not self.clock.evaluations:  # Before format 3 nobody counted, and those of the steps are all that is known.
            each_step = settings.ppo.samples * self.state.players[0].state.orders.place.shape[-2]
            steps = self.clock.iteration * settings.ppo.batch * settings.seeds
            self.clock = self.clock._replace(evaluations=steps * each_step)
        self.diverged = False
        self._assess_at = 0.0
        self._best_gains, self._policy_gains = [0.0] * settings.seeds, [0.0] * settings.seeds

    def _initial_state(self) -> TrainState:
        """While that compiles, training is traced, which holds Python's lock and so can run beside little else."""
        given = self.setup, self.mesh, self._problems, seeds_of(self.settings)
        shapes = shapes_on_devices(self.mesh, initialise.lower(*given).out_info)
        jobs = lambda: to_host(initialise(*given)), lambda: self._train.lower(*self._arguments(shapes, 0))
        return side_by_side(*jobs)[0]

    def _check_objective(self) -> None:
        """A user's function is stored by its name alone, so it must give the stored states their stored values."""
        if all(isinstance(getattr(self.settings, role), str) for role in ("attack", "resilience", "utility")):
            return
        states, score = jax.tree.map(lambda x: x[0], self.state.players[0].state), jax.jit(Scorer.score)
        for state in (jax.tree.map(lambda x, i=i: x[i], states) for i in range(len(states.value))):
            value = score(self._problems[0].row(state.graph_index).scorer, state.graph, state.orders).value
            if not np.isclose(value, state.value, rtol=1e-4, atol=1e-6):
                raise InputError(
                    f"The run in {self.folder} has another objective of the same name: a graph that scored "
                    f"{state.value:.4g} now scores {value:.4g}. Give the one that it had, or start a new run."
                )

    def start_from(self, policy: TrainedPolicy) -> None:
        each_seed = jax.tree.map(lambda x: np.stack([x] * self.settings.seeds), policy.weights)
        self.state = self.state._replace(policy=self.state.policy._replace(weights=each_seed))
        on_first_process(lambda: save_policy(self.folder / _START, policy))

    def choose(self) -> tuple[list[TrainedPolicy], TrainedPolicy | None]:
        """Each seed's policy, and the one that fine-tuning began with. That stays where it validates better."""
        policies = policies_of(self.setup, self.state)
        start = load_policy(self.folder / _START) if (self.folder / _START).exists() else None
        if start or len(policies) > 1:
            *gains, least = validation_gains([*policies, start or policies[0]], self.job.validation)
            policies = [start if start and gain < least else each for each, gain in zip(policies, gains, strict=True)]
            self._save(policies, gains)
        return policies, start

    def compile(self) -> None:
        self._placed = on_devices(self.mesh, self.state)
        if not self._over():
            self._advance(0)

    def _over(self) -> bool:
        return self.clock.iteration >= self.settings.iterations or self.clock.seconds >= self._limit

    @property
    def _limit(self) -> float:
        return 60 * self.settings.minutes if self.settings.minutes else math.inf

    def _arguments(self, state: TrainState, iterations: int) -> tuple[Any, ...]:
        scalars = np.int32(iterations), np.float32(1 / self.settings.iterations), np.float32(self.clock.progress)
        return self.setup, self.mesh, self._problems, state, *scalars, self._rates

    def _advance(self, iterations: int) -> Metrics:
        placed, sums = self._train(*self._arguments(self._placed, iterations))
        state, sums = to_host((placed, sums))
        self.diverged = not all(np.isfinite(x).all() for x in jax.tree.leaves((state.policy, state.critic, sums)))
        if not self.diverged:
            self.state, self._placed = state, placed
        return sums

    def _assess(self, *, last: bool) -> list[float | None]:
        """Each seed's policy alone, where there is time for it. Also brings the best gains up to date."""
        validation, began = self.job.validation, time.monotonic()
        due = jax.process_index() == 0 and (last or began >= self._assess_at)
        if due or not validation[0].problem.noisy:
            self._best_gains = [self.best_plan(seed).gain for seed in range(self.settings.seeds)]
        if not due:
            return [None] * self.settings.seeds
        graphs = spread_over(validation, _ASSESSED_EPISODES * (4 if len(validation) > 1 else 1))
        gains = [episode_gains(policy, graphs, 1) for policy in policies_of(self.setup, self.state)]
        self._assess_at = began + (time.monotonic() - began) / _ASSESSING_SHARE
        self._policy_gains = [float(each[:, Gains._fields.index(self.settings.ties)].mean()) for each in gains]
        return [*self._policy_gains]

    def best_plan(self, seeds: int | slice = slice(None)) -> BestPlan:
        played = jax.tree.map(lambda x: x[seeds], [players.best for players in self.state.players])
        return best_plan(self.job.classes, played)

    def _rows(self, sums: dict[str, Any], count: int, took: float, *, last: bool) -> list[Row]:
        settings, alone = self.settings, self._assess(last=last)
        episodes, total_gain = sums.pop("episodes"), sums.pop("total_gain")
        return [
            {
                "seed": int(seed),
                "steps": self.clock.iteration * settings.ppo.batch,
                "seconds": round(self.clock.seconds, 2),
                "steps_per_second": round(count * settings.ppo.batch * settings.seeds / took, 1),
                "mean_gain": float(total_gain[i] / episodes[i]) if episodes[i] else None,
                "best_gain": self._best_gains[i],
                "policy_gain": alone[i],
                **{name: float(values[i] / count) for name, values in sums.items()},
            }
            for i, seed in enumerate(seeds_of(settings))
        ]

    def _write(self) -> None:
        self.checkpoints.save(self.state, self.clock)
        self._save(policies_of(self.setup, self.state), self._policy_gains)

    def _save(self, policies: list[TrainedPolicy], gains: list[float]) -> None:
        """policy.npz is that of the seed with the highest gain in validation."""
        save_policy(self.folder / FILE_NAME, policies[int(np.argmax(gains))])
        if self.settings.seeds > 1:
            for seed, policy in zip(seeds_of(self.settings), policies, strict=True):
                save_policy(self.folder / f"policy-seed{seed}.npz", policy)

    def run(self, began: float, stop: threading.Event, watch: Watcher) -> None:
        """Train until a limit, `stop` or divergence. The run's clock has gone since `began`, a `time.monotonic()`."""
        settings, resumed, limit = self.settings, self.clock, self._limit
        # Where the limits were raised on resuming, the decay goes back to match.
        first_progress = min(resumed.progress, resumed.seconds / limit)
        self.clock = resumed._replace(progress=first_progress)
        on_first_process(self._write)  # It also waits for the others, so that their compiling is not timed.
        start = saved_at = time.monotonic()
        # Compiling counts against the minutes, but never takes more than half of those left.
        allowed = max(limit - resumed.seconds - (start - began), (limit - resumed.seconds) / 2)
        count, over = 1, self._over()
        while not over:
            count, before = int(min(count, settings.iterations - self.clock.iteration)), time.monotonic()
            sums, now = self._advance(count), time.monotonic()
            if self.diverged:
                return  # The last state may be finite and yet ruined, so the last checkpoint stands.
            took, used, stopped, unsaved = agreed(now - before, (now - start) / allowed, stop.is_set(), now - saved_at)
            progress = first_progress + (1 - first_progress) * min(used, 1)
            seconds = resumed.seconds + now - began, self.clock.training_seconds + took
            evaluations = self.clock.evaluations + int(sums.pop("evaluations").sum(dtype=np.int64))
            self.clock = Clock(self.clock.iteration + count, *seconds, progress, evaluations)
            over = bool(stopped) or used >= 1 or self.clock.iteration >= settings.iterations
            watch(self._rows(sums, count, took, last=over), max(progress, self.clock.iteration / settings.iterations))
            if over or unsaved > _CHECKPOINT_SECONDS:
                on_first_process(self._write)
                saved_at = time.monotonic()
            count = max(1, min(4 * count, int(count * _CHUNK_SECONDS / took)))
