"""The settings of the model and of PPO, and the presets. Plain data: nothing here imports JAX."""

from dataclasses import dataclass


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


@dataclass(frozen=True, kw_only=True)
class PPOSettings:
    steps: int
    environments: int
    horizon: int
    # States in a minibatch: a multiple of `environments`.
    minibatch: int
    epochs: int
    # Swaps drawn and scored in each state. The best is played, and all are learned from.
    samples: int
    learning_rate: float
    discount: float
    gae_lambda: float
    # The weight of the played swap's GAE advantage, beside each sample's advantage over its siblings.
    return_weight: float
    entropy_start: float
    entropy_end: float
    clip: float = 0.2
    dual_clip: float = 10.0
    gradient_clip: float = 0.5
    reward_scale: float = 10.0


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
            steps=300_000,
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
            entropy_end=0.02,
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
