"""What makes thousands of moves affordable: each part against networkx, or against the slow way."""

import itertools
import random
import threading

import jax
import networkx as nx
import numpy as np
import pytest

from resinet_jax.evaluation.legality import addition_fault
from resinet_jax.graph import from_links, from_network
from resinet_jax.metrics.ties import laid_out, random_ties
from resinet_jax.model import playing
from resinet_jax.model.policy_file import load_policy
from resinet_jax.moves.addition import ADDITION
from resinet_jax.moves.nearness import is_still_whole
from resinet_jax.moves.partial_plans import replay
from resinet_jax.moves.swap import SWAP
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import Problem, build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.search import feasibility
from resinet_jax.search.anneal.sizing import size_search
from resinet_jax.search.effort import Effort
from resinet_jax.search.finish.ordering import _batches
from tests import reference
from tests.metrics.test_compiled_loops import compiled, copies_in_loops
from tests.search.test_moves import arcs_of


def sparse(seed):
    """Two trees with a chord each, so that many swaps split, and some trade nodes between the two."""
    graph = nx.disjoint_union(*(nx.random_labeled_tree(15, seed=seed + i) for i in range(2)))
    graph.add_edges_from([(0, 9), (15, 22)])
    return graph


def legal_swaps(graph):
    arcs = list(graph.to_directed().edges)
    return [(*one, *other) for one in graph.edges for other in arcs if reference.is_legal(graph, *one, *other)]


def test_many_additions_at_once_give_the_arrays_of_one_at_a_time():
    graph, rng = from_network(network := sparse(0), arc_slots=256), random.Random(0)
    moves = [*rng.sample(sorted(nx.non_edges(network)), 50), (0, 0), (9, 0), (3, 31), *rng.sample([*network.edges], 3)]
    moves += [link[::-1] for link in moves[:8]]
    moves = np.array(rng.sample(moves, len(moves)), np.int32)
    add, expected, played = jax.jit(ADDITION.apply), graph, []
    for place, (u, v) in enumerate(moves[:60].tolist()):
        if place != 7 and u != v and v in network and not network.has_edge(u, v):
            network.add_edge(u, v)
            expected, played = add(expected, moves[place], True), [*played, [u, v]]
    partial = jax.jit(replay, static_argnums=0)(ADDITION, graph, moves, 60, 7)
    assert 40 < len(played) < 55 and partial.moves[: partial.length].tolist() == played
    assert jax.tree.all(jax.tree.map(np.array_equal, partial.graph, expected))


def test_a_tie_order_gains_the_slots_of_a_new_link_where_laying_it_out_again_puts_them():
    problem = build_problem(
        Prepared(network := sparse(0)), Objective(), Constraints(), budget=1, ties="first", kind=ADDITION
    )
    graph, ties = problem.graph, random_ties(problem.graph, jax.random.key(0))

    @jax.jit
    def step(graph, ties, link, enabled):
        after = ADDITION.apply(graph, link, enabled)
        return after, problem.ties_after(graph, ties, link, enabled), laid_out(after, ties)

    links = random.Random(0).sample(sorted(nx.non_edges(network)), 64 - network.number_of_edges() + 1)
    for number, link in enumerate(links):  # Up to the last slot.
        graph, ties, expected = step(graph, ties, np.array(link, np.int32), number != 3)
        assert jax.tree.all(jax.tree.map(np.array_equal, ties, expected))
    assert graph.n_edge[1] == 0


def test_a_search_from_both_ends_tells_splits_as_counting_does():
    outcomes, whole = set(), jax.jit(is_still_whole)
    for seed in range(3):
        for quad in random.Random(seed).sample(legal_swaps(network := sparse(seed)), 60):
            after = reference.swapped(network, *quad)
            expected = nx.number_connected_components(after) <= 2
            assert whole(from_network(after), np.array(quad[:2], np.int32), 2) == expected
            outcomes.add((expected, nx.has_path(after, *quad[:2])))
    assert outcomes == {(True, True), (True, False), (False, False)}
    assert copies_in_loops(compiled(is_still_whole, from_network(nx.path_graph(1000)), np.arange(2), 1)) == []


def test_a_replay_can_leave_out_the_swaps_that_split():
    state, graph = sparse(0), from_network(sparse(0))
    quads, kept, splitting = random.Random(0).sample(legal_swaps(state), 30), [], 0
    for quad in quads:
        if reference.is_legal(state, *quad):
            whole = nx.number_connected_components(after := reference.swapped(state, *quad)) <= 2
            state, kept, splitting = (after, [*kept, list(quad)], splitting) if whole else (state, kept, splitting + 1)
    partial = jax.jit(replay, static_argnums=0)(SWAP, graph, arcs_of(graph, quads), 30, -1, 2)
    assert splitting and graph.senders[partial.moves[: partial.length]].tolist() == kept
    assert {*zip(graph.senders.tolist(), partial.graph.receivers.tolist(), strict=True)} >= {*state.edges}


def test_partners_from_a_sample_have_their_own_logits_and_obey_the_rule(monkeypatch):
    monkeypatch.setattr(playing, "_MOST_PAIRS", 0)
    monkeypatch.setattr(playing, "_FEWEST_PARTNERS", 24)
    network = nx.barabasi_albert_graph(30, 2, seed=0)
    staying = frozenset(map(frozenset, list(network.edges)[:30]))
    problem = build_problem(Prepared(network), Objective(), Constraints(protected=staying), budget=1, ties="first")

    @jax.jit
    def drawn(problem, key):
        graph, free = problem.graph, jax.numpy.full((64, 2), -1)
        move_logits, among = (
            playing.forward_pass(load_policy(), problem, graph, key).move_logits,
            playing.sample_of_partners(problem, graph, 64, key),
        )
        moves = playing.draw_moves(
            problem, graph, move_logits, key, problem.open_choices(graph, SWAP.first), free, among=among
        )
        return moves, move_logits.second(moves.moves[:, 0], among), move_logits.second(moves.moves[:, 0], None)[among]

    moves, sampled, whole = drawn(problem, jax.random.key(0))
    np.testing.assert_allclose(sampled, whole, atol=1e-4)
    quads = problem.graph.senders[np.asarray(moves.moves)].tolist()
    assert moves.legal.tolist() == [reference.is_legal(network, *quad) for quad in quads]
    assert 0 < moves.legal.sum() < 64 and not {frozenset(q[i : i + 2]) for q in quads for i in (0, 2)} & staying


@pytest.mark.parametrize("limit", [{"max_hops": 2}, {"max_hops": 3}, {"max_length": 0.2}])
def test_only_nodes_that_are_in_no_move_are_ruled_out(limit):
    network, rng = sparse(1), random.Random(0)
    for node in network:
        network.nodes[node].update(x=rng.random(), y=rng.random())
    prepared, constraints = Prepared(network), Constraints(**limit)

    def fits(*link):
        return not addition_fault(prepared, link, constraints)

    swaps = [(a, c, b, d) for a, c, b, d in legal_swaps(network) if fits(a, b) and fits(c, d)]
    for kind, moves in ((SWAP, swaps), (ADDITION, [link for link in nx.non_edges(network) if fits(*link)])):
        problem = build_problem(prepared, Objective(), constraints, budget=1, ties="first", kind=kind)
        hopeful = set(np.flatnonzero(feasibility._hopeful_nodes(prepared, constraints, problem)).tolist())
        assert hopeful >= set(itertools.chain(*moves))


def test_where_no_move_fits_few_choices_are_tried(monkeypatch):
    tried, prepared, constraints = [], Prepared(nx.random_labeled_tree(3000, seed=0)), Constraints(max_hops=2)
    monkeypatch.setattr(feasibility, "_has_a_partner", lambda problem, firsts, count: tried.append(count))
    problem = build_problem(prepared, Objective(), constraints, budget=1, ties="first")
    assert not feasibility.any_move_allowed(prepared, constraints, problem)
    assert sum(tried) <= 128


def ring(nodes, budget):
    graph = from_links(
        np.c_[np.arange(nodes), np.roll(np.arange(nodes), 1)], nodes, node_slots=nodes + 1, arc_slots=2 * nodes
    )
    limits = build_problem(Prepared(nx.path_graph(2)), Objective(), Constraints(), budget=1, ties="first").limits
    return Problem(graph, limits, Scorer(), SWAP, budget, "random", False, 0)


@pytest.mark.parametrize(("nodes", "budget"), [(100, 20), (5000, 200), (50_000, 20), (50_000, 3000), (100_000, 10_000)])
def test_growing_fits_the_seconds_given_and_has_draws_for_the_whole_budget(nodes, budget):
    for seconds in (10, 100, 1000):
        effort = Effort(1.0, seconds, threading.Event(), print)
        tuning, _, each, rounds = size_search(ring(nodes, budget), effort, load_policy())
        assert rounds * each <= seconds
        assert rounds * (tuning.halvings if tuning.survivors else tuning.firsts) >= budget


@pytest.mark.parametrize(("nodes", "budget", "single"), [(100, 200, True), (100_000, 20, True), (5000, 10_000, False)])
def test_batches_hold_each_move_once_and_begin_with_single_moves(nodes, budget, single):
    batches = _batches(ring(nodes, budget), budget)
    assert np.concatenate(batches).tolist() == list(range(budget))
    assert len(batches[0]) == 1 and all(map(len, batches)) and (len(batches) == budget) == single


def test_by_default_a_long_plan_on_a_large_network_gets_one_small_race_a_move():
    effort, policy = Effort(1.0, None, threading.Event(), print), load_policy()
    short, long = (size_search(ring(5000, budget), effort, policy) for budget in (20, 200))
    assert short.seconds == 40 and short.tuning.candidates > long.tuning.candidates and long.tuning.survivors
    # Without a policy to trust, a small race would find little.
    assert size_search(ring(5000, 200), effort, None).tuning == short.tuning
    assert long.growing_rounds == 200
    assert 1 < long.seconds / (long.growing_rounds * long.round_seconds) < 2


def test_with_less_time_races_shrink_then_share_a_pass_and_then_end():
    efforts = (Effort(1.0, seconds, threading.Event(), print) for seconds in np.geomspace(1000, 10, 200))
    tunings = (size_search(ring(10_000, 1000), effort, load_policy()).tuning for effort in efforts)
    steps = [step for step, _ in itertools.groupby((tuning.survivors[:1], tuning.halvings) for tuning in tunings)]
    assert steps == [((64,), 1), ((16,), 1), ((16,), 2), ((16,), 4), ((16,), 8), ((8,), 12), ((), 1)]


def test_by_default_a_longer_plan_shares_passes_and_one_too_long_to_score_takes_little_time():
    effort, policy = Effort(1.0, None, threading.Event(), print), load_policy()
    raced, unscored = (size_search(ring(15_000, budget), effort, policy) for budget in (1000, 10_000))
    assert (raced.tuning.halvings, raced.growing_rounds) == (12, 84)
    assert not unscored.tuning.survivors and unscored.seconds <= raced.seconds < 60
