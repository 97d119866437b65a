"""The evaluator, on additions and swaps, and the plans that it stores. All networks here share one padded shape."""

import json
import pickle
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.evaluation import scores
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.graph import from_network
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.equipment import DEMAND, FIXED, LEVEL, SOURCE, rules_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import CORRECTIONS, changed_links
from resinet_jax.plan import Plan
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.paired import REPORTING, PairedAttacks, priorities
from resinet_jax.scoring.scorer import Scorer
from tests import reference, zoo

SAMPLES = Path(__file__).parents[1] / "samples"
MOVES = [(0, 6), (2, 3, 8, 9), (0, 4)]  # They add 6, 6 and 6, and 4 units of length.


def line():
    """A ring whose nodes stand on a line, one unit apart."""
    ring = nx.cycle_graph(12)
    nx.set_node_attributes(ring, {node: {"x": node, "y": 0} for node in ring})
    return ring


def evaluated(network, moves, objective=None, **limits):
    constraints = Constraints(**{"allow_split": True} | limits)
    return evaluate(
        Prepared(network), zoo.edits(moves), objective=objective or Objective(), ties="first", constraints=constraints
    )


def stored(tmp_path, network, moves, objective=None):
    settings = {"ties": "first", "attack": "degree", "resilience": (objective or Objective()).resilience}
    (path := tmp_path / "plan.json").write_text(
        Plan._of(evaluated(network, moves, objective), settings=settings).to_json()
    )
    return path


def test_every_prefix_of_mixed_moves_has_the_reference_gain():
    plan, state = evaluated(line(), MOVES), line()
    for move in plan.moves:
        state.remove_edges_from(move["remove"])
        state.add_edges_from(move["add"])
        assert move["gain"] == pytest.approx(100 * (reference.resilience(state) / reference.resilience(line()) - 1))
    assert nx.utils.edges_equal(plan.graph.edges, state.edges)
    assert plan.after["global_efficiency"] == pytest.approx(nx.global_efficiency(state))
    assert [move["add"] for move in plan.swaps] == [[[2, 8], [3, 9]]]
    assert (plan.length["added"], plan.length["removed"], plan.graph.edges[0, 4]["resinet_swap"]) == (22, 2, 3)
    assert [tuple(link[:2]) for link in changed_links(plan.graph, "removed")] == [("2", "3"), ("8", "9")]


def test_additions_may_outgrow_the_padding_of_the_network():
    network = nx.gnm_random_graph(14, 63, seed=0)
    plan = evaluated(network, random.Random(0).sample(list(nx.non_edges(network)), 3))
    assert 2 * plan.after["edges"] > len(from_network(network).senders)
    assert plan.after["resilience_first"] == pytest.approx(reference.resilience(plan.graph))


def test_states_of_other_degrees_meet_the_same_tie_orders():
    states = [line(), nx.Graph([*line().edges, (0, 6), (0, 3)]), line()]
    orders = priorities(from_network(line()), (REPORTING, 7), 70)  # More than a batch.
    attacker = PairedAttacks(Scorer(), orders)
    for state in states:
        expected = [reference.resilience(state, order[:12].tolist()) for order in orders]
        assert attacker.values(from_network(state), 3) == pytest.approx(expected[:3])
        assert attacker.attack(from_network(state)).areas == pytest.approx(expected)


@pytest.mark.parametrize(
    ("moves", "limits", "words"),
    [
        ([(0, 1)], {}, "Addition 1 is not legal"),
        ([(3, 3)], {}, "Addition 1 is not legal"),
        ([(0, 99)], {}, "Addition 1 is not legal"),
        ([(0, 6), (6, 0)], {}, "Addition 2 is not legal"),
        ([(2, 9), (2, 3, 8, 9)], {}, "Swap 2 is not legal"),
        (MOVES, {"protected": frozenset([frozenset((9, 8))])}, "Swap 2 removes a protected link"),
        (MOVES, {"max_length": 5.9}, "Addition 1 adds a link that is longer"),
        (MOVES, {"max_total_length": 21.9}, "Addition 3 takes the plan past its maximum total length"),
        # The first link would bring 0 and 6 within 3 hops, but hops count in the original network.
        ([(0, 4), (0, 6)], {"max_hops": 4}, "Addition 2 joins nodes that are more than 4 hops apart"),
        ([(2, 3, 9, 8)], {"allow_split": False}, "Swap 1 splits"),
    ],
)
def test_a_move_that_breaks_a_limit_is_refused(moves, limits, words):
    with pytest.raises(rj.InputError, match=words):
        evaluated(line(), moves, **limits)


def test_a_plan_may_use_up_its_limits_but_not_with_a_link_of_unknown_length():
    limits, network = {"max_length": 6, "max_total_length": 22, "max_hops": 6}, line()
    assert len(evaluated(network, MOVES, **limits).moves) == 3
    network.nodes[4].clear()
    with pytest.raises(rj.InputError, match="Addition 3 adds a link of unknown length"):
        evaluated(network, MOVES, max_total_length=100)


def test_the_rules_of_the_field_bind_new_plans_and_not_stored_ones(tmp_path):
    network = line()
    network.edges[8, 9][FIXED] = "pump"
    network.nodes[4][LEVEL] = "high"
    rules = rules_of(Prepared(network))
    for moves, words in ((MOVES, "Swap 2 removes 8 – 9"), (MOVES[::2], "Addition 2 adds 0 – 4")):
        with pytest.raises(rj.InputError, match=words):
            evaluated(network, moves, rules=rules)
    assert len(rj.read_plan(stored(tmp_path, network, MOVES), network).moves) == 3


def supply_curves(plan):
    return np.array([side.measured["supply"].curves[0] for side in plan.trials])


def test_supply_is_as_worked_out_on_paper(tmp_path):
    """In 0-1-2-3, node 1 falls, then 2, then the source 0. With 0-2 added, 2 falls first, then the source."""
    path = nx.path_graph(4)
    nx.set_node_attributes(path, {0: {SOURCE: True, DEMAND: 1}, 1: {DEMAND: 3}, 3: {DEMAND: 4}})
    objective = Objective(resilience="supply")
    plan = evaluated(path, [(0, 2)], objective)
    assert supply_curves(plan) == pytest.approx(np.array([[8, 1, 1, 0], [8, 4, 0, 0]]) / 8)
    assert (plan.before["supply_first"], plan.after["supply_first"]) == pytest.approx((2 / 32, 4 / 32))
    assert (plan.gain, plan.before["resilience_first"]) == pytest.approx((100, reference.resilience(path)))
    kept = stored(tmp_path, path, [(0, 2)], objective)
    assert supply_curves(rj.read_plan(kept, path)) == pytest.approx(supply_curves(plan))
    assert rj.read_plan(kept, nx.path_graph(4)).after == plan.after  # The sources are not needed to open it.


def test_a_plan_holds_no_function_so_that_a_worker_process_can_return_it():
    plan = evaluated(line(), MOVES, Objective(alpha=0.5, utility=lambda graph: 0.0))
    assert b"resilience_first" in pickle.dumps(plan)


def test_only_a_plan_with_additions_is_of_format_2(tmp_path):
    swaps, mixed = (json.loads(stored(tmp_path, line(), moves).read_text()) for moves in (MOVES[1:2], MOVES))
    assert (swaps["format"], swaps["moves"]) == (1, swaps["swaps"])
    assert (mixed["format"], mixed["swaps"]) == (2, mixed["moves"][1:2])
    assert (mixed["moves"][0]["remove"], mixed["moves"][0]["add"]) == ([], [[0, 6]])


def test_a_stored_plan_of_format_2_opens():
    plan = rj.read_plan(SAMPLES / "plan-format-2.json", line())
    assert [move["add"][0] for move in plan.moves] == [[0, 6], [2, 8], [0, 4]]
    assert plan.after["resilience_first"] == pytest.approx(reference.resilience(plan.graph))
    assert repr(plan).startswith("<Plan of 3 moves")


def test_a_plan_for_a_file_that_was_misread_opens_or_says_what_was_corrected(tmp_path):
    path, network = stored(tmp_path, line(), MOVES), line()
    network.remove_edge(10, 11)
    with pytest.raises(rj.InputError, match="for another network"):
        rj.read_plan(path, network)
    network.graph[CORRECTIONS] = "left out 1 link that is out of service"
    assert "was corrected: left out 1 link" in rj.read_plan(path, network).notes[-1]
    for damage in (lambda: network.remove_edge(8, 9), lambda: network.remove_node(6)):
        damage()
        with pytest.raises(rj.InputError, match=r"does not fit.*was corrected: left out 1 link"):
            rj.read_plan(path, network)


@pytest.mark.parametrize(
    "change", [{"moves": [{"remove": [], "add": [[0, 2], [4, 6]]}]}, {"settings": {}}, {"after": 3}]
)
def test_a_damaged_plan_is_refused(tmp_path, change):
    path = stored(tmp_path, line(), MOVES)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(rj.InputError, match="is damaged"):
        rj.read_plan(path, line())


def test_cores_that_share_the_attacks_on_a_large_network_give_each_order_its_own_r():
    graph = from_network(network := nx.barabasi_albert_graph(30, 2, seed=0), arc_slots=2**15)
    attacks = PairedAttacks(Scorer(), orders := priorities(graph, (0, 0), 11))
    expected = [reference.resilience(network, order[:30].tolist()) for order in orders]
    assert attacks.attack(graph, 5).areas == pytest.approx(expected[:5]) and len(set(expected)) > 3
    assert attacks.attack(graph).areas == pytest.approx(expected)
    assert len({device for ties, _ in attacks._laid for device in ties.place.devices()}) == 2


def test_the_efficiency_of_a_large_network_comes_in_parts_and_can_be_cut_short(monkeypatch):
    monkeypatch.setattr(scores, "_HURRIED_EFFORT", (0, 20))
    graph, shares = from_network(nx.star_graph(leaves := 4999), arc_slots=2**15), []
    exact = (2 * leaves + leaves * (leaves - 1) / 2) / leaves / (leaves + 1)
    trials = scores.run_trials(scores.reporting_attacks(Scorer(), graph, 2), graph)
    whole = scores.score_of(graph, trials, goes_on=lambda share: not shares.append(share))
    assert whole["global_efficiency"] == pytest.approx(exact) and "global_efficiency_stderr" not in whole
    assert shares == [0, 2 / 5, 4 / 5]
    cut = scores.score_of(graph, trials, goes_on=lambda share: share == 0)
    assert cut["global_efficiency"] == pytest.approx(exact, rel=0.01) and "global_efficiency_stderr" in cut
