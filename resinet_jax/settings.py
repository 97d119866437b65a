"""The settings of the model, of PPO and of a training run, and the presets. Plain data: nothing here imports JAX."""

import dataclasses
import math
import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, cast

from resinet_jax.errors import InputError

MOST_MOVES = 10_000
LONG_PLAN = 200  # A longer one is scored at intervals and summed up. No episode is longer.
MOVES = ("swap", "add")  # The names of `moves.KINDS`, for what must not import JAX.
TIE_RULES = ("first", "random")
READING = ("format", "columns", "header", "snap", "data_dir")  # How to read a dataset that is a file.
# FireGNN's rivals see the intact graph alone: later levels, or the collapse features, would hand them its filtration.
_RIVALS = ("degnn", "kgnn")
_RIVAL_VIEW = {"features": "paper", "filtration_order": 0}


def check_number(name: str, value: object, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    if not isinstance(value, Integral if whole else Real) or not low <= float(value) <= high or value == math.inf:
        span = f"from {low:,} to {high:,}" if high < math.inf else f"of at least {low:,}"
        raise InputError(f"{name} is {value!r}. Give a {'whole ' * whole}number {span}.")


def budget_in_moves(budget: object, links: int) -> int:
    """From a number of moves, or from a share of the links such as "2%", which gives at least one."""
    if not isinstance(budget, str):
        check_number("budget", budget, 0, MOST_MOVES, whole=True)
        return int(cast(int, budget))
    if not re.fullmatch(r"\s*(\d{1,9}\.?\d*|\.\d+)\s*%\s*", budget, re.ASCII):
        raise InputError(f"budget is {budget!r}. Give a number of moves, or a share of the links such as 2%.")
    share = float(budget.strip()[:-1]) / 100
    if (moves := max(round(share * links), share > 0)) > MOST_MOVES:
        raise InputError(f"A budget of {budget} is {moves:,} moves on this network. Give at most {MOST_MOVES:,}.")
    return int(moves)


def name_of(value: Any) -> Any:
    """A user's own function or module is recorded by its name. Any other value stands for itself."""
    return getattr(value, "__name__", type(value).__name__) if callable(value) else value


def check_sources_count(sources: object, resilience: object) -> None:
    if sources is not None and resilience != "supply":
        raise InputError("--sources has no effect on this objective. Add --resilience supply, or leave it out.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose one of: {', '.join(choices)}.")


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    encoder: str
    # K: the filtration has K + 1 levels.
    filtration_order: int
    # "paper": the first K removals, with distance and position encoding.
    # "collapse": levels spread up to the collapse point, with size-free features of their components.
    features: str
    layers: int
    width: int
    # Dense layers in each GIN layer.
    mlp_depth: int
    # Embed each arc at each level and attend over levels, or embed it once from its attended ends.
    arcs_per_level: bool
    # Score second arcs with a product, which is cheap for many first arcs, or with an additive pointer.
    bilinear: bool
    # Give the value network its own encoder, or let it read the policy's graph embedding.
    critic_encoder: bool
    # The kind of move that the pointers draw.
    moves: str = "swap"

    def __post_init__(self) -> None:
        check_choice("moves", self.moves, MOVES)
        check_choice("features", self.features, ("paper", "collapse"))
        check_number("filtration_order", self.filtration_order, 0, 64, whole=True)
        check_number("layers", self.layers, 1, 32, whole=True)
        check_number("mlp_depth", self.mlp_depth, 1, 32, whole=True)
        check_number("width", self.width, 1, 1024, whole=True)


@dataclass(frozen=True, kw_only=True)
class PPOSettings:
    steps: int
    environments: int
    horizon: int
    # States in a minibatch: a multiple or a divisor of `environments`.
    minibatch: int
    epochs: int
    # Moves drawn and scored in each state. The best is played, and all are learned from.
    samples: int
    learning_rate: float
    discount: float
    gae_lambda: float
    # The weight of the played move's GAE advantage, beside each sample's advantage over its siblings.
    # It alone teaches when to stop: with 0, the policy drifts into stopping at once.
    return_weight: float
    entropy_start: float
    entropy_end: float
    # In nats, falling to 0. Without it the policy learns a small network's greedy plan by heart and tries no other.
    entropy_floor: float = 0.0
    # A sample's lead over its siblings' mean counts to this power.
    elitism: float = 1.0
    # Under random ties, samples are scored under the tie order that the policy sees, or so many new ones, or both.
    # With neither they face the episode's own, which its earlier moves have been fitted to.
    paid_as_seen: bool = False
    fresh_orders: int = 0
    # The share of an iteration's states that updates learn from: those whose samples differ most.
    update_share: float = 1.0
    # The share of episodes that go on with the environment's kept plan. The rest start afresh, on any graph.
    revise_share: float = 0.0
    # A revision withdraws from one move to so many.
    most_withdrawn: int = 3
    # The temperature at which a worse plan is kept, as a share of what the mean move gains. It falls to 0.
    heat: float = 0.0
    # The share of episodes that rehearse the best plan instead, from `rehearse_from` of the run on.
    rehearse_share: float = 0.0
    # With 0 they grow common little by little, as in runs of format 2.
    rehearse_from: float = 0.0
    # Updates learn from all rehearsed steps, until the policy gives each of their moves more than these odds.
    # Where it cannot tell two links apart, they never pass a half.
    learned_at: float = 1.0
    # The learning rate falls to 0 over this last share of the run. Rehearsals come late, and need it high.
    decay_share: float = 1.0
    clip: float = 0.2
    dual_clip: float = 10.0
    gradient_clip: float = 0.5
    reward_scale: float = 10.0

    def __post_init__(self) -> None:
        for name in ("steps", "environments", "horizon", "minibatch", "epochs", "samples"):
            check_number(name, getattr(self, name), 1, 10**11 if name == "steps" else 2**16, whole=True)
        for name in ("learning_rate", "entropy_start", "entropy_end", "entropy_floor", "heat"):
            check_number(name, getattr(self, name), 0)
        for name in ("return_weight", "clip", "dual_clip", "gradient_clip", "reward_scale"):
            check_number(name, getattr(self, name), -math.inf)
        shares = "update_share", "revise_share", "rehearse_share", "rehearse_from"
        for name in (*shares, "discount", "gae_lambda", "learned_at"):
            check_number(name, getattr(self, name), 0, 1)
        check_number("most_withdrawn", self.most_withdrawn, 1, LONG_PLAN, whole=True)
        check_number("fresh_orders", self.fresh_orders, 0, 1024, whole=True)
        check_number("elitism", self.elitism, 0.1, 10)
        check_number("decay_share", self.decay_share, 0.001, 1)
        if (self.minibatch % self.environments and self.environments % self.minibatch) or self.batch % self.minibatch:
            raise InputError(
                f"A minibatch of {self.minibatch} does not fit {self.environments} environments of {self.horizon} "
                "steps. Give a multiple of the environments that divides environments x horizon, or a divisor of them."
            )

    @property
    def paying_orders(self) -> int:
        """Those that score a step's samples in place of the episode's."""
        return self.paid_as_seen + self.fresh_orders

    @property
    def batch(self) -> int:
        """Steps in one iteration."""
        return self.environments * self.horizon

    @property
    def lessons(self) -> int:
        """How many of each environment's steps in an iteration are learned from. They fill whole minibatches."""
        each = max(self.minibatch // self.environments, 1)
        return each * max(math.ceil(self.update_share * self.horizon / each - 1e-9), 1)


PRESETS = {
    "fast": (
        ModelSettings(
            encoder="firegnn",
            filtration_order=3,
            features="collapse",
            layers=2,
            width=24,
            mlp_depth=1,
            arcs_per_level=False,
            bilinear=True,
            critic_encoder=False,
        ),
        PPOSettings(
            steps=144_000,
            environments=16,
            horizon=20,
            minibatch=16,
            epochs=1,
            samples=16,
            learning_rate=3e-3,
            discount=0.95,
            gae_lambda=0.8,
            return_weight=0.1,
            entropy_start=0.1,
            entropy_end=0.03,
            entropy_floor=7.0,
            update_share=0.2,
            revise_share=0.99,
            heat=0.25,
            rehearse_share=1.0,
            rehearse_from=0.89,
            decay_share=0.08,
        ),
    ),
    "paper": (
        ModelSettings(
            encoder="firegnn",
            filtration_order=5,
            features="paper",
            layers=5,
            width=64,
            mlp_depth=2,
            arcs_per_level=True,
            bilinear=False,
            critic_encoder=True,
        ),
        PPOSettings(
            steps=800_000,
            environments=32,
            horizon=128,
            minibatch=256,
            epochs=4,
            samples=1,
            learning_rate=7e-4,
            discount=0.99,
            gae_lambda=0.95,
            return_weight=1.0,
            entropy_start=0.01,
            entropy_end=0.0,
        ),
    ),
}


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """What a training run does. It is stored with the run."""

    dataset: str = "ba100"
    test: str | None = None
    preset: str = "fast"
    budget: int = 20
    alpha: float = 0.0
    resilience: str | Callable[..., Any] = "connectivity"
    utility: str | Callable[..., Any] = "global_efficiency"
    attack: str | Callable[..., Any] = "degree"
    ties: str = "first"
    allow_split: bool = True
    protect: list[list[str]] = dataclasses.field(default_factory=list)  # Links, by their ends' ids as text.
    max_length: float | None = None
    max_hops: int | None = None
    seed: int = 0
    seeds: int = 1
    # The run ends at whichever limit comes first. With neither, it takes the preset's steps.
    steps: int | None = None
    minutes: float | None = None
    # How to read a dataset that is a file.
    format: str | None = None
    columns: list[str] | None = None
    header: bool | None = None
    snap: float | None = None
    data_dir: str | None = None  # Where the files of sampled datasets are.
    sources: str | None = None  # A file that names the sources of supply.
    coordinates: str | None = None
    xy: str | None = None
    size_classes: list[int] = dataclasses.field(default_factory=list)  # As `training.graph_sets` divides a set.
    fixed_view: bool = False  # Whether the policy always looks at the attack under `first` ties.
    init: str | None = None  # The policy to start from: "shipped", a run's folder or a policy file.
    model: ModelSettings
    ppo: PPOSettings

    def __post_init__(self) -> None:
        check_choice("ties", self.ties, TIE_RULES)
        check_number("budget", self.budget, 1, LONG_PLAN, whole=True)
        check_number("alpha", self.alpha, 0, 1)
        check_number("seed", self.seed, 0, 2**31 - 1, whole=True)
        check_number("seeds", self.seeds, 1, 1024, whole=True)
        if self.steps is not None:
            check_number("steps", self.steps, 1, 10**11, whole=True)
        if self.minutes is not None:
            check_number("minutes", self.minutes, 0.001)

    @property
    def iterations(self) -> float:
        """Steps are rounded up to whole iterations. Infinite where only the clock limits the run."""
        if self.steps is None and self.minutes is not None:
            return math.inf
        return math.ceil((self.steps or self.ppo.steps) / self.ppo.batch)

    def flat(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name not in ("model", "ppo")}
        return vars(self.model) | vars(self.ppo) | own


def run_settings(**choices: Any) -> RunSettings:
    """A preset, with any field of the run, the model or PPO replaced."""
    # Settings are stored as JSON, which has no NumPy or JAX numbers.
    choices = {name: value.item() if getattr(value, "ndim", None) == 0 else value for name, value in choices.items()}
    preset = choices.get("preset", RunSettings.preset)
    check_choice("preset", preset, PRESETS)
    model, ppo = PRESETS[preset]
    own_names = {field.name for field in dataclasses.fields(RunSettings)} - {"model", "ppo"}
    own, for_model, for_ppo = (
        {name: choices.pop(name) for name in choices.keys() & names} for names in (own_names, vars(model), vars(ppo))
    )
    if choices:
        raise InputError(f"Unknown training setting {min(choices)!r}. See `resinet train --help` for the names.")
    for name in own.keys() & {"data_dir", "sources", "coordinates", "init"}:
        if not isinstance(own[name], str | os.PathLike | None):
            raise InputError(f"{name} is {own[name]!r}. Give a path.")
        own[name] = own[name] and os.fspath(own[name])
    if for_model.get("encoder") in _RIVALS:
        for_model = _RIVAL_VIEW | for_model
        if for_model | _RIVAL_VIEW != for_model:
            raise InputError(
                f"{for_model['encoder']} sees only the paper's features of the intact graph. "
                "Leave out --features and --filtration-order, or use firegnn."
            )
    if isinstance(environments := for_ppo.get("environments"), int):
        # A minibatch that grew with many environments would leave too few updates.
        most, scaled = max(ppo.minibatch, 64), environments * (ppo.minibatch // ppo.environments)
        for_ppo.setdefault("minibatch", most if environments > 0 and environments % most == 0 else scaled)
    return RunSettings(**own, model=dataclasses.replace(model, **for_model), ppo=dataclasses.replace(ppo, **for_ppo))
