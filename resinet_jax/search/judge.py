"""Judging lists of moves from the host, under tie orders that the search itself never meets."""

import threading

import jax
import numpy as np

from resinet_jax.graph import Graph
from resinet_jax.moves.partial_plans import Moves, play_from_host
from resinet_jax.problem import Problem
from resinet_jax.runtime.interrupts import Grace
from resinet_jax.runtime.sharding import agreed
from resinet_jax.scoring.paired import ORDERING, PairedAttacks, priorities
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.search.anneal.halving import BLOCK

_MICROSECONDS_PER_VALUE = 2e4
_POOL_ROUNDING = 1e-4


class Judge:
    def __init__(self, problem: Problem, stop: threading.Event | None = None, most_orders: int = 1024) -> None:
        self._grace = None if stop is None else Grace(stop)
        self.problem, self.base, self.evaluations = problem, jax.device_put(problem.graph), 0
        most = 1024 if problem.builds_from_a_list else 128  # The best plans from a list lie very close together.
        count = min(problem.cost.attacks_within(_MICROSECONDS_PER_VALUE, 16, most), most_orders)
        scorer = problem.adversary.scorer(searching=False) if problem.adversary else problem.scorer
        stream = (ORDERING, problem.seed) if problem.noisy else None
        self.attacks = PairedAttacks(scorer, priorities(problem.graph, stream, count if stream else 1, BLOCK))
        # The cheapest attack will do.
        self.components = PairedAttacks(Scorer(), priorities(problem.graph, None, 1)).attack(self.base).components
        self.start = 1.0 if problem.adversary else self.value(self.base)

    @property
    def scale(self) -> float:
        """The size of the objective, whatever its sign."""
        return abs(self.start) or 1.0

    def overdue(self) -> bool:
        """Whether Ctrl-C came so long ago that checks and polish should give way to what there is."""
        return self._grace is not None and bool(agreed(self._grace.is_over())[0])

    def value(self, graph: Graph, most_orders: int | None = None) -> float:
        self.evaluations += len(self.attacks.orders[:most_orders])
        return float(self.attacks.values(graph, most_orders).mean())

    def play(self, moves: Moves, start: Graph | None = None, *, checked: bool = True) -> Graph | None:
        """The graph after the moves; None if one is illegal or, where `checked`, splits what must stay whole."""
        most = self.components if checked and self.problem.guards_splits else None
        start, problem = self.base if start is None else start, self.problem
        legal, graph, whole = play_from_host(problem.kind, start, moves, most, problem.budget)
        return graph if whole and len(legal) == len(moves) else None

    def confirmed(self, moves: Moves, to_beat: float = -np.inf) -> float:
        """As `value_of`. But the problem's adversary, if any, attacks a plan that may have the value `to_beat`."""
        value, adversary = self.value_of(moves), self.problem.adversary
        if adversary and value > to_beat - _POOL_ROUNDING:
            value, self.attacks.scorer = adversary.value(moves, to_beat), adversary.scorer(searching=False)
        return value

    def value_of(self, moves: Moves, most_orders: int | None = None) -> float:
        graph = self.play(moves, checked=False)
        return -np.inf if graph is None else self.value(graph, most_orders)
