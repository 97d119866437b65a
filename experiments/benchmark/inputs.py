"""The graphs, swaps and tie orders that all sides are given. They differ from call to call."""

from typing import NamedTuple

import networkx as nx
import numpy as np
from jaxtyping import Int

from resinet_jax.networks.synthetic import spatial

ORDERS = CANDIDATES = 64
KINDS = ("BA", "spatial")


def network(kind: str, nodes: int) -> nx.Graph:
    if kind == "BA":
        return nx.barabasi_albert_graph(nodes, 2, seed=0)
    return spatial(nodes, np.random.default_rng(0), links_per_node=1.35)


def legal_swaps(graph: nx.Graph, count: int, rng: np.random.Generator) -> Int[np.ndarray, "count 4"]:
    """As nodes A, C, B, D."""
    links = list(graph.edges)
    swaps: list[tuple[int, ...]] = []
    while len(swaps) < count:
        first, second = rng.integers(len(links), size=2)
        (a, c), (b, d) = links[first], links[second][:: rng.choice([1, -1])]
        if not any(graph.has_edge(u, v) for u in (a, c) for v in (b, d)):
            swaps.append((a, c, b, d))
    return np.array(swaps, np.int32)


def swapped(graph: nx.Graph, swap: Int[np.ndarray, "4"]) -> nx.Graph:
    (a, c, b, d), graph = swap.tolist(), graph.copy()
    graph.remove_edges_from([(a, c), (b, d)])
    graph.add_edges_from([(a, b), (c, d)])
    return graph


class Races(NamedTuple):
    """Evaluations of R, in races of 64."""

    swaps: Int[np.ndarray, "races 64 4"]
    orders: Int[np.ndarray, "races 64"]
    priorities: Int[np.ndarray, "64 N"]


def halvings(graph: nx.Graph, call: int, one_order: bool) -> Races:
    """A race is 64 swaps under one tie order, or one swap under 64: the two ends of what a search does."""
    rng, count = np.random.default_rng(call), max(20_000 // len(graph), 1)
    swaps = legal_swaps(graph, count * CANDIDATES, rng).reshape(count, CANDIDATES, 4)
    orders = (np.arange(count)[:, None] + np.arange(CANDIDATES) * (not one_order)) % ORDERS
    priorities = np.array([rng.permutation(len(graph)) for _ in range(ORDERS)], np.int32)
    return Races(swaps if one_order else swaps[:, :1].repeat(CANDIDATES, 1), orders.astype(np.int32), priorities)
