"""Attackers that are too costly for a compiled program, and so are only reported. Each draws an order of losses.

Work is counted from the network and never by the clock, so the same network always gives the same figures.
Its unit is about a second of one CPU core. An attacker gives None where the work allowed is too little.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int


class Draw(NamedTuple):
    order: Int[np.ndarray, " lost"]  # Nodes or links, the first to be lost first. Nodes left isolated may be missing.
    work: float
    exact: bool  # False where the attacker had to act on a ranking that was sampled or out of date.
