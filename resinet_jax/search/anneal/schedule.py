"""The search methods `guided`, `anneal` and `policy`: grow a plan move by move, then revise it while cooling."""

import dataclasses
import math
import time

from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.problem import Problem
from resinet_jax.runtime.sharding import agreed
from resinet_jax.search.anneal import pricing
from resinet_jax.search.anneal.bridging import ESTIMATES
from resinet_jax.search.anneal.chains import Chains, Tuning
from resinet_jax.search.effort import Effort, Found

NOISY = Tuning(
    survivors=(64, 16, 4, 2), first_heat=0.15, last_heat=0.02, sharpness=0.6, uniform_share=0.0, variant_share=0.5
)
EXACT = Tuning(
    survivors=(256,),
    first_heat=0.17,
    last_heat=0.015,
    sharpness=0.14,
    uniform_share=0.1,
    variant_share=0.625,
    firsts=32,
    selections=10,
)
ESTIMATED = dataclasses.replace(NOISY, sharpness=1.5, uniform_share=0.1, variant_share=0.25)
PRICED = dataclasses.replace(NOISY, sharpness=0.4, uniform_share=0.1, variant_share=0.25)
LISTED = dataclasses.replace(NOISY, first_heat=0.3, last_heat=0.04)  # A race sees much of a list, and so is greedier.

_SECONDS_PER_CHUNK = 0.15
_CHUNKS, _COUNTED_CHUNKS = 48, 200  # The fewest in a search. One that counts evaluations overshoots by a chunk.
# Rounds for each move of the budget and each arc, past which a fresh start pays more than slower cooling.
_PATIENCE = 2
_PRICED_GROWTH, _PRICED_GROWING_ROUNDS = 0.25, 200
# After a last repair, short cold spells refill the plan. Each takes this share of the search's rounds.
_MOST_MENDINGS, _MENDING = 6, 0.02
_NODES_INSPECTED_OFTEN = 2000


def _round_evaluations(tuning: Tuning) -> int:
    """Of one chain, roughly."""
    return tuning.survivors[0] * min(3, len(tuning.survivors))


def _round_seconds(problem: Problem, tuning: Tuning, guided: bool) -> float:
    """An estimate from sizes alone, so that an effort means the same rounds on every machine."""
    objective, (nodes, arcs), entrants = problem.objective, problem.size, tuning.survivors[0]
    attack, steady = objective.attack_microseconds(nodes, arcs), objective.steady_microseconds(nodes, arcs)
    proposing = 200 + 0.1 * arcs + guided * (100 + 1.5 * nodes + 0.3 * arcs)
    if problem.limits.hops is not None:
        proposing += 0.06 * arcs * problem.limits.hops.most
    if problem.flow is not None:
        changes = problem.budget * problem.width
        proposing += changes**3 / 1.5e4 + nodes * (3 + changes / 50)
    return (proposing + entrants * steady + _round_evaluations(tuning) * attack) / 1e6


def _tuning(problem: Problem, guided: bool) -> Tuning:
    tuning = ESTIMATED if problem.kind in ESTIMATES and not guided else PRICED if problem.priced else NOISY
    if problem.builds_from_a_list and not guided:
        tuning = LISTED
    if not problem.noisy:
        # With time for few evaluations, rounds are smaller and the policy is trusted more.
        small = dataclasses.replace(EXACT, survivors=(64,), firsts=16, sharpness=0.5, variant_share=0.25)
        tuning = EXACT if _round_seconds(problem, EXACT, guided=False) < 0.02 else small
    if problem.inspected:  # Each selection asks the solver.
        return dataclasses.replace(tuning, selections=16 if problem.size[0] <= _NODES_INSPECTED_OFTEN else 3)
    return tuning


def _default_seconds(problem: Problem) -> float:
    nodes = problem.size[0]
    if problem.ties == "first" and problem.objective.depends_on_ties:
        # A single tie order makes a far more rugged landscape than the mean of many, and needs slower cooling.
        return min(80, 0.8 * nodes)
    return min(10, nodes / 4) if nodes <= 2000 else 40


class _Search:
    def __init__(self, problem: Problem, effort: Effort, policy: TrainedPolicy | None) -> None:
        self.effort, self.problem, self.tuning = effort, problem, _tuning(problem, policy is not None)
        self.chains = Chains(problem, policy, self.tuning)
        cost = _round_seconds(problem, self.tuning, policy is not None)
        self.rounds = (effort.seconds or effort.scale * _default_seconds(problem)) / cost
        chunks = _CHUNKS
        if effort.evaluations:
            rounds = effort.evaluations / self.chains.count / _round_evaluations(self.tuning)
            self.rounds, chunks = min(rounds, self.rounds if effort.seconds else rounds), _COUNTED_CHUNKS
        self.chunk = max(1, int(min(_SECONDS_PER_CHUNK / cost, self.rounds / chunks)))
        self.done, self.stopped, self.began = 0.0, False, time.monotonic()
        self.passed = True  # Whether the latest selection needed no repair.

    def _advance(self, rounds: int, heat: float, growth: float) -> None:
        self.chains.advance(rounds, heat * self.chains.gain_per_move, growth=growth)
        elapsed, stopped = agreed(time.monotonic() - self.began, self.effort.stop.is_set())
        limited = self.effort.limited
        self.done = self.effort.used(elapsed, self.chains.evaluations) if limited else self.chains.rounds / self.rounds
        self.stopped = bool(stopped or (limited and self.done >= 1))
        self.effort.watch(min(self.done, 1), self.chains.gain)

    def grow(self) -> None:
        """Under an outlay the price falls meanwhile, so that the best buys are made first."""
        chains, priced = self.chains, self.problem.priced
        chains.price = pricing.FIRST_PRICE * priced
        for _ in range(_PRICED_GROWING_ROUNDS if priced else self.problem.budget):
            self._advance(1, 0, 1)
            if self.stopped:
                break
            if priced:
                moves, spent = chains.usage()
                if moves == self.problem.budget or spent > pricing.FULL:
                    break
                chains.price = pricing.lowered(chains.price)
        self.passed = chains.select()
        chains.price *= pricing.MARKUP

    def _revise(self, cooled: float) -> None:
        tuning, chains, priced = self.tuning, self.chains, self.problem.priced
        heat = tuning.first_heat * (tuning.last_heat / tuning.first_heat) ** cooled
        self._advance(self.chunk, heat, _PRICED_GROWTH * (priced or not self.passed))
        if priced:
            moves, spent = chains.usage()
            chains.price = pricing.adjusted(chains.price, moves=moves, spent=spent, cooled=cooled, rounds=self.chunk)

    def cool(self, until: float) -> None:
        """Anneal from now to the share `until` of the search."""
        selections, start = self.tuning.selections, self.done
        for selection in range(1, selections + 1):
            if self.stopped or self.done >= until:
                return
            while not self.stopped and self.done < start + (until - start) * selection / selections:
                self._revise((self.done - start) / (until - start))
            self.passed = self.chains.select()

    def mend(self) -> None:
        for _ in range(_MOST_MENDINGS):
            if self.passed or self.stopped:
                return
            for _ in range(math.ceil(_MENDING * self.rounds / self.chunk)):
                self._revise(1)
            self.passed = self.chains.select()

    def run(self) -> Found:
        cycles = math.ceil(self.rounds / (_PATIENCE * self.problem.budget * max(self.problem.size[1], 1)))
        for cycle in range(1, cycles + 1):
            self.grow()
            self.cool(cycle / cycles)
            self.mend()
            if self.stopped or self.done >= 1:
                break
            self.chains.restart()
        return self.found()

    def found(self) -> Found:
        return Found(self.chains.best, self.chains.evaluations, time.monotonic() - self.began)


def guided(problem: Problem, effort: Effort, policy: TrainedPolicy | None) -> Found:
    return _Search(problem, effort, policy).run()


def anneal(problem: Problem, effort: Effort, policy: TrainedPolicy) -> Found:
    """The same search without the policy."""
    return _Search(problem, effort, None).run()


def one_pass(problem: Problem, effort: Effort, policy: TrainedPolicy) -> Found:
    search = _Search(problem, effort, policy)
    search.grow()
    return search.found()
