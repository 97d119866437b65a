"""Who is still reached, in very many cases at once: each node and circuit holds an integer with a bit for each case."""

from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from jaxtyping import Int

from resinet_jax.losses.stakes import Stakes

Groups = Sequence[Sequence[int]]  # Of nodes. In each case, the first living node of each group is a root.


class Reach:
    def __init__(self, stakes: Stakes, groups: Groups) -> None:
        self.stakes, self.groups = stakes, groups
        self.around: list[list[tuple[int, int]]] = [[] for _ in stakes.demand]
        for circuit, (u, v) in enumerate(stakes.ends.tolist()):
            self.around[u].append((v, circuit))
            self.around[v].append((u, circuit))
        layers = rx.bfs_layers(stakes.graph, [group[0] for group in groups])
        self.order = [node for layer in layers for node in sorted(layer)]  # Of those reached before any loss.

    def missed(self, kind: str, cases: Int[np.ndarray, "B k"]) -> tuple[Int[np.ndarray, " P"], Int[np.ndarray, " P"]]:
        """Pairs of a case, and a living node to which it leaves no path from a root."""
        width, every = -(-len(cases) // 64) * 8, (1 << len(cases)) - 1
        lost, place = np.zeros((self.stakes.count(kind), width), np.uint8), np.arange(len(cases))[:, None]
        np.add.at(lost, (cases, place >> 3), (1 << (place & 7)).astype(np.uint8))
        left = [every ^ int.from_bytes(row.tobytes(), "little") if row.any() else every for row in lost]
        living = left if kind == "nodes" else [every] * len(self.around)
        reached = self._spread(living, left, by_node=kind == "nodes")
        nodes = np.array([node for node in self.order if reached[node] != living[node]], int)
        rows = b"".join((reached[node] ^ living[node]).to_bytes(width, "little") for node in nodes)
        octets = np.frombuffer(rows, np.uint8)
        filled = np.flatnonzero(octets != 0)
        bits = np.flatnonzero(np.unpackbits(octets[filled], bitorder="little").view(bool))
        row, case = np.divmod(filled[bits >> 3] * 8 + (bits & 7), 8 * width)
        return case, nodes[row]

    def _spread(self, living: list[int], left: list[int], *, by_node: bool) -> list[int]:
        reached = [0] * len(living)
        for group in self.groups:
            rooted = 0
            for node in group:
                reached[node], rooted = living[node] & ~rooted, rooted | living[node]
        # Sweeps run outwards and inwards by turns, so a detour takes one for each of its bends.
        order, waiting = self.order, set(self.order)
        while waiting:
            for node in filter(waiting.__contains__, order):
                waiting.remove(node)
                for other, circuit in self.around[node]:
                    if (more := reached[other] | reached[node] & left[other if by_node else circuit]) != reached[other]:
                        reached[other] = more
                        waiting.add(other)
            order = order[::-1]
        return reached
