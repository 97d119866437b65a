"""Remove the node of highest collective influence, again and again."""

import heapq

import numpy as np

from resinet_jax.networks.flows import Links
from resinet_jax.threats.on_host import Draw

_WORK_FOR_EACH_VISIT = 4e-8  # Of a neighbour's neighbour.


def by_influence(nodes: int, links: Links, rng: np.random.Generator, allowed: float) -> Draw | None:
    """Collective influence at radius 2, then degree. It can only fall, so only the leader's is brought up to date."""
    if 2 * _WORK_FOR_EACH_VISIT * np.square(np.bincount(links.ravel()), dtype=float).sum() > allowed:
        return None
    near: list[set[int]] = [set() for _ in range(nodes)]
    for u, v in links.tolist():
        near[u].add(v)
        near[v].add(u)
    degree, lots, order, work, exact = list(map(len, near)), rng.random(nodes).tolist(), list[int](), 0.0, True

    def entry(node: int) -> tuple[int, int, float, int, int]:
        nonlocal work
        rim = set[int]().union(*map(near.__getitem__, near[node])) - near[node] - {node}
        work += _WORK_FOR_EACH_VISIT * (100 + len(rim) + sum(map(degree.__getitem__, near[node])))
        influence = (degree[node] - 1) * (sum(map(degree.__getitem__, rim)) - len(rim))
        return -influence, -degree[node], lots[node], node, len(order)

    heap = sorted(map(entry, range(nodes)))
    while heap and heap[0][1]:
        *_, node, seen_at = heapq.heappop(heap)
        # Once the work allowed is spent, ever older figures pass for current.
        if (age := len(order) - seen_at) >= 4 ** int(work / allowed):
            heapq.heappush(heap, entry(node))
            continue
        order.append(node)
        exact &= age == 0
        for other in near[node]:
            near[other].remove(node)
            degree[other] -= 1
    return Draw(np.array(order, int), work, exact)
