"""The settings of the model, of PPO and of a training run. Plain data: nothing here imports JAX."""

import dataclasses
import math
import os
from dataclasses import dataclass
from typing import Any

from resinet_jax.declaring import Declared, Options, option
from resinet_jax.errors import InputError, check_choice
from resinet_jax.options import LONG_PLAN, Cluster, Episodes, Moves, Reading, SideFiles, yes_or_no
from resinet_jax.presets import FAST, PRESETS

# FireGNN's rivals see the intact graph alone: later levels, or the collapse features, would hand them its filtration.
_RIVALS = ("degnn", "kgnn")
_RIVAL_VIEW = {"features": "paper", "filtration_order": 0}
_MOST = 2**16


class _ByPreset(Options):
    @classmethod
    def default_in_words(cls, declared: Declared) -> str:
        presets: dict[Any, list[str]] = {}
        for name, values in PRESETS.items():
            presets.setdefault(values.get(declared.name, declared.default), []).append(name)
        usual = max(presets, key=lambda value: len(presets[value]))
        others = (f"{value} for {', '.join(names)}" for value, names in presets.items() if value != usual)
        return "; ".join([str(usual), *others])


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Moves, _ByPreset):
    """changes to the preset's model"""

    encoder: str = option("firegnn", "firegnn, degnn or kgnn; in Python also a Flax module.", metavar="NAME")
    filtration_order: int = option(5, "K: the filtration has K + 1 levels.", 0, 64)
    features: str = option(
        "paper",
        "paper: the first K removals, with distance and position encoding. collapse: levels spread up to the collapse "
        "point, with the sizes of their components.",
        choices=("paper", "collapse"),
    )
    layers: int = option(5, "Layers of the graph network.", 1, 32)
    width: int = option(64, "The width of its hidden layers and of the embeddings.", 1, 1024)
    mlp_depth: int = option(2, "", 1, 32)  # Dense layers in each GIN layer.
    # Embed each arc at each level and attend over levels, or embed it once from its attended ends.
    arcs_per_level: bool = True
    # Score second choices with a product, which is cheap for many first ones, or with an additive pointer.
    bilinear: bool = False
    # Give the value network its own encoder, or let it read the policy's graph embedding.
    critic_encoder: bool = True
    # The attributes that it sees. By default a run takes those of its objective.
    node_inputs: tuple[str, ...] = ()
    link_inputs: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("node_inputs", "link_inputs"):  # JSON gives lists.
            object.__setattr__(self, name, tuple(getattr(self, name)))

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.node_inputs + self.link_inputs


@dataclass(frozen=True, kw_only=True)
class PPOSettings(_ByPreset):
    """changes to the preset's training"""

    steps: int = option(800_000, "", 1, 10**11)
    environments: int = option(32, "Episodes played side by side, split over the devices.", 1, _MOST)
    horizon: int = option(128, "Steps of each environment in an iteration.", 1, _MOST)
    minibatch: int = option(256, "States in an update: a multiple or a divisor of the environments.", 1, _MOST)
    epochs: int = option(10, "Passes over an iteration's states.", 1, _MOST)
    samples: int = option(1, "Moves drawn and scored in each state. The best is played, and all teach.", 1, _MOST)
    learning_rate: float = option(7e-4, "At the start.", 0)
    # Self-imitation comes late, and needs the learning rate high.
    decay_share: float = option(1.0, "The learning rate falls to 0 over this last share of the run.", 0.001, 1)
    discount: float = option(0.99, "", 0, 1)
    gae_lambda: float = option(0.95, "", 0, 1)
    # The weight of the played move's GAE advantage, beside each sample's advantage over its group's baseline.
    # It alone teaches when to stop: with 0, the policy drifts into stopping at once.
    return_weight: float = option(1.0, "", -math.inf)
    entropy_start: float = option(0.01, "The weight of the entropy bonus at the start.", 0)
    entropy_end: float = option(0.0, "And at the end.", 0)
    # Without it the policy learns a small network's greedy plan by heart and tries no other.
    entropy_floor: float = option(0.0, "Entropy below so many nats is penalised. It falls to 0.", 0)
    elitism: float = option(1.0, "A sample's lead over the mean of its group counts to this power.", 0.1, 10)
    # With neither of these two, samples face the episode's own tie orders, which its earlier moves were fitted to.
    paid_as_seen: bool = option(
        False,
        "Under random ties, score samples under the attack that the policy saw.",
        type=yes_or_no,
        metavar="yes|no",
    )
    fresh_orders: int = option(0, "And under so many new attacks in each step.", 0, 1024)
    update_share: float = option(1.0, "Updates learn from this share of the states, whose samples differ most.", 0, 1)
    revise_share: float = option(0.0, "Ruin and recreate: the share of episodes that start from a kept plan.", 0, 1)
    most_withdrawn: int = option(3, "Such an episode withdraws from one move to so many.", 1, LONG_PLAN)
    heat: float = option(0.0, "The temperature for keeping a worse plan, in mean gains of a move. It falls to 0.", 0)
    rehearse_from: float = option(1.0, "Self-imitation of the best plan begins after this share of the run.", 0.01, 1)
    rehearse_share: float = option(0.0, "The share of the episodes that then imitate it.", 0, 1)
    # Where the policy cannot tell two links apart, their probabilities never pass a half.
    learned_at: float = option(1.0, "Updates slacken once each imitated move has a higher probability.", 0, 1)
    clip: float = option(0.2, "", -math.inf)
    dual_clip: float = option(10.0, "", -math.inf)
    gradient_clip: float = option(0.5, "", -math.inf)
    muon: bool = option(
        False, "Even out the singular values of Adam's steps for the policy.", type=yes_or_no, metavar="yes|no"
    )
    reward_scale: float = option(10.0, "", -math.inf)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.minibatch % self.environments and self.environments % self.minibatch) or self.batch % self.minibatch:
            raise InputError(
                f"A minibatch of {self.minibatch} does not fit {self.environments} environments of {self.horizon} "
                "steps. Give a multiple of the environments that divides environments x horizon, or a divisor of them."
            )

    @property
    def scoring_orders(self) -> int:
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


@dataclass(frozen=True, kw_only=True)
class RunSettings(Episodes, SideFiles, Reading):
    """the run"""

    dataset: str = option(
        "ba100",
        "ba15, ba50, ba100, ba500, ba1000; gnutella05, gnutella09, pegase217; the sets ba10-30, ba20-200, mixed and "
        "varied; a network's file or name; or a folder of network files. On any but the paper's, the defaults are "
        "--ties random --keep-connected.",
    )
    test: str | None = option(
        None, "Graphs to test on. By default the dataset's test/, or a tenth of ten or more.", metavar="FOLDER"
    )
    preset: str = option(
        FAST, "paper has the paper's settings, and fast chooses among the others by the task.", choices=(FAST, *PRESETS)
    )
    init: str | None = option(None, "A policy to fine-tune: shipped, or a run's folder.", metavar="POLICY")
    seed: int = option(0, "The first seed.", 0, 2**31 - 1)
    seeds: int = option(1, "How many seeds to train in one compiled program.", 1, 1024)
    steps: int | None = option(None, "Stop after so many steps of each seed. By default the preset's.", 1, 10**11)
    minutes: float | None = option(None, "Or after so long, compiling included, if that comes first.", 0.001)
    size_classes: list[int] = dataclasses.field(default_factory=list)  # As `training.graph_sets` divides a set.
    fixed_view: bool = False  # Whether the policy always looks at the attack under `first` ties.
    model: ModelSettings
    ppo: PPOSettings

    @property
    def iterations(self) -> float:
        """Steps are rounded up to whole iterations. Infinite where only the clock limits the run."""
        if self.steps is None and self.minutes is not None:
            return math.inf
        return math.ceil((self.steps or self.ppo.steps) / self.ppo.batch)

    def flat(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name not in ("model", "ppo")}
        return vars(self.model) | vars(self.ppo) | own


@dataclass(frozen=True, kw_only=True)
class TrainOptions(Cluster):
    """the run's folder"""

    out: Any = option(None, "Where the run is kept. By default a new folder under runs/.", metavar="FOLDER")
    resume: Any = option(False, "Go on with the run in that folder.", nargs="?", const=True, metavar="FOLDER")


def run_settings(**choices: Any) -> RunSettings:
    """A preset, with any field of the run, the model or PPO replaced. `fast` needs a task, and here is `network`."""
    # Settings are stored as JSON, which has no NumPy or JAX numbers.
    choices = {name: value.item() if getattr(value, "ndim", None) == 0 else value for name, value in choices.items()}
    check_choice("preset", name := choices.get("preset", FAST), (FAST, *PRESETS))
    preset = PRESETS.get(name, PRESETS["network"])
    model = ModelSettings(**{name: preset[name] for name in preset.keys() & vars(ModelSettings())})
    ppo = PPOSettings(**{name: preset[name] for name in preset.keys() & vars(PPOSettings())})
    choices.setdefault("fixed_view", preset.get("fixed_view", False))
    own_names = {field.name for field in dataclasses.fields(RunSettings)} - {"model", "ppo"}
    own, for_model, for_ppo = (
        {name: choices.pop(name) for name in choices.keys() & names} for names in (own_names, vars(model), vars(ppo))
    )
    if choices:
        raise InputError(f"Unknown training setting {min(choices)!r}. See `resinet train --help` for the names.")
    for name in own.keys() & {"data_dir", "sources", "coordinates", "cases", "traffic", "init"}:
        if not isinstance(own[name], str | os.PathLike | None):
            raise InputError(f"{name} is {own[name]!r}. Give a path.")
        own[name] = own[name] and os.path.expanduser(own[name])
    if own.get("data_dir"):
        own["data_dir"] = os.path.abspath(own["data_dir"])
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
