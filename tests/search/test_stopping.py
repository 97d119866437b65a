"""When a search with no set length stops, with chains whose gain is a given function of their rounds."""

import math
import threading
from types import SimpleNamespace

import networkx as nx
import pytest

from resinet_jax.moves.addition import ADDITION
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.anneal import chains, schedule
from resinet_jax.search.effort import Effort

NETWORK = Prepared(nx.barabasi_albert_graph(100, 2, seed=0))


def searched(monkeypatch, gain_after, ties="random", budget=20):
    """The rounds played, and the shares of the work that were shown as done."""

    class Scripted(SimpleNamespace):
        rounds, evaluations, best, gain_per_move = 0, 0, (), 1.0

        def advance(self, rounds, *_, **__):
            self.rounds += rounds

        def usage(self):
            return min(self.rounds, budget), 0.0

        def select(self):
            return True

        restart = select

        @property
        def gain(self):
            return gain_after(self.rounds)

    monkeypatch.setattr(schedule, "Chains", lambda *_: scripted)
    problem = build_problem(NETWORK, Objective(), Constraints(), budget=budget, ties=ties, kind=ADDITION)
    scripted, shown = Scripted(), []
    schedule.anneal(problem, Effort(1.0, None, threading.Event(), lambda done, _: shown.append(done)), None)
    return scripted.rounds, shown


def test_it_goes_on_only_while_more_rounds_pay_and_never_without_end(monkeypatch):
    first, _ = searched(monkeypatch, lambda _: 50.0)
    assert searched(monkeypatch, lambda rounds: 50 + 0.1 * math.log2(rounds))[0] == first
    # One more annealing, twice as long, finds that the gain has levelled off.
    assert searched(monkeypatch, lambda rounds: min(rounds, first))[0] == pytest.approx(3 * first, rel=0.05)
    most, shown = searched(monkeypatch, float)
    assert 6 * first < most < 16 * first
    assert shown == sorted(shown) and 0.8 < shown[-1] < 1


def test_a_long_plan_is_annealed_before_that_is_judged_not_to_pay(monkeypatch):
    assert searched(monkeypatch, lambda _: 50.0, budget=150)[0] == pytest.approx(1500, rel=0.02)


def test_under_one_tie_order_its_length_is_fixed(monkeypatch):
    assert searched(monkeypatch, float, "first")[0] == searched(monkeypatch, lambda _: 50.0, "first")[0]


def test_an_accelerator_holds_no_more_dense_evaluations_than_fit_its_memory(monkeypatch):
    monkeypatch.setattr(chains, "device_memory", lambda: 16 * 2**30)
    network = Prepared(nx.cycle_graph(5000))
    problem = build_problem(network, Objective(resilience="local_efficiency"), Constraints(), budget=1, ties="first")
    # Each takes several matrices of 5,000 by 5,000 floats.
    assert 1 <= chains._evaluations_held(problem) <= 8 * 2**30 // (3 * 4 * 5000**2)
