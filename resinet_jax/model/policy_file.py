"""A trained policy and its file: a NumPy archive of weights with a JSON header. Nothing is pickled."""

import dataclasses
import functools
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import PRNGKeyArray

from resinet_jax.errors import InputError
from resinet_jax.graph import from_links
from resinet_jax.model.agent import Policy
from resinet_jax.model.features import Observation, observe
from resinet_jax.runtime.files import PathLike, check_not_reserved, write_atomically
from resinet_jax.settings import ModelSettings

FORMAT = 1
FILE_NAME = "policy.npz"
SHIPPED = Path(__file__).with_name(FILE_NAME)

Weights = Any


class TrainedPolicy(NamedTuple):
    settings: ModelSettings
    weights: Weights


def blank_observation(settings: ModelSettings) -> Observation:
    """Zeros in the shape of an observation. Weights do not depend on a graph's size."""
    link = from_links(np.array([[0, 1]]), 2, node_slots=3, arc_slots=2)
    shapes = jax.eval_shape(functools.partial(observe, settings), link, np.arange(3))
    return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)


def untrained_weights(settings: ModelSettings, key: PRNGKeyArray) -> Weights:
    masks = jnp.ones(2, bool), jnp.zeros(1, jnp.int32), jnp.ones((2, 1), bool)
    return Policy(settings).init(key, blank_observation(settings), *masks)


def save_policy(path: PathLike, policy: TrainedPolicy) -> None:
    header = json.dumps({"format": FORMAT, "model": dataclasses.asdict(policy.settings)})
    content = io.BytesIO()
    np.savez(content, header=np.array(header), **flatten_dict(jax.device_get(policy.weights), sep="/"))
    write_atomically(path, content.getvalue())


def load_policy(source: PathLike | None = None) -> TrainedPolicy:
    """The policy of a training run's folder or of a policy file; by default the one in the package."""
    path = SHIPPED if source is None else Path(source)
    path = path / FILE_NAME if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"There is no policy at {path}. Give the --out folder of a training run, or its {FILE_NAME}.")
    check_not_reserved(path)
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays.pop("header")))
        if header["format"] > FORMAT:
            raise InputError(f"{path} has policy format {header['format']}, from a later release. Upgrade resinet-jax.")
        settings = ModelSettings(**header["model"])
        if source is not None:
            _check_weights(settings, arrays)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged or is no policy. Give the {FILE_NAME} of a training run.") from None
    return TrainedPolicy(settings, unflatten_dict(arrays, sep="/"))


def _check_weights(settings: ModelSettings, arrays: dict[str, np.ndarray]) -> None:
    wanted = flatten_dict(jax.eval_shape(functools.partial(untrained_weights, settings), jax.random.key(0)), sep="/")
    if any(arrays[name].shape != shape.shape or not np.isfinite(arrays[name]).all() for name, shape in wanted.items()):
        raise ValueError("the weights do not fit the model")
