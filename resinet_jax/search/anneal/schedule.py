"""The search methods `guided`, `anneal` and `policy`: grow a plan, then ruin and recreate it while cooling."""

import math
import time

import numpy as np

from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.problem import Problem
from resinet_jax.runtime.sharding import agreed
from resinet_jax.search.anneal import pricing
from resinet_jax.search.anneal.chains import Chains
from resinet_jax.search.anneal.sizing import first_annealing, size_search
from resinet_jax.search.effort import Effort, Found

_SECONDS_PER_CHUNK = 0.15
_CHUNKS, _COUNTED_CHUNKS = 48, 200  # The fewest in a search.
# Rounds for each move of the budget and each arc, past which a fresh start pays more than slower cooling.
_PATIENCE = 2
_GROWTH = 0.25  # The share of rounds that only add a move, where a plan has room for many.
# After a last repair, short cold spells refill the plan. Each takes this share of the search's rounds.
_MOST_MENDINGS, _MENDING = 6, 0.02
_MOST_OVERRUN = 2  # Times the passes planned, where so many of their moves are refused that the plan stays short.
_OVERDRAFT = 1.03  # Of a budget of evaluations.
_MOVES_PER_SELECTION = 25  # At the least, while a plan grows.
# A search with no set length anneals again, twice as long, while a doubling of its rounds adds this share of the gain.
_WORTH_A_DOUBLING = 0.02
_MOST_ROUNDS = 2.5  # Times the usual ones.
_FAIR_TRIAL = 10  # Times the rounds that grew the plan. Fewer would not show whether annealing pays.


class _Search:
    def __init__(self, problem: Problem, effort: Effort, policy: TrainedPolicy | None, *, anneals: bool = True) -> None:
        self.effort, self.problem = effort, problem
        self.tuning, seconds, cost, self.growing_rounds = size_search(problem, effort, policy, anneals=anneals)
        self.chains = Chains(problem, policy, self.tuning, effort.stop)
        self.anneals = anneals and bool(self.tuning.survivors)
        share = first_annealing(problem, effort) if self.anneals else None
        self.rounds, chunks = seconds / cost * (share or 1), _CHUNKS
        self.usual_rounds = seconds / cost if share else 0  # Of a search that decides when to stop.
        self.shown = (0.0, 0.5 if share else 1.0)  # The part of the progress bar that this annealing fills.
        if effort.evaluations:
            rounds = effort.evaluations / self.chains.count / self.tuning.evaluations
            self.rounds, chunks = min(rounds, self.rounds if effort.seconds else rounds), _COUNTED_CHUNKS
        self.rounds = max(self.rounds * self.anneals, self.growing_rounds)
        self.chunk = max(1, int(min(_SECONDS_PER_CHUNK / cost, self.rounds / chunks)))
        self.done, self.done_before, self.stopped, self.began = 0.0, 0.0, False, time.monotonic()
        self.passed = True  # Whether the latest selection needed no repair.

    def _advance(self, rounds: int, temperature: float, growth: float, at_once: int = 1) -> None:
        if self.effort.evaluations and (rounds := min(rounds, self._rounds_left(self.effort.evaluations))) <= 0:
            self.stopped = True
            return
        self.chains.advance(rounds, temperature * self.chains.gain_per_move, growth=growth, at_once=at_once)
        elapsed, stopped = agreed(time.monotonic() - self.began, self.effort.stop.is_set())
        limited, by_rounds = self.effort.limited, self.chains.rounds / self.rounds
        self.done = self.effort.used(elapsed, self.chains.evaluations) if limited else by_rounds
        self.stopped = bool(stopped or (limited and self.done >= 1))
        share = (self.done if self.anneals else max(self.done, by_rounds)), (self.done_before, 1), self.shown
        self.effort.watch(float(np.interp(*share)), self.chains.gain)

    def _rounds_left(self, evaluations: int) -> int:
        """Even if every halving goes through all its stages."""
        most = self.chains.count * self.tuning.halvings * self.tuning.candidates * len(self.tuning.survivors)
        selecting = self.chains.count * len(self.chains.judge.attacks.orders)
        return int((_OVERDRAFT * evaluations - self.chains.evaluations - selecting) // most)

    def _moves_in_a_pass(self, passes: int, wanted: float) -> int:
        """So that the plan is full when the passes are used up, or else the time."""
        left = self.growing_rounds - passes
        if self.effort.seconds and passes:
            left = min(left, math.floor(passes * (1 - self.done) / self.done))
        return math.ceil(wanted / max(left - left // 10 - 1, 1))  # The last few make up for moves that were refused.

    def grow(self) -> None:
        """Under an outlay the price falls meanwhile, so that the best buys are made first."""
        chains, problem, rounds = self.chains, self.problem, self.growing_rounds
        # Long plans are judged on the way: that shows the gain so far, and keeps a prefix that later moves spoil.
        selections = 1 if problem.inspected else min(self.tuning.selections, problem.budget // _MOVES_PER_SELECTION)
        every, moves = math.ceil(rounds / max(selections, 1)), 0.0
        chains.price = pricing.FIRST_PRICE * problem.priced * bool(self.tuning.survivors)
        for done in range(rounds if self.tuning.survivors else _MOST_OVERRUN * rounds):
            self._advance(1, 0, 1, 1 if self.tuning.survivors else self._moves_in_a_pass(done, problem.budget - moves))
            moves, spent = chains.usage()
            if self.stopped or moves == problem.budget or spent > pricing.FULL:
                break
            chains.price = pricing.lowered(chains.price, rounds) * bool(chains.price)
            if (done + 1) % every == 0 and done + 1 != rounds and not problem.priced:
                chains.select()
        self.passed = chains.select()
        chains.price *= pricing.MARKUP

    def _anneal(self, cooled: float) -> None:
        tuning, chains, priced = self.tuning, self.chains, self.problem.priced
        temperature = tuning.first_temperature * (tuning.last_temperature / tuning.first_temperature) ** cooled
        has_room = len(chains.best) + _MOVES_PER_SELECTION < self.problem.budget
        self._advance(self.chunk, temperature, _GROWTH * (priced or has_room or not self.passed))
        if priced:
            moves, spent = chains.usage()
            halvings = self.chunk * tuning.halvings
            chains.price = pricing.adjusted(chains.price, moves=moves, spent=spent, cooled=cooled, halvings=halvings)

    def cool(self, until: float, selections: int) -> None:
        """Anneal from now to the share `until` of the search."""
        start = self.done
        for selection in range(1, selections + 1):
            if self.stopped or self.done >= until:
                return
            if self.done >= (next_stop := start + (until - start) * selection / selections):
                continue
            while not self.stopped and self.done < next_stop:
                self._anneal((self.done - start) / (until - start))
            self.passed = self.chains.select()

    def mend(self) -> None:
        for _ in range(_MOST_MENDINGS):
            if self.passed or self.stopped:
                return
            for _ in range(math.ceil(_MENDING * self.rounds / self.chunk)):
                self._anneal(1)
            self.passed = self.chains.select()

    def go_on(self, rounds: int, gain: float) -> None:
        """Anneal for as long as it pays. The plan had `gain` after so many `rounds`, when the last annealing began."""
        chains, most = self.chains, _MOST_ROUNDS * self.usual_rounds
        while not self.stopped and (longer := 2 * (chains.rounds - rounds)) <= most - chains.rounds:
            if chains.gain - gain <= _WORTH_A_DOUBLING * math.log2(chains.rounds / rounds) * abs(chains.gain):
                return
            rounds, gain, self.rounds = chains.rounds, chains.gain, chains.rounds + longer
            self.done = self.done_before = rounds / self.rounds
            self.shown = self.shown[1], (1 + self.shown[1]) / 2
            self.cool(1, self.tuning.selections)

    def _is_left_as_grown(self) -> bool:
        full = self.passed and len(self.chains.best) == self.problem.budget
        return self.tuning.hurried and full and not self.effort.limited and self.rounds < 1.25 * self.chains.rounds

    def run(self) -> Found:
        cycles = math.ceil(self.rounds / (_PATIENCE * self.problem.budget * max(self.problem.size[1], 1)))
        selections = self.tuning.selections
        # Each selection takes a solver or an attack, so fresh starts share them.
        if self.problem.inspected or self.problem.adversary:
            selections = math.ceil(selections / cycles)
        for cycle in range(1, cycles + 1):
            self.grow()
            grown = self.chains.rounds, self.chains.gain
            if not self.anneals or self._is_left_as_grown():
                break
            if cycles == 1 and (fair := min(_FAIR_TRIAL * self.chains.rounds, self.usual_rounds)) > self.rounds:
                self.rounds, self.done = fair, self.chains.rounds / fair
            self.cool(cycle / cycles, selections)
            self.mend()
            if self.stopped or self.done >= 1:
                break
            self.chains.restart()
        if cycles == 1:
            self.go_on(*grown)
        return Found(self.chains.best, self.chains.evaluations, time.monotonic() - self.began)


def guided(problem: Problem, effort: Effort, policy: TrainedPolicy | None) -> Found:
    return _Search(problem, effort, policy).run()


def anneal(problem: Problem, effort: Effort, policy: TrainedPolicy) -> Found:
    """The same search without the policy."""
    return _Search(problem, effort, None).run()


def one_pass(problem: Problem, effort: Effort, policy: TrainedPolicy) -> Found:
    return _Search(problem, effort, policy, anneals=False).run()
