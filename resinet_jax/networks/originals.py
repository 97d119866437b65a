"""What a graph keeps of its file beyond nodes and links. It is one text, which any of networkx's writers can hold."""

import json
from functools import lru_cache
from typing import Any

import networkx as nx

from resinet_jax.networks.simple import ORIGINAL

_parsed = lru_cache(maxsize=1)(json.loads)  # A large model takes long, and every step of a command asks for it.


def keep(parts: dict[str, Any]) -> str:
    """The value for a graph's ORIGINAL."""
    return json.dumps(parts, separators=(",", ":"))


def kept(network: nx.Graph, part: str) -> Any:
    """None where the network has no such part. The value is shared, so leave it unchanged."""
    return _parsed(network.graph.get(ORIGINAL, "{}")).get(part)
