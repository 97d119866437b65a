"""What shapes the compiled training program, and what is only an input to it."""

import copy
import dataclasses
from dataclasses import dataclass

import numpy as np
from jax import Array
from jaxtyping import Float

from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.settings import PPOSettings

Rates = dict[str, Float[Array | np.ndarray, ""]]

# A sweep over these compiles once.
_TRACED = (
    *("learning_rate", "decay_share", "entropy_start", "entropy_end", "entropy_floor", "heat", "rehearse_share"),
    *("rehearse_from", "discount", "gae_lambda", "return_weight", "clip", "dual_clip", "gradient_clip", "reward_scale"),
    *("elitism", "learned_at"),
)


@dataclass(frozen=True)
class Setup:
    policy: TrainedPolicy  # Without weights.
    ppo: PPOSettings  # With ones for the rates, and for the number of steps.
    gpu: bool = False  # Whether the devices are accelerators.

    def __post_init__(self) -> None:
        object.__setattr__(self, "ppo", dataclasses.replace(self.ppo, **dict.fromkeys((*_TRACED, "steps"), 1)))  # type: ignore[arg-type]

    def with_rates(self, rates: Rates) -> "Setup":
        """For use inside the program. It goes round the checks of the settings, which a traced value cannot pass."""
        setup, ppo = copy.copy(self), copy.copy(self.ppo)
        vars(ppo).update(rates)
        vars(setup).update(ppo=ppo)
        return setup


def rates_of(ppo: PPOSettings) -> Rates:
    return {name: np.array(getattr(ppo, name), np.float32) for name in _TRACED}
