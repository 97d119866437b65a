"""A trained policy and its file: a NumPy archive of weights with a JSON header. Nothing is pickled."""

import dataclasses
import functools
import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import PRNGKeyArray

from resinet_jax.errors import InputError, check_choice
from resinet_jax.graph import from_links
from resinet_jax.model.agent import ENCODERS, Encoder, Policy, register
from resinet_jax.model.features import Observation, observe
from resinet_jax.registry import MOVES
from resinet_jax.runtime.files import PathLike, check_not_reserved, write_atomically
from resinet_jax.scoring.objective import Objective
from resinet_jax.settings import ModelSettings

if TYPE_CHECKING:
    from resinet_jax.env.episodes import State
    from resinet_jax.env.public import Action, Env

FORMAT = 3  # Format 1 is for swaps, and does not say what it was trained for. Format 2 sees no attributes.
FILE_NAME = "policy.npz"
SHIPPED = "shipped"
SHIPPED_FILES = {"swap": FILE_NAME, "add": "policy-add.npz"}

Weights = Any


@dataclass(frozen=True)
class TrainedPolicy:
    """A policy with its `settings` and `weights`, which `rj.optimize` takes as its `policy`.

    It is a pytree of the weights. A compiled program is kept by the other fields, and so by the encoder itself.
    """

    settings: ModelSettings
    weights: Weights
    trained_for: tuple[tuple[str, float], ...] = tuple(Objective().terms.items())  # As `Objective.terms`.
    fixed_view: bool = False  # Whether it always looks at the attack under `first` ties.
    encoder: Encoder | None = None  # By default, the one that has the settings' name for it now.

    def __post_init__(self) -> None:
        object.__setattr__(self, "encoder", self.encoder or ENCODERS[self.settings.encoder])

    @property
    def network(self) -> Policy:
        return Policy(self.settings, self.encoder)

    def with_weights(self, weights: Weights) -> "TrainedPolicy":
        return dataclasses.replace(self, weights=weights)

    def knows(self, objective: Objective) -> float:
        """The share of an objective that it was trained for."""
        return objective.overlap(dict(self.trained_for))

    def act(self, env: "Env", state: "State", key: PRNGKeyArray) -> "Action":
        """`first`, `second` and `stop` for `env.step`, as the policy alone plays. Pure: it works under jit and vmap.

        Args:
            env: An environment for the policy's kind of move.
            state: One of its states.
            key: Draws the move. One that would split what must stay whole is drawn again.
        """
        if not hasattr(env, "action_of"):
            raise InputError(f"Expected an rj.Env, got {type(env).__name__}. Call policy.act(env, state, key).")
        return env.action_of(self, state, key)


jax.tree_util.register_dataclass(TrainedPolicy, ["weights"], ["settings", "trained_for", "fixed_view", "encoder"])


def blank_observation(settings: ModelSettings) -> Observation:
    """Zeros in the shape of an observation, with three nodes and three arcs. Weights do not depend on those."""
    link = from_links(np.array([[0, 1]]), 2, node_slots=3, arc_slots=3)
    data = {name: np.zeros((3,) * (1 + (name in settings.link_inputs)), np.float32) for name in settings.inputs}
    shapes = jax.eval_shape(functools.partial(observe, settings), link, np.arange(3, dtype=np.int32), data)
    return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)


def untrained_weights(settings: ModelSettings, key: PRNGKeyArray, encoder: Encoder | None = None) -> Weights:
    anything = jnp.array(True)
    return Policy(settings, encoder).init(key, blank_observation(settings), anything, jnp.zeros(1, jnp.int32), anything)


def untrained_like(policy: TrainedPolicy, seed: int) -> TrainedPolicy:
    """What its results stand beside."""
    weights = jax.jit(untrained_weights, static_argnums=(0, 2))(policy.settings, jax.random.key(seed), policy.encoder)
    return policy.with_weights(weights)


def save_policy(path: PathLike, policy: TrainedPolicy) -> None:
    header = {"format": FORMAT, "model": dataclasses.asdict(policy.settings)}
    header |= {"trained_for": dict(policy.trained_for), "fixed_view": policy.fixed_view}
    content, arrays = io.BytesIO(), flatten_dict(jax.device_get(policy.weights), sep="/")
    np.savez(content, header=np.array(json.dumps(header)), **arrays)
    write_atomically(path, content.getvalue())


def load_policy(
    source: PathLike | None = SHIPPED, moves: str | None = None, *, encoder: Encoder | None = None
) -> TrainedPolicy:
    """A policy that acts on the states of an `rj.Env`, with `policy.act(env, state, key)`.

    Args:
        source: "shipped", a training run's folder, or its policy.npz.
        moves: A kind of move. It chooses among the shipped policies, and any other must be for this kind.
        encoder: The Flax module that the policy was trained with, if that was one of your own.

    Raises:
        InputError: The file is missing or damaged, or the policy is for another kind of move.
    """
    if moves is not None:
        check_choice("moves", moves, MOVES)
    own_name = None if encoder is None else register(encoder)
    shipped = source is None or source == SHIPPED
    if shipped and moves and moves not in SHIPPED_FILES:
        raise InputError(
            f"No shipped policy makes {MOVES[moves].noun}s. Train one with --moves {moves}, and give that."
        )
    path = Path(__file__).with_name(SHIPPED_FILES[moves or "swap"]) if shipped else Path(str(source))
    path = path / FILE_NAME if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"There is no policy at {path}. Give the --out folder of a training run, or its {FILE_NAME}.")
    check_not_reserved(path)
    try:
        policy = _read(path, own_name, checked=not shipped)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged or is no policy. Give the {FILE_NAME} of a training run.") from None
    check_moves(policy, moves, str(path))
    return policy


def check_moves(policy: TrainedPolicy, moves: str | None, name: str = "This") -> None:
    if moves is not None and (own := policy.settings.moves) != moves:
        raise InputError(
            f"{name} is a policy for {MOVES[own].noun}s, not for {MOVES[moves].noun}s. "
            f"Give --moves {own}, or train one with --moves {moves}."
        )


def _read(path: Path, own_name: str | None, *, checked: bool) -> TrainedPolicy:
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(str(arrays.pop("header")))
    if header["format"] > FORMAT:
        raise InputError(f"{path} has policy format {header['format']}, from a later release. Upgrade resinet-jax.")
    settings = ModelSettings(**header["model"])
    if own_name and header["format"] < 3 and own_name.partition("(")[0] == settings.encoder:  # It has no fields.
        settings = dataclasses.replace(settings, encoder=own_name)
    if (name := settings.encoder) not in ENCODERS:
        raise InputError(
            f"{path} was trained with the encoder {name!r}, which this program does not have. "
            f"Open it in Python, with rj.load_policy(..., encoder={name})."
        )
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a weight is not finite")
    if checked and not _fits(settings, arrays):
        if not str(getattr(ENCODERS[name], "__module__", "")).startswith("resinet_jax."):
            raise InputError(f"The weights in {path} do not fit the encoder {name!r} as it is now. Undo its edits.")
        raise ValueError("the weights do not fit the model")
    trained_for = header["trained_for"] if header["format"] > 1 else _objective_beside(path).terms
    terms = tuple((str(term), float(weight)) for term, weight in dict(trained_for).items())
    return TrainedPolicy(settings, unflatten_dict(arrays, sep="/"), terms, bool(header.get("fixed_view")))


def _fits(settings: ModelSettings, arrays: dict[str, np.ndarray]) -> bool:
    wanted = flatten_dict(jax.eval_shape(functools.partial(untrained_weights, settings), jax.random.key(0)), sep="/")
    return {name: x.shape for name, x in wanted.items()} == {name: x.shape for name, x in arrays.items()}


def _objective_beside(path: Path) -> Objective:
    """That of the run whose folder holds a policy of format 1; or else the default."""
    try:
        settings = json.loads(path.with_name("settings.json").read_bytes())["settings"]
        return Objective(**{name: settings[name] for name in vars(Objective()).keys() & settings.keys()})
    except (OSError, ValueError, KeyError, TypeError):
        return Objective()
