"""Threats that are only reported and never searched. Each is an order of losses, drawn on the host.

Work is counted from the network and never by the clock, so the same network always gives the same figures.
Its unit is about a second of one CPU core.
"""

import functools
import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from resinet_jax.evaluation.centrality import WORK_FOR_EACH_PIECE, Links, Piece, pieces
from resinet_jax.evaluation.trials import REPORTING

_WORK_FOR_EACH_LINK = 1e-6  # Of scoring one order of losses.
_WORK_FOR_EACH_VISIT = 4e-8  # Of a neighbour's neighbour, in collective influence.
_MOST_EXACT_WORK = 0.4  # Of ranking the whole network by betweenness. Past it, routes are sampled.
_FEWEST_RANKINGS = 10  # Of the whole network. An attack that cannot afford so many would be mere guesswork.
_RANKINGS_FOR_EACH_CYCLE = 0.55  # In random networks, which hold out longest.
_WORK_FOR_REPEATS = 1.5


class Draw(NamedTuple):
    order: Int[np.ndarray, " lost"]  # Nodes or links, the first to be lost first. Nodes left isolated may be missing.
    work: float = 0.0
    exact: bool = True  # False where the attacker had to act on a ranking that was sampled or out of date.


class Threat(NamedTuple):
    # From the number of nodes, the links, a random generator and the work allowed. None where that is too little.
    draw: Callable[[int, Links, np.random.Generator, float], Draw | None]
    takes_links: bool
    most_draws: int
    work: float  # For all draws, up to a thousand nodes.


class Draws(NamedTuple):
    areas: list[float]  # Empty where the work allows no draw.
    exact: bool
    most_harmful: Int[np.ndarray, " lost"] | None


def curve(nodes: int, links: Links, order: Int[np.ndarray, " lost"], *, takes_links: bool) -> Int[np.ndarray, " steps"]:
    """The size of the largest component after 0, 1, 2, ... losses, until all is lost."""
    steps = max(len(links), 1) if takes_links else nodes
    rank = np.full(steps, steps)
    rank[order] = np.arange(len(order))
    lost_at = rank[: len(links)] if takes_links else rank[links].min(1)
    latest_first = np.argsort(-lost_at, kind="stable")
    parent, size, largest = list(range(nodes)), [1] * nodes, [1]
    for u, v in links[latest_first].tolist():
        while parent[u] != u:
            parent[u] = parent[parent[u]]
            u = parent[u]
        while parent[v] != v:
            parent[v] = parent[parent[v]]
            v = parent[v]
        if u != v:
            parent[u] = v
            size[v] += size[u]
        largest.append(size[v])
    standing = np.searchsorted(-lost_at[latest_first], -np.arange(steps + 1), side="right")
    sizes = np.maximum.accumulate(largest)[standing]
    sizes[-1] = takes_links  # The last loss of a node leaves no component at all.
    return sizes


def area(nodes: int, links: Links, order: Int[np.ndarray, " lost"], *, takes_links: bool) -> float:
    """The share of nodes in the largest component, as the mean over 1, 2, ... losses."""
    sizes = curve(nodes, links, order, takes_links=takes_links)[1:]
    return float(sizes.sum() / (nodes * len(sizes)))


def _initial_degree(nodes: int, links: Links, rng: np.random.Generator, _: float) -> Draw:
    return Draw(np.lexsort((rng.random(nodes), -np.bincount(links.ravel(), minlength=nodes))))


def _influence(nodes: int, links: Links, rng: np.random.Generator, allowed: float) -> Draw | None:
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


def _betweenness(takes_links: bool, nodes: int, links: Links, rng: np.random.Generator, allowed: float) -> Draw | None:
    """Only the component that was hit is ranked again. Where that is costly, several losses follow one ranking.

    Their number is a share of the losses so far, which bounds the work without knowing how soon the network breaks.
    """
    lots = rng.random(len(links) if takes_links else nodes)
    if WORK_FOR_EACH_PIECE * len(lots) > allowed:
        return None
    fresh = list(pieces(links, np.arange(len(links))))
    sampled = sum(piece.work(takes_links, False) for piece in fresh) > _MOST_EXACT_WORK
    first = sum(piece.work(takes_links, sampled) for piece in fresh)
    # The work comes to `pace` times a logarithm of the exact attack's, which lasts until the cycles are broken.
    rankings = _RANKINGS_FOR_EACH_CYCLE * min(len(lots), len(links) - nodes)
    pace = allowed / (1 + 2 * math.log(max(first * rankings / allowed, 1)))
    if _FEWEST_RANKINGS * first > pace:
        return None
    heap: list[tuple[tuple[float, ...], Any, Piece]] = []
    order, work, exact = list[int](), 0.0, not sampled
    while fresh or heap:
        for piece in fresh:
            heapq.heappush(heap, (*piece.ranking(takes_links, lots, rng if sampled else None), piece))
            work += piece.work(takes_links, sampled)
        if work > 1.5 * allowed:
            return None
        _, ranking, piece = heapq.heappop(heap)
        lost = ranking[: 1 + int(len(order) * piece.work(takes_links, sampled) / pace)]
        order += lost.tolist()
        exact &= len(lost) == 1
        hit = np.isin(piece.numbers, lost) if takes_links else np.isin(links[piece.numbers], lost).any(1)
        fresh = list(pieces(links, piece.numbers[~hit]))
    return Draw(np.array(order, int), work, exact)


# The degree attack and the strongest are not here: each has a kernel of its own.
THREATS = {
    "initial_degree": Threat(_initial_degree, False, 200, 0.2),
    "influence": Threat(_influence, False, 100, 1.5),
    "betweenness": Threat(functools.partial(_betweenness, False), False, 10, 5),
    "random_nodes": Threat(lambda nodes, _, rng, __: Draw(rng.permutation(nodes)), False, 1000, 0.3),
    "random_links": Threat(lambda _, links, rng, __: Draw(rng.permutation(len(links))), True, 1000, 0.3),
    "link_betweenness": Threat(functools.partial(_betweenness, True), True, 10, 15),
}


def draws(name: str, nodes: int, links: Links, most_work: float) -> Draws:
    """As many as the work allows, from a seed that is the threat's own."""
    threat, rng = THREATS[name], np.random.default_rng((REPORTING, 2, list(THREATS).index(name)))
    areas, spent, exact, most_harmful = list[float](), 0.0, True, None
    work = min(threat.work * min(max(nodes / 1000, 1), 3), most_work)
    for count in itertools.count(1):
        if (draw := threat.draw(nodes, links, rng, work)) is None:
            break
        areas.append(area(nodes, links, draw.order, takes_links=threat.takes_links))
        if areas[-1] == min(areas):
            most_harmful = draw.order
        spent, exact = spent + draw.work + _WORK_FOR_EACH_LINK * len(links), exact and draw.exact
        if count == threat.most_draws or spent * (count + 1) / count > min(work, _WORK_FOR_REPEATS):
            break
    return Draws(areas, exact, most_harmful)
