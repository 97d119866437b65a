"""Exhaustive greedy search (after Chan and Akoglu, 2016): score every swap, make the best, and repeat.

It ends when no swap gains. A scale below 1 scores only that share of the swaps, and one above 1 changes nothing.
A limit on evaluations is shared out among the steps, each of which scores the swaps of as many random links as fit,
and draws again where none of those gains.
Under `random` ties every swap is scored on a few tie orders, and the most promising again on all of them.
"""

import math
import sys
from collections.abc import Iterator

import numpy as np

from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.problem import Problem
from resinet_jax.search.baselines.oracle import FIRSTS, NO_SWAP, Oracle, Point
from resinet_jax.search.effort import Effort, Found, Swaps

_SCREENING_ORDERS, _FINALISTS = 2, 256


def every_swap(oracle: Oracle, point: Point) -> Iterator[Swaps]:
    """In batches. A swap has four names, and goes by the one that starts with its lowest arc."""
    halves = oracle.partners(point.graph, oracle.removable[:0])[1]
    lower = halves.min(1)
    firsts = oracle.removable[lower[oracle.removable] == oracle.removable]
    if oracle.effort.evaluations is not None:
        firsts = oracle.rng.permutation(firsts)
    elif oracle.effort.seconds is None and oracle.effort.scale < 1:
        firsts = oracle.rng.permutation(firsts)[: math.ceil(oracle.effort.scale * len(firsts))]
    for first in (firsts[i : i + FIRSTS] for i in range(0, len(firsts), FIRSTS)):
        row, second = np.nonzero(oracle.partners(point.graph, first)[0] & (lower > first[:, None]))
        yield np.concatenate([halves[first[row]], halves[second]], 1)


def _affordable(oracle: Oracle, point: Point) -> int:
    """How many swaps this step may score."""
    if oracle.effort.evaluations is None:
        return sys.maxsize
    share = (oracle.effort.evaluations - oracle.evaluations) / (oracle.problem.budget - len(point.swaps))
    if oracle.problem.noisy:
        share = max(share - _FINALISTS * oracle.order_count, share / oracle.order_count) / _SCREENING_ORDERS
    return math.ceil(share)


def _best_step(oracle: Oracle, point: Point) -> tuple[Point, bool]:
    """And whether it could afford only a sample of the swaps."""
    turn, noisy = len(point.swaps) * _SCREENING_ORDERS, oracle.problem.noisy
    orders = range(turn, turn + _SCREENING_ORDERS) if noisy else None
    finalists, values = NO_SWAP[:0], np.zeros(0)
    left = _affordable(oracle, point)
    for batch in every_swap(oracle, point):
        swaps, left = batch[:left], left - len(batch)
        values = np.concatenate([values, oracle.values(point.graph, swaps, orders=orders)])
        best = np.argsort(-values, kind="stable")[:_FINALISTS]
        finalists, values = np.concatenate([finalists, swaps])[best], values[best]
        oracle.report(len(point.swaps) / oracle.problem.budget, point)
        if left <= 0 or oracle.out_of_time:
            break
    if noisy:
        values = oracle.values(point.graph, finalists)
    if values.max(initial=-np.inf) <= oracle.above(point.value):
        return point, left <= 0
    return oracle.step(point, finalists[values.argmax()], values.max()), left <= 0


def greedy(problem: Problem, effort: Effort, policy: TrainedPolicy | None = None) -> Found:
    oracle = Oracle(problem, effort)
    point = oracle.start
    while len(point.swaps) < problem.budget and not oracle.out_of_time:
        before, used, (point, sampled) = point, oracle.evaluations, _best_step(oracle, point)
        if point is before and not (sampled and oracle.evaluations > used):
            break
    return oracle.found(point)
