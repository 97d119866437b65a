"""The strongest attack found, in words and as a spreadsheet."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from jaxtyping import Int

from resinet_jax.io.tables.writers import spreadsheet
from resinet_jax.networks.simple import counted, display_name, node_label
from resinet_jax.report.wording import TOPOLOGY_ONLY, estimate, printable

_SHOWN_VICTIMS = 10


def attack_summary(name: str, network: nx.Graph, figures: Mapping[str, Any], curve: Int[np.ndarray, " N+1"]) -> str:
    """`figures` are those of the JSON, and `curve` the largest component after 0, 1, 2, ... losses."""
    strongest, degree = (estimate(figures[key]) for key in ("resilience", "resilience_degree"))
    half, tenth = (counted(figures[key], "node") for key in ("losses_to_half", "losses_to_tenth"))
    victims = [
        f"{losses:>4}. {display_name(network, node)}: {curve[losses]:,}"
        for losses, node in enumerate(figures["order"][:_SHOWN_VICTIMS], 1)
    ]
    lines = [
        f"{printable(name)}: {counted(len(network), 'node')}, {counted(network.number_of_edges(), 'link')}",
        "",
        f"R is {strongest} under the strongest attack found, and {degree} under the degree attack.",
        f"The largest component has {counted(int(curve[0]), 'node')}. Losing {half} halves it, and losing {tenth} "
        "brings it to a tenth.",
        "",
        "The first nodes to guard, each with the largest component once it has fallen too:",
        *victims,
        "",
        "The search was interrupted. " * figures["interrupted"] + "A stronger attack may exist.",
        TOPOLOGY_ONLY,
    ]
    return "\n".join(lines)


def order_table(network: nx.Graph, order: Sequence[Hashable], curve: Int[np.ndarray, " N+1"]) -> bytes:
    """CSV with a row for each node. Ids and labels are quoted, and a spreadsheet never runs them."""
    labels = [node_label(network, node) or "" for node in order]
    columns: dict[str, Iterable[object]] = {
        "node": list(map(str, order)),
        **({"label": labels} if any(labels) else {}),
        "losses": range(1, len(order) + 1),
        "largest_component": curve[1:].tolist(),
    }
    return spreadsheet(columns)
