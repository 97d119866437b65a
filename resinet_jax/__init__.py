"""Find the few links to add or swap so that a network survives a targeted attack."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from resinet_jax.commands.attack import attack
    from resinet_jax.commands.evaluate import evaluate
    from resinet_jax.commands.optimize import optimize
    from resinet_jax.commands.score import score
    from resinet_jax.commands.train import train
    from resinet_jax.env.agent import load_policy
    from resinet_jax.env.public import Env
    from resinet_jax.errors import InputError
    from resinet_jax.graph import to_batch
    from resinet_jax.io import read_network, write_network
    from resinet_jax.metrics.batched import global_efficiency, resilience, to_jraph
    from resinet_jax.plan import Plan, read_plan

__all__ = [
    "Env",
    "InputError",
    "Plan",
    "attack",
    "evaluate",
    "global_efficiency",
    "load_policy",
    "optimize",
    "read_network",
    "read_plan",
    "resilience",
    "score",
    "to_batch",
    "to_jraph",
    "train",
    "write_network",
]

# Loaded on first use, so that `resinet --help` and the readers do not wait for JAX.
_HOMES = {
    "Env": "env.public",
    "InputError": "errors",
    "Plan": "plan",
    "attack": "commands.attack",
    "evaluate": "commands.evaluate",
    "global_efficiency": "metrics.batched",
    "load_policy": "env.agent",
    "optimize": "commands.optimize",
    "read_network": "io",
    "read_plan": "plan",
    "resilience": "metrics.batched",
    "score": "commands.score",
    "to_batch": "graph",
    "to_jraph": "metrics.batched",
    "train": "commands.train",
    "write_network": "io",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
