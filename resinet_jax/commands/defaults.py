"""What `optimize` does where the user has not said: a physical network gets new links, within an outlay."""

from dataclasses import replace

import numpy as np

from resinet_jax.commands.steps import Brief
from resinet_jax.fields import has_field
from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.networks.lengths import amount
from resinet_jax.options import OptimizeOptions
from resinet_jax.search.baselines import BASELINES

USUAL_OUTLAY = 0.1  # Of the network's own length.


def with_defaults(
    asked: OptimizeOptions, brief: Brief, policy: TrainedPolicy | None
) -> tuple[OptimizeOptions, Brief, str]:
    """With the kind of move and the outlay settled, and a note on what was chosen. `policy` is the user's own."""
    prepared, constraints, coordinates = brief.prepared, brief.constraints, brief.prepared.coordinates
    physical = bool(has_field(prepared.network) or constraints.candidates or (coordinates and coordinates.geographic))
    adds = physical and asked.method not in BASELINES
    moves = asked.moves or (policy.settings.moves if policy else "add" if adds else "swap")
    chosen = ["gets new links (--moves add)"] if moves == "add" and asked.moves is None else []
    limits = asked.budget, asked.max_length, asked.max_total_length, asked.max_cost, asked.max_hops, asked.samples
    unlimited = physical and moves == "add" and all(limit is None for limit in limits)
    mapped = coordinates and 2 * np.isfinite(coordinates.points[:, 0]).sum() > len(prepared.nodes)
    if unlimited and coordinates and mapped and (outlay := USUAL_OUTLAY * prepared.total_length):
        asked = replace(asked, max_total_length=outlay)
        brief = brief._replace(constraints=replace(constraints, max_total_length=outlay))
        length = f"{amount(outlay)} {coordinates.unit}"
        chosen.append(f"grows by at most a tenth of its length, {length} (--max-total-length)")
    return replace(asked, moves=moves), brief, f"By default this network {', and '.join(chosen)}." * bool(chosen)
