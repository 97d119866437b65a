"""Adam on one flat vector, which spares hundreds of tiny kernels, and Muon's change to its steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Float

from resinet_jax.model.policy_file import Weights
from resinet_jax.settings import PPOSettings

# A quintic that brings singular values near 1 in so many rounds (K. Jordan and others, Muon, 2024).
_QUINTIC, _ROUNDS = (3.4445, -4.775, 2.0315), 5


class Learner(NamedTuple):
    """Each network has its own optimiser."""

    weights: Weights
    optimiser: optax.OptState


def _adam(ppo: PPOSettings) -> optax.GradientTransformation:
    # The learning rate is applied outside, as its decay may follow the clock.
    return optax.chain(optax.clip_by_global_norm(ppo.gradient_clip), optax.scale_by_adam(eps=1e-5))


def new_learner(ppo: PPOSettings, weights: Weights) -> Learner:
    return Learner(weights, _adam(ppo).init(ravel_pytree(weights)[0]))


def _norms(matrices: Float[Array, "B R C"]) -> Float[Array, "B 1 1"]:
    return jnp.sqrt(jnp.square(matrices).sum((1, 2), keepdims=True)) + 1e-12


def orthogonalised(step: Weights) -> Weights:
    """Each matrix with its singular values made about equal, at the same norm. All go through one padded stack."""
    leaves, tree = jax.tree.flatten(step)
    wide = {i: x if len(x) <= len(x.T) else x.T for i, x in enumerate(leaves) if x.ndim == 2 and min(x.shape) > 1}
    if not wide:
        return step
    rows, columns = (max(x.shape[axis] for x in wide.values()) for axis in (0, 1))
    stack = jnp.stack([jnp.pad(x, ((0, rows - len(x)), (0, columns - len(x.T)))) for x in wide.values()])

    def newton_schulz(_: Array, x: Array) -> Array:
        gram = x @ x.mT
        return _QUINTIC[0] * x + (_QUINTIC[1] * gram + _QUINTIC[2] * gram @ gram) @ x

    even = lax.fori_loop(0, _ROUNDS, newton_schulz, stack / _norms(stack))
    for (i, x), own in zip(wide.items(), even * _norms(stack) / _norms(even), strict=True):
        leaves[i] = own[: len(x), : len(x.T)] if x is leaves[i] else own[: len(x), : len(x.T)].T
    return jax.tree.unflatten(tree, leaves)


def descend(
    ppo: PPOSettings, learner: Learner, gradient: Float[Array, " weights"], rate: Array, *, muon: bool = False
) -> Learner:
    step, optimiser = _adam(ppo).update(gradient, learner.optimiser)
    flat, unflatten = ravel_pytree(learner.weights)
    step = ravel_pytree(orthogonalised(unflatten(step)))[0] if muon else step
    return Learner(unflatten(flat - rate * step), optimiser)
