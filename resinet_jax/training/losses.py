"""The arithmetic of PPO: advantages and the clipped objective."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from resinet_jax.model.agent import Logits
from resinet_jax.settings import PPOSettings


def generalised_advantage(
    ppo: PPOSettings, reward: Float[Array, "T S"], done: Bool[Array, "T S"], value: Float[Array, "T+1 S"]
) -> Float[Array, "T S"]:
    discount = ppo.discount * ~done
    surprise = reward + discount * value[1:] - value[:-1]

    def back(later: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        advantage = now[0] + now[1] * ppo.gae_lambda * later
        return advantage, advantage

    return lax.scan(back, jnp.zeros_like(value[0]), (surprise, discount), reverse=True)[1]


def group_advantage(rewards: Float[Array, "*X C"], elitism: float = 1.0) -> Float[Array, "*X C"]:
    """How far each sample beats the others of its state, in standard deviations.

    Only the best sample is played, so how badly a loser loses does not matter: all below the mean count alike.
    """
    lead = jax.nn.relu(rewards - rewards.mean(-1, keepdims=True))
    merit = (most := lead.max(-1, keepdims=True)) * (lead / (most + 1e-12)) ** elitism
    return (merit - merit.mean(-1, keepdims=True)) / (merit.std(-1, keepdims=True) + 1e-6)


def dual_clipped(ppo: PPOSettings, ratio: Array, advantage: Array) -> Array:
    """PPO's clipped objective, bounded below where the advantage is negative."""
    clipped = jnp.minimum(ratio * advantage, jnp.clip(ratio, 1 - ppo.clip, 1 + ppo.clip) * advantage)
    return jnp.where(advantage < 0, jnp.maximum(clipped, ppo.dual_clip * advantage), clipped)


def entropy(logits: Logits) -> Float[Array, ""]:
    """Of the two pointers; the second's is averaged over the first choices that were drawn."""

    def of(column: Array) -> Array:
        log_probability = jax.nn.log_softmax(column, 0)
        return -(jnp.exp(log_probability) * log_probability).sum(0).mean()

    return of(logits.first) + of(logits.second)


def entropy_bonus(ppo: PPOSettings, nats: Float[Array, ""], progress: Float[Array, ""]) -> Float[Array, ""]:
    weight = ppo.entropy_start + progress * (ppo.entropy_end - ppo.entropy_start)
    return weight * nats - jax.nn.relu(ppo.entropy_floor * (1 - progress) - nats)
