"""What every search method takes beside its problem, and what it gives back."""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.moves.partial_plans import Moves
from resinet_jax.problem import Problem

Swaps = Int[np.ndarray, "length 4"]


class Effort(NamedTuple):
    """How long to search: up to `seconds` or `evaluations` if given, else `scale` times the method's own default."""

    scale: float
    seconds: float | None
    stop: threading.Event  # Once set, a method returns the best it has.
    watch: Callable[[float, float], None]  # Called with the share done, and the gain so far in percent.
    evaluations: int | None = None

    @property
    def limited(self) -> bool:
        return self.seconds is not None or self.evaluations is not None

    def used(self, seconds: float, evaluations: int) -> float:
        """The share of the nearer limit that these come to, or 0 without one."""
        return max(seconds / (self.seconds or math.inf), evaluations / (self.evaluations or math.inf))


class Found(NamedTuple):
    moves: Moves  # In an order in which each is legal and obeys the constraints.
    evaluations: int
    seconds: float  # Without compiling.


Method = Callable[[Problem, Effort, TrainedPolicy], Found]
