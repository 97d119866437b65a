"""Find the few links to add or swap so that a network survives a targeted attack."""

# ruff: noqa: F401
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from resinet_jax.commands.attack import attack
    from resinet_jax.commands.evaluate import evaluate
    from resinet_jax.commands.optimize import optimize
    from resinet_jax.commands.score import score
    from resinet_jax.commands.train import train
    from resinet_jax.env.public import Env
    from resinet_jax.errors import InputError
    from resinet_jax.graph import to_batch
    from resinet_jax.io import read_network, write_network
    from resinet_jax.measures.measure import Measure
    from resinet_jax.metrics.losses import Losses
    from resinet_jax.model.policy_file import load_policy
    from resinet_jax.plan import Plan, read_plan
    from resinet_jax.scoring.batched import global_efficiency, resilience, to_jraph
    from resinet_jax.threats.threat import Threat

# Loaded on first use, so that `resinet --help` and the readers do not wait for JAX.
_HOMES = {
    "Env": "env.public",
    "InputError": "errors",
    "Losses": "metrics.losses",
    "Measure": "measures.measure",
    "Plan": "plan",
    "Threat": "threats.threat",
    "attack": "commands.attack",
    "evaluate": "commands.evaluate",
    "global_efficiency": "scoring.batched",
    "load_policy": "model.policy_file",
    "optimize": "commands.optimize",
    "read_network": "io",
    "read_plan": "plan",
    "resilience": "scoring.batched",
    "score": "commands.score",
    "to_batch": "graph",
    "to_jraph": "scoring.batched",
    "train": "commands.train",
    "write_network": "io",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
