"""Shifts, against networkx."""

import itertools
import random

import jax
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.graph import find_arcs, from_network
from resinet_jax.metrics.ties import random_ties
from resinet_jax.moves.shift import SHIFT
from tests import reference, zoo

LATTICE = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 5), label_attribute="place")
nx.set_node_attributes(LATTICE, {node: {"x": x, "y": y} for node, (x, y) in LATTICE.nodes(data="place")})


def legal_shifts(network):
    return {(a, c, b) for a in network for c in network[a] for b in nx.non_neighbors(network, a)}


def shifted(network, a, c, b):
    after = network.copy()
    after.remove_edge(a, c)
    after.add_edge(a, b)
    return after


def test_masks_arcs_and_tie_orders_hold_along_random_walks():
    @jax.jit
    def masks(graph):
        return SHIFT.first_mask(graph), SHIFT.second_mask(graph, np.arange(len(graph.senders)))

    @jax.jit
    def play(graph, shift):
        problem, ties = zoo.problem_on(graph, kind=SHIFT), random_ties(graph, jax.random.key(0))
        after = SHIFT.apply(graph, shift, True)
        idle = SHIFT.apply(graph, shift, False), problem.ties_after(graph, ties, shift, np.False_)
        orders = problem.ties_after(graph, ties, shift, np.True_), problem.ties_for(after, ties)
        legal = SHIFT.is_legal(graph, shift), SHIFT.is_legal(after, shift), SHIFT.is_legal(after, SHIFT.inverse(shift))
        return after, orders, (idle, (graph, ties)), legal, SHIFT.move_of(graph, *SHIFT.choices_of(graph, shift))

    rng, played = random.Random(0), 0
    for network in zoo.assorted(60):
        graph = zoo.row(zoo.padded([network]), 0)
        for _ in range(4):
            (firsts, seconds), arcs = jax.device_get(masks(graph)), zoo.arcs_of(graph)
            allowed = legal_shifts(network)
            assert {(*arcs[arc], b) for b, arc in np.argwhere(seconds)} == allowed
            assert (firsts == seconds.any(0)).all()
            if not allowed:
                break
            shift = rng.choice(sorted(allowed))
            graph, orders, idle, legal, again = jax.device_get(play(graph, np.array(shift, np.int32)))
            network, played = shifted(network, *shift), played + 1
            fresh = zoo.row(zoo.padded([network]), 0)
            assert sorted(zoo.arcs_of(graph)) == zoo.arcs_of(fresh)
            assert (graph.nodes == fresh.nodes).all() and (graph.senders == fresh.senders).all()
            assert (graph.senders[graph.edges] == graph.receivers).all()
            assert (graph.edges[graph.edges] == np.arange(135)).all()
            assert all(jax.tree.all(jax.tree.map(np.array_equal, *pair)) for pair in (orders, idle))
            assert (legal, tuple(again)) == ((True, False, True), shift)
    assert played > 150


def test_arcs_are_found_by_their_ends():
    graph, pairs = from_network(nx.Graph([*nx.star_graph(13).edges, (3, 4)])), np.indices((16, 16)).reshape(2, -1)
    arcs = {arc: number for number, arc in enumerate(zoo.arcs_of(graph))}
    assert find_arcs(graph, *pairs).tolist() == [arcs.get(pair, -1) for pair in map(tuple, pairs.T.tolist())]


def test_limits_follow_the_links_as_their_arcs_move():
    protected, key = [(0, 1), (6, 7), (13, 14)], jax.random.key(0)
    env, rng = rj.Env(LATTICE, moves="shift", max_length=1.5, protect=protected), random.Random(0)
    state, network = env.reset(key), LATTICE
    for _ in range(8):
        seconds, arcs = np.array(jax.vmap(env.second_mask, (None, 0))(state, np.arange(128))), zoo.arcs_of(state.graph)
        assert {(*arcs[arc], b) for arc, b in np.argwhere(seconds)} == {
            (a, c, b)
            for a, c, b in legal_shifts(network)
            if tuple(sorted((a, c))) not in protected and max(abs(np.subtract(divmod(a, 5), divmod(b, 5)))) == 1
        }
        assert (env.first_mask(state) == seconds.any(1)).all()
        arc, b = rng.choice(np.argwhere(seconds).tolist())
        state, network = env.step(state, arc, b)[0], shifted(network, *arcs[arc], b)
        assert state.value == pytest.approx(reference.resilience(network))
    assert env.step(state, 0, 16)[0].plan.length == env.step(state, 128, 0)[0].plan.length == 8


def test_gymnasium_offers_arcs_and_then_nodes():
    env = rj.Env(LATTICE, moves="shift").to_gymnasium()
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [1] * 45
    assert np.flatnonzero(env.step(0)[4]["action_mask"]).tolist() == [*sorted(nx.non_neighbors(LATTICE, 0)), 44]
    env.step(14)
    assert nx.utils.edges_equal(env.network().edges, shifted(LATTICE, 0, 1, 14).edges)


def test_the_search_finds_the_best_single_shift_that_splits_nothing():
    network = nx.barabasi_albert_graph(15, 2, seed=0)
    whole = filter(nx.is_connected, itertools.starmap(lambda *shift: shifted(network, *shift), legal_shifts(network)))
    plan = rj.optimize(network, moves="shift", budget=1, ties="first", effort=0.1)
    assert plan.after["resilience_first"] == pytest.approx(max(map(reference.resilience, whole)))
    assert plan.settings["policy"] is None and repr(plan).startswith("<Plan of 1 shift")
    with pytest.raises(rj.InputError, match="No shipped policy makes shifts"):
        rj.optimize(network, moves="shift", method="policy")


def test_a_users_edit_is_a_shift_only_where_it_keeps_an_end():
    moves = [{"remove": [(1, 0)], "add": [(6, 0)]}, {"remove": [(2, 3)], "add": [(0, 14)]}]
    plan = rj.evaluate(LATTICE, moves, ties="first")
    assert [(move["kind"], move["remove"], move["add"]) for move in plan.moves] == [
        ("shift", [[0, 1]], [[0, 6]]),
        ("other", [[2, 3]], [[0, 14]]),
    ]
