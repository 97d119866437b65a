"""Finishing a plan: drop the swaps that add nothing, and put the most useful first."""

import numpy as np

from resinet_jax.search.effort import Swaps
from resinet_jax.search.judge import Judge

_ROUNDING = 1e-6
_ORDERS = 16
# Every swap is tried for the first places. Later, only those that looked best when last tried.
_PLACES_OPEN_TO_ALL, _SHORTLIST = 5, 5


def prune(judge: Judge, swaps: Swaps) -> Swaps:
    value, tolerance = judge.value_of(swaps), _ROUNDING * judge.start
    if value <= judge.start + tolerance:
        return swaps[:0]
    for i in reversed(range(len(swaps))):
        fewer = np.delete(swaps, i, 0)
        if (without := judge.value_of(fewer)) >= value - tolerance and judge.play(fewer) is not None:
            swaps, value = fewer, without
    return swaps


def most_useful_first(judge: Judge, swaps: Swaps) -> Swaps:
    """Greedily, among the moves to the front that leave the whole list playable. The head itself always does."""
    graph, waiting = judge.base, list(range(len(swaps)))
    ordered: list[int] = []
    gain = np.full(len(swaps), np.inf)
    while len(waiting) > 1:
        value = judge.value(graph, _ORDERS)
        waiting_by_gain = sorted(waiting, key=lambda i: -gain[i])
        for i in waiting_by_gain[: None if len(ordered) < _PLACES_OPEN_TO_ALL else _SHORTLIST]:
            after = judge.play(swaps[[i]], graph)
            gain[i] = -np.inf if after is None else judge.value(after, _ORDERS) - value
        for i in sorted(waiting, key=lambda i: -gain[i]):
            # Only the swaps that it overtakes meet a different graph.
            if judge.play(swaps[[i, *waiting[: waiting.index(i)]]], graph) is not None:
                break
        ordered.append(waiting.pop(waiting.index(i)))
        graph = judge.play(swaps[[i]], graph, checked=False)
    return swaps[ordered + waiting]
