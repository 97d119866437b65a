"""Betweenness on the host, one connected component at a time, and what it costs in seconds of one CPU core."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import rustworkx as rx
from jaxtyping import Float, Int

from resinet_jax.networks.flows import Links

WORK_FOR_EACH_PIECE = 3e-4  # However small it is.
_SAMPLED_SOURCES = 64
_CACHED = 2**15  # Numbers to an array, for work that should stay in the cache.
_LEVELLED_NODES = range(80, 1200)  # Fewer are not worth the calls, and more would not fit a processor's cache.


@dataclass(frozen=True, eq=False)
class Piece:
    numbers: Int[np.ndarray, " m"]  # Of its links, in the whole network.
    nodes: Int[np.ndarray, " n"]
    ends: Int[np.ndarray, "m 2"]  # As places in `nodes`.

    @cached_property
    def graph(self) -> rx.PyGraph:
        graph = rx.PyGraph()
        graph.extend_from_edge_list(list(zip(*self.ends.T.tolist(), strict=True)))
        return graph

    @cached_property
    def _work_of_a_source(self) -> float:
        """By levels."""
        nodes, links = len(self.nodes), len(self.numbers)
        levels = len(rx.bfs_layers(self.graph, [rx.bfs_layers(self.graph, [0])[-1][0]]))
        return levels * (3.5e-9 * nodes + 9e-10 * links) + 3.5e-9 * links

    def _quickest(self, of_links: bool, sampled: bool) -> tuple[float, int]:
        """The work, and the number of sources to go by levels from; 0 to ask rustworkx."""
        nodes, links = len(self.nodes), len(self.numbers)
        ways = [(nodes * (8e-8 * nodes + 1.4e-8 * links) * (1.55 if of_links else 1), 0)]
        if of_links and nodes in _LEVELLED_NODES:
            ways.append((nodes * self._work_of_a_source, nodes))
        if sampled and nodes > 4 * _SAMPLED_SOURCES:
            ways.append((1.5 * _SAMPLED_SOURCES * self._work_of_a_source, _SAMPLED_SOURCES))
        return min(ways)

    def work(self, of_links: bool, sampled: bool) -> float:
        return WORK_FOR_EACH_PIECE + 1e-6 * len(self.numbers) + self._quickest(of_links, sampled)[0]

    def betweenness(self, of_links: bool, sampler: np.random.Generator | None) -> Float[np.ndarray, " n_or_m"]:
        """In float32, so that sums in another order still tie. With a `sampler`, large pieces get an estimate."""
        nodes, count = len(self.nodes), self._quickest(of_links, sampler is not None)[1]
        if count:
            sources = np.arange(nodes) if sampler is None else sampler.choice(nodes, count, replace=False)
            return by_levels(nodes, self.ends, sources, of_links)
        centrality: Any = rx.graph_edge_betweenness_centrality if of_links else rx.graph_betweenness_centrality
        values = centrality(self.graph, normalized=False, parallel_threshold=nodes + 1)
        score = np.zeros(len(values), np.float32)
        score[list(values.keys())] = list(values.values())
        return score

    def ranking(
        self, of_links: bool, lots: Float[np.ndarray, " N_or_M"], sampler: np.random.Generator | None
    ) -> tuple[tuple[float, ...], Int[np.ndarray, " n_or_m"]]:
        """The sort key of the leader; and the links, or the nodes, by falling betweenness, degree and rising lot."""
        items = self.numbers if of_links else self.nodes
        degree = np.zeros(len(items)) if of_links else np.bincount(self.ends.ravel())
        keys = np.stack([-self.betweenness(of_links, sampler), -degree, lots[items]])
        order = np.lexsort(keys[::-1])
        return tuple(keys[:, order[0]].tolist()), items[order]


def pieces(links: Links, numbers: Int[np.ndarray, " m"]) -> Iterator[Piece]:
    """The components that some of the links make up."""

    def piece(numbers: Int[np.ndarray, " m"]) -> Piece:
        nodes, ends = np.unique(links[numbers], return_inverse=True)
        return Piece(numbers, nodes, ends.reshape(-1, 2))

    whole = piece(numbers)
    if len(components := rx.connected_components(whole.graph)) == 1:
        return iter([whole])
    label = np.zeros(len(whole.nodes), int)
    for number, members in enumerate(components):
        label[list(members)] = number
    of_link = label[whole.ends[:, 0]]
    return map(piece, np.split(numbers[np.argsort(of_link, kind="stable")], np.cumsum(np.bincount(of_link)))[:-1])


def by_levels(nodes: int, ends: Links, sources: Int[np.ndarray, " S"], of_links: bool) -> Float[np.ndarray, " n_or_m"]:
    """Brandes's two passes from many sources at once, one to a column, scaled up to all sources.

    rustworkx takes no sample of sources. And where paths are short, this is two or three times as quick for links.
    Those networks take longest to break, and the attack goes far astray unless it ranks again after every loss.
    """
    from scipy.sparse import csr_array  # Slow to import.

    u, v = ends.T
    adjacency = csr_array((np.ones(2 * len(ends), np.float32), (np.r_[u, v], np.r_[v, u])), shape=(nodes, nodes))
    unseen, whole = np.arange(nodes)[:, None] != sources, len(sources) == nodes
    # A large lattice has more shortest paths than float32 can count.
    paths = (~unseen).astype(np.float32 if whole else float)
    front, hops, levels = paths, np.zeros(paths.shape, np.int16), []
    while unseen.any():
        hops += unseen
        front = adjacency @ front
        front *= unseen
        levels.append(front > 0)
        unseen ^= levels[-1]
        paths += front
    # A node's share is what each path to it carries: to the node itself, and onwards.
    own, share, front = 1 / paths, np.zeros_like(paths), np.zeros_like(paths)
    for level in reversed(levels):
        front = adjacency @ front
        front += own
        front *= level
        share += front

    def along(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        parts = zip(*(np.array_split(end, 1 + len(end) * len(sources) // _CACHED) for end in (u, v)), strict=True)
        return np.concatenate([np.einsum("ls,ls->l", paths[a] * (hops[b] > hops[a]), share[b]) for a, b in parts])

    if of_links and whole:
        return along(u, v)  # Each path is met from both its ends.
    total = along(u, v) + along(v, u) if of_links else (paths * share - (hops > 0)).sum(1)
    return total * nodes / (2 * len(sources))
