"""The presets of training. Each lists where it departs from the paper's settings, which are the fields' defaults."""

from typing import Any

FAST = "fast"  # Stands for whichever preset `fast_preset` chooses.

_NETWORK: dict[str, Any] = {
    **{"filtration_order": 3, "features": "collapse", "layers": 2, "width": 24, "mlp_depth": 1},
    **{"arcs_per_level": False, "bilinear": True, "critic_encoder": False},
    **{"steps": 144_000, "environments": 16, "horizon": 20, "minibatch": 16, "epochs": 1, "samples": 16},
    **{"learning_rate": 3e-3, "decay_share": 0.08, "discount": 0.95, "gae_lambda": 0.8, "return_weight": 0.1},
    **{"entropy_start": 0.1, "entropy_end": 0.03, "entropy_floor": 7.0, "update_share": 0.2},
    **{"revise_share": 0.99, "heat": 0.25, "rehearse_share": 1.0, "rehearse_from": 0.89},
}
# A policy learns more from seeing many graphs than from polishing the plan for one.
_SET = _NETWORK | {"revise_share": 0.8, "rehearse_share": 0, "rehearse_from": 1, "update_share": 1, "decay_share": 1}

PRESETS: dict[str, dict[str, Any]] = {
    "network": _NETWORK,
    # Where one evaluation is exact and cheap, a few long chains of bolder changes find a better plan sooner.
    # With more steps, the mean gain on ba100 rises by less than a point.
    "network-exact": {
        **_NETWORK,
        **{"steps": 28_000, "environments": 4, "horizon": 40, "minibatch": 4, "samples": 48, "update_share": 0.1},
        **{"learning_rate": 5e-3, "return_weight": 0.3, "elitism": 3.0, "entropy_floor": 7.5, "entropy_start": 0.05},
        **{"revise_share": 0.997, "most_withdrawn": 4, "heat": 0.17, "learned_at": 0.45},
        **{"rehearse_from": 0.86, "muon": True},
    },
    # One network's plan is learned by heart, which is far easier from a view that stays the same.
    "network-random": _NETWORK | {"fixed_view": True},
    "set": _SET,
    # What a move earns under another attack than the one seen is mostly noise. With one, twice as many are scored.
    "set-random": {
        **_SET,
        **{"paid_as_seen": True, "samples": 32, "elitism": 1.5, "muon": True},
        **{"learning_rate": 4e-3, "entropy_start": 0.12, "entropy_end": 0.05},
    },
    "paper": {},
}

# The usual rate and bonus for entropy would undo what a policy knows before they taught it anything.
FINE_TUNING = {"learning_rate": 4e-4, "entropy_start": 0.03, "entropy_end": 0.015, "entropy_floor": 0.0}


def fast_preset(*, one_network: bool, noisy: bool, cheap_on_a_cpu: bool) -> str:
    if noisy:
        return "network-random" if one_network else "set-random"
    return "set" if not one_network else "network-exact" if cheap_on_a_cpu else "network"
