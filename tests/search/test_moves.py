"""The search's pieces, each against networkx or plain arithmetic."""

import itertools
import random

import jax
import networkx as nx
import numpy as np
import pytest

from resinet_jax.fields import Verdict
from resinet_jax.graph import from_network
from resinet_jax.moves.addition import ADDITION
from resinet_jax.moves.partial_plans import PartialPlan, play_from_host
from resinet_jax.moves.swap import SWAP
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.equipment import LEVEL, rules_of
from resinet_jax.networks.flows import LinearFlow
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.anneal.flow_limits import flow_limits, within_flow_limits
from resinet_jax.search.finish.ordering import best_buys_first, most_useful_first, prune
from resinet_jax.search.finish.repair import Inspector
from resinet_jax.search.judge import Judge
from tests import reference

NETWORK = nx.connected_watts_strogatz_graph(24, 4, 0.2, seed=1)


def problem_of(network=NETWORK, kind=SWAP, check=None, **constraints):
    options = {"budget": 6, "ties": "first", "seed": 0, "kind": kind, "check": check}
    return build_problem(Prepared(network), Objective(), Constraints(**constraints), **options)


def arcs_of(graph, quads):
    arc = {ends: i for i, ends in enumerate(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))}
    return np.array([[arc[a, c], arc[c, a], arc[b, d], arc[d, b]] for a, c, b, d in quads], np.int32)


def swaps_of_original_links(state, rng, count):
    arcs = [arc for arc in state.to_directed().edges if NETWORK.has_edge(*arc)]
    quads = ((*rng.choice(arcs), *rng.choice(arcs)) for _ in itertools.count())
    fresh = (q for q in quads if not NETWORK.has_edge(q[0], q[2]) and not NETWORK.has_edge(q[1], q[3]))
    return list(itertools.islice((quad for quad in fresh if reference.is_legal(state, *quad)), count))


def test_additions_give_the_graph_that_networkx_does():
    network, rng = NETWORK.copy(), random.Random(0)
    network.remove_edges_from(list(network.edges([4, 5, 23])))  # Nodes without arcs share their place with others.
    graph = from_network(network)
    for link in [(5, 4), (23, 0), *rng.sample(sorted(nx.non_edges(NETWORK)), 20), (4, 5)]:
        legal, graph, _ = jax.device_get(play_from_host(ADDITION, graph, np.array([link], np.int32), None))
        assert len(legal) == (not network.has_edge(*link))
        network.add_edge(*link)
        expected = from_network(network)
        assert all((getattr(graph, part) == getattr(expected, part)).all() for part in ("nodes", "senders", "n_edge"))
        assert sorted(zip(graph.senders, graph.receivers, strict=True)) == list(
            zip(expected.senders, expected.receivers, strict=True)
        )
        assert (graph.senders[graph.edges] == graph.receivers).all()
        assert (graph.edges[graph.edges] == np.arange(len(graph.edges))).all()


def test_masks_and_costs_follow_lengths_on_the_globe_hops_and_levels():
    network, rng = NETWORK.copy(), random.Random(0)
    for node in network:
        network.nodes[node].update(longitude=rng.uniform(-180, 180), latitude=rng.uniform(-80, 80))
        network.nodes[node][LEVEL] = "low" if node % 4 else "high"
    prepared, hops = Prepared(network), dict(nx.all_pairs_shortest_path_length(network))
    problem = problem_of(network, max_length=14_000, max_total_length=50_000, max_hops=3, rules=rules_of(prepared))
    graph, arcs, pairs = problem.graph, problem.size[1], np.array(list(itertools.product(network, repeat=2)))

    @jax.jit
    def tables(swapping):
        adding = swapping.for_device(kind=ADDITION)
        masks = adding.second_mask(graph, np.arange(24)), swapping.second_mask(graph, np.arange(arcs))
        return *masks, adding.move_costs(pairs), adding.first_mask(graph), swapping.first_mask(graph)

    def fits(u, v):
        return prepared.length(u, v) <= 14_000 and 1 < hops[u][v] <= 3 and bool(u % 4) == bool(v % 4)

    ends, seconds, costs, starts, firsts = map(np.asarray, tables(problem))
    assert (starts == ends.any(1)).all() and (firsts == seconds.any(1)).all() and 0 < firsts.sum() < arcs
    assert set(zip(*np.nonzero(ends), strict=True)) == {(u, v) for u, v in pairs if fits(u, v)} != set()
    links = list(enumerate(zip(graph.senders[:arcs], graph.receivers[:arcs], strict=True)))
    assert set(zip(*np.nonzero(seconds), strict=True)) == {
        (j, i)
        for (i, (a, c)), (j, (b, d)) in itertools.product(links, repeat=2)
        if reference.is_legal(network, a, c, b, d) and fits(a, b) and fits(c, d)
    }
    assert 50_000 * costs == pytest.approx([prepared.length(u, v) for u, v in pairs], rel=2e-5)


@pytest.mark.parametrize("kind", [SWAP, ADDITION])
def test_the_flow_on_the_device_agrees_with_a_solve_of_the_whole_network(kind):
    rng, numbers, graph = random.Random(0), np.random.default_rng(0), from_network(NETWORK)
    ends, injection = np.sort(NETWORK.edges), numbers.normal(0, 5, 24)
    susceptance = dict(zip(map(frozenset, ends.tolist()), numbers.uniform(2, 20, len(ends)), strict=True))

    def drops(state):
        weighted = nx.Graph((u, v, {"weight": susceptance.get(frozenset((u, v)), 8.0)}) for u, v in state.edges)
        matrix = nx.laplacian_matrix(weighted, range(24)).toarray()
        potential = np.append(0, np.linalg.solve(matrix[1:, 1:], injection[1:]))
        return potential, {(min(link), max(link)): potential[min(link)] - potential[max(link)] for link in state.edges}

    (potential, before), room = drops(NETWORK), 0.45 if kind is SWAP else 0.2
    drop = np.array([before[u, v] for u, v in ends])
    flow = LinearFlow(
        ends=ends, susceptance=np.array([*susceptance.values()]), lowest=drop - room, highest=drop + room,
        injection=injection, grounded=np.arange(24) == 0, potential=potential,
        new_susceptance=np.full(24, 8.0), new_limit=np.full(24, 0.6),
    )  # fmt: skip
    if kind is SWAP:
        (made,) = swaps_of_original_links(NETWORK, rng, 1)
        offered = swaps_of_original_links(state := reference.swapped(NETWORK, *made), rng, 80)
        states, moves = [reference.swapped(state, *quad) for quad in offered], arcs_of(graph, [made] * 3 + offered)
    else:
        made, *offered = rng.sample(sorted(nx.non_edges(NETWORK)), 81)
        state, moves = nx.Graph([*NETWORK.edges, made]), np.array([made] * 3 + offered)
        states = [nx.Graph([*state.edges, link]) for link in offered]

    def load(state):
        after = drops(state)[1]
        return max(abs(x - before[link]) / room if link in before else abs(x) / 0.6 for link, x in after.items())

    loads = np.array([load(each) for each in [state, *states[1:]]])
    arguments = (
        flow_limits(flow, graph),
        problem_of(kind=kind).for_device(graph=graph),
        PartialPlan(moves[:3], 1, graph),
        moves[3:],
        np.arange(80) > 0,
    )
    fits = np.asarray(jax.jit(within_flow_limits)(*arguments))
    assert fits[loads < 0.98].all() and not fits[loads > 1].any()
    assert 5 < fits.sum() < 75


def test_repair_drops_the_moves_at_fault_and_learns_which_link_must_stay():
    rng, graph, state, quads = random.Random(3), from_network(NETWORK), NETWORK, []
    for _ in range(6):
        quads += swaps_of_original_links(state, rng, 1)
        state = reference.swapped(state, *quads[-1])
    vital, helper, needy = (sorted(quads[i][:2]) for i in (3, 5, 0))

    def check(removed, added, whole):
        gone = removed.tolist()
        return Verdict(findings=("fails",) * (vital in gone or (needy in gone and helper not in gone)))

    inspector, moves = Inspector(Judge(problem_of(check=check))), arcs_of(graph, quads)
    assert inspector.repair(moves).tolist() == moves[[1, 2, 4, 5, 0]].tolist()
    a, c, b, d = quads[3]
    assert sorted(inspector.tabu()[-2:].tolist()) == sorted([sorted((a, b)), sorted((c, d))])
    assert inspector.removable().sum() == 96
    other = next(q for q in swaps_of_original_links(NETWORK, rng, 500) if q[:2] == (a, c) and {*q[2:]} != {b, d})
    assert not len(inspector.repair(arcs_of(graph, [other])))
    assert set(np.flatnonzero(~inspector.removable()[:96])) == set(moves[3, :2])


def test_pruning_keeps_a_useless_move_that_the_check_needs_and_ordering_counts_length():
    def value(links):
        return reference.resilience(nx.Graph([*NETWORK.edges, *links]))

    by_value = sorted(nx.non_edges(NETWORK), key=lambda link: -value([link]))
    best, good = by_value[0], next(link for link in by_value if value([link]) < value(by_value[:1]))
    useless = next(link for link in by_value[1:] if value([]) < value([best, link]) <= value([best]))
    assert value([good]) > value([])

    def needs_it(removed, added, whole):
        return Verdict(findings=("fails",) * (sorted(useless) not in added.tolist()))

    free, bound = (Inspector(Judge(problem_of(kind=ADDITION, check=check))) for check in (None, needs_it))
    moves = np.array([best, useless], np.int32)
    assert prune(free, moves).tolist() == [list(best)] and list(useless) in prune(bound, moves).tolist()
    moves = np.array([good, best], np.int32)
    assert tuple(most_useful_first(free.judge, moves)[0]) == best
    assert tuple(best_buys_first(free.judge, moves[::-1], np.array([100.0, 1.0]))[0]) == good
