"""The paper's baselines, judged by networkx and by brute force. The small graphs share one padded shape."""

import dataclasses
import itertools
import math
import threading

import networkx as nx
import pytest

from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.search.baselines import BASELINES
from resinet_jax.search.baselines.attempts import PATIENCE
from resinet_jax.search.baselines.greedy import every_swap
from resinet_jax.search.baselines.oracle import FIRSTS, Oracle
from resinet_jax.search.effort import Effort
from tests import reference

SCALE_FREE = nx.barabasi_albert_graph(15, 2, seed=0)
FRAGILE = nx.barabasi_albert_graph(15, 1, seed=0)  # A tree, which half of all swaps split.
FREE = Constraints(allow_split=True)
FLAT = Objective(resilience=lambda graph: 1.0)

each_method = pytest.mark.parametrize("method", BASELINES)


def problem_of(network, constraints=FREE, *, budget=6, ties="first", seed=0, alpha=0.0):
    return build_problem(Prepared(network), Objective(alpha=alpha), constraints, budget=budget, ties=ties, seed=seed)


def effort_of(**changes):
    return Effort(1.0, None, threading.Event(), lambda *_: None)._replace(**changes)


def states_of(method, network, problem, **effort):
    """The network after 0, 1, 2, ... swaps. The reference refuses an illegal one."""
    states = [network]
    for quad in problem.graph.senders[BASELINES[method](problem, effort_of(**effort), None).moves].tolist():
        states.append(reference.swapped(states[-1], *quad))
    return states


def legal_quads(network):
    pairs = itertools.combinations(network.edges, 2)
    quads = ((*one, *ends) for one, other in pairs for ends in (other, other[::-1]))
    return [quad for quad in quads if reference.is_legal(network, *quad)]


def change(a, c, b, d):
    return frozenset(map(frozenset, ((a, c), (b, d), (a, b), (c, d))))


@each_method
@pytest.mark.parametrize("budget", [1, 6])
def test_plans_are_legal_within_budget_and_gain_what_is_reported(method, budget):
    watched = []
    problem = problem_of(SCALE_FREE, budget=budget)
    states = states_of(method, SCALE_FREE, problem, watch=lambda *seen: watched.append(seen))
    gain = 100 * (reference.resilience(states[-1]) / reference.resilience(SCALE_FREE) - 1)
    assert 1 <= len(states) - 1 <= budget and gain > 0
    assert watched[-1] == (1, pytest.approx(gain, abs=1e-3))


def test_greedy_lists_every_legal_swap_once():
    problem = problem_of(network := nx.gnm_random_graph(15, 32, seed=2))
    oracle = Oracle(problem, effort_of())
    listed = [change(*quad) for swaps in every_swap(oracle, oracle.start) for quad in problem.graph.senders[swaps]]
    expected = {change(*quad) for quad in legal_quads(network)}
    assert len(listed) == len(expected) and set(listed) == expected


@pytest.mark.parametrize("alpha", [0.0, 0.5])
def test_greedy_makes_the_best_swap_until_none_gains(alpha):
    def value(network):
        return (1 - alpha) * reference.resilience(network) + (alpha and alpha * nx.global_efficiency(network) / 10)

    states = states_of("greedy", SCALE_FREE, problem_of(SCALE_FREE, budget=20, alpha=alpha))
    assert 2 < len(states) <= 20
    for state, following in zip(states, [*states[1:], states[-1]], strict=True):
        best = max(value(reference.swapped(state, *quad)) for quad in legal_quads(state))
        assert value(following) == pytest.approx(max(best, value(state)), rel=2e-6)


def test_greedy_reaches_the_known_gain_on_ba100():
    network = nx.barabasi_albert_graph(100, 2, seed=0)
    after = states_of("greedy", network, problem_of(network, budget=20))[-1]
    assert 100 * (reference.resilience(after) / reference.resilience(network) - 1) == pytest.approx(72.2, abs=0.05)


def test_hill_climbing_only_climbs_and_annealing_also_descends():
    def steps(method, seed):
        states = states_of(method, SCALE_FREE, problem_of(SCALE_FREE, budget=40, seed=seed))
        return [after - before for before, after in itertools.pairwise(map(reference.resilience, states))]

    assert min(step for seed in range(5) for step in steps("hc", seed)) > 0
    assert min(step for seed in range(5) for step in steps("sa", seed)) < 0


@each_method
def test_no_state_is_split_unless_that_is_allowed(method):
    def most_components(constraints):
        problems = (problem_of(FRAGILE, constraints, seed=seed) for seed in range(4))
        states = [state for problem in problems for state in states_of(method, FRAGILE, problem)[1:]]
        return max(map(nx.number_connected_components, states))

    assert most_components(Constraints()) == 1 < most_components(FREE)


@each_method
def test_protected_links_stay_and_new_links_are_short(method):
    network = SCALE_FREE.copy()
    for node in network:
        network.nodes[node].update(x=node % 4, y=node // 4)
    protected = list(network.edges)[::3]
    constraints = Constraints(protected=frozenset(map(frozenset, protected)), max_length=2.5)
    states = states_of(method, network, problem_of(network, constraints))
    assert len(states) > 1
    for before, after in itertools.pairwise(states):
        assert all(after.has_edge(*link) for link in protected)
        assert all(math.dist(divmod(u, 4), divmod(v, 4)) <= 2.5 for u, v in nx.difference(after, before).edges)


@each_method
def test_plans_for_random_ties_gain_under_fresh_tie_orders(method):
    after = states_of(method, SCALE_FREE, problem_of(SCALE_FREE, ties="random"))[-1]
    assert reference.mean_resilience(after, 200) > 1.03 * reference.mean_resilience(SCALE_FREE, 200)


@pytest.mark.parametrize("method", ["hc", "sa", "ea"])
def test_the_seed_decides_the_plan(method):
    plans = [BASELINES[method](problem_of(SCALE_FREE, seed=seed), effort_of(), None).moves for seed in (0, 0, 1)]
    assert plans[0].tolist() == plans[1].tolist() != plans[2].tolist()


@pytest.mark.parametrize("method", ["hc", "sa", "ea"])
@pytest.mark.parametrize(("scale", "trials"), [(1, PATIENCE), (0.5, PATIENCE / 2), (3, 3 * PATIENCE)])
def test_the_search_stops_early_where_nothing_gains(method, scale, trials):
    problem = dataclasses.replace(problem_of(SCALE_FREE), scorer=Scorer(FLAT))
    found = BASELINES[method](problem, effort_of(scale=scale), None)
    assert len(found.moves) == 0
    assert trials <= found.evaluations <= trials + 3 * FIRSTS * math.ceil(scale)


@each_method
def test_a_stop_returns_the_best_so_far(method):
    stop, problem = threading.Event(), problem_of(SCALE_FREE, budget=20)
    stopped = states_of(method, SCALE_FREE, problem, stop=stop, watch=lambda _, gain: gain > 0 and stop.set())
    full = states_of(method, SCALE_FREE, problem)
    assert reference.resilience(SCALE_FREE) < reference.resilience(stopped[-1]) < reference.resilience(full[-1])


@each_method
def test_a_deadline_that_has_passed_ends_the_search(method):
    assert BASELINES[method](problem_of(SCALE_FREE), effort_of(seconds=1e-9), None).evaluations <= 1 + FIRSTS


@each_method
@pytest.mark.parametrize(("ties", "limit"), [("first", 400), ("random", 8000)])
def test_a_limit_on_evaluations_is_spent_and_not_much_more(method, ties, limit):
    # Greedy would score every swap with fewer, and keeps some back for more finalists than this graph has.
    limit, least = (limit // 4, 0.6) if method == "greedy" else (limit, 1)
    problem = problem_of(SCALE_FREE, budget=2, ties=ties)
    found = BASELINES[method](problem, effort_of(evaluations=limit), None)
    assert limit * least <= found.evaluations <= limit * 1.15 and len(found.moves) == 2


@each_method
def test_a_network_without_a_legal_swap_gets_an_empty_plan(method):
    network = nx.complete_graph(8)
    assert len(states_of(method, network, problem_of(network))) == 1
