"""Remove the node, or the link, of highest current betweenness, on networks too large for tables of all pairs."""

import heapq
import math
from typing import Any

import numpy as np

from resinet_jax.networks.flows import Links
from resinet_jax.threats.on_host import Draw
from resinet_jax.threats.on_host.centrality import WORK_FOR_EACH_PIECE, Piece, pieces

_MOST_EXACT_WORK = 0.4  # Of ranking the whole network by betweenness. Past it, routes are sampled.
_FEWEST_RANKINGS = 10  # Of the whole network. An attack that cannot afford so many would be mere guesswork.
_RANKINGS_FOR_EACH_CYCLE = 0.55  # In random networks, which hold out longest.


def by_betweenness(
    takes_links: bool, nodes: int, links: Links, rng: np.random.Generator, allowed: float
) -> Draw | None:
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
