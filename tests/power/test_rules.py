import itertools
import json
import random

import networkx as nx
import numpy as np
import pytest

from resinet_jax.errors import InputError
from resinet_jax.fields import check_for
from resinet_jax.io import read_network, write_network
from resinet_jax.networks.equipment import NO_LEVEL, net_change, rules_of, supply_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import DEMAND, ORIGINAL, SOURCE
from tests.equipped import RING, SAMPLES, broken_rule, fault, judged, rewired, solved

VA, RATE_A, FLOW = 8, 5, 13


def prepare(text, folder):
    (folder / "case.m").write_text(text)
    return Prepared(read_network(folder / "case.m"))


def newly_overloaded(before, after):
    """From pypower's branch tables, as pairs of buses."""
    earlier = np.pad(np.abs(before[:, FLOW]), (0, len(after) - len(before)))
    flow, rating = np.abs(after[:, FLOW]), after[:, RATE_A]
    return set(map(frozenset, after[(rating > 0) & (flow > rating) & (flow > earlier + 0.01 * rating), :2].astype(int)))


def compare_with_pypower(path, folder, plans):
    prepared, rng = Prepared(read_network(path)), random.Random(0)
    rules, before, outcomes = rules_of(prepared), solved(path.read_text(), ac=False), []
    check = check_for(prepared, n_1=False)
    angles = dict(zip(before["bus"][:, 0], np.radians(before["bus"][:, VA]), strict=True))
    assert rules.flow.potential == pytest.approx([angles[node] for node in prepared.nodes], abs=1e-9)
    while len(outcomes) < plans:
        added = [rng.sample(prepared.nodes, 2) for _ in range(rng.randint(1, 2))]
        changed = rewired(prepared.network, rng.sample(sorted(prepared.network.edges), rng.randint(0, 2)), added)
        if broken_rule(rules, prepared, changed) or not nx.is_connected(changed):
            continue
        write_network(changed, folder / "new.m")
        theirs = newly_overloaded(before["branch"], solved((folder / "new.m").read_text(), ac=False)["branch"])
        ours = rules.flow.overloaded(*net_change(prepared, changed))
        assert {frozenset(prepared.nodes[end] for end in link) for link in ours} == theirs
        assert ("in the DC flow" in fault(check(*net_change(prepared, changed)))) == bool(theirs)
        outcomes.append(bool(theirs))
    return outcomes


def test_overloads_agree_with_pypower_on_the_written_case(tmp_path):
    assert set(compare_with_pypower(SAMPLES / "ring.m", tmp_path, 60)) == {True, False}


def test_overloads_agree_with_pypower_on_a_published_case(published, tmp_path):
    assert set(compare_with_pypower(published / "case1354pegase.m", tmp_path, 6)) == {True, False}


def test_the_inverse_is_that_of_the_grounded_matrix(tmp_path):
    flow = rules_of(prepare(RING, tmp_path)).flow
    graph = nx.Graph((u, v, {"weight": b}) for (u, v), b in zip(flow.ends.tolist(), flow.susceptance, strict=True))
    matrix = nx.laplacian_matrix(graph, range(8)).toarray()
    assert flow.response()(np.eye(len(matrix))) == pytest.approx(np.pad(np.linalg.inv(matrix[1:, 1:]), (1, 0)))


@pytest.mark.parametrize(
    ("removed", "added", "words"),
    [
        ([], [(1, 4)], ""),
        ([(7, 2)], [], "removes 2 – 7, which must stay"),
        ([], [(1, 8)], "adds 1 – 8, whose ends may not be joined"),
    ],
)
def test_a_broken_rule_is_named(tmp_path, removed, added, words):
    ring = prepare(RING, tmp_path)
    found = broken_rule(rules_of(ring), ring, rewired(ring.network, removed, added))
    assert found.startswith(words) and bool(found) == bool(words)


def test_new_lines_stay_within_an_island_that_has_a_reference(tmp_path):
    meshed = RING.replace("\t1\t4\t0.01", "\t2\t10\t0.01\t0.1\t0\t0\t0\t0\t0\t0\t1\t0\t0;\n\t1\t4\t0.01")
    apart = meshed + "mpc.branch([4 6 10 11], 11) = 0;"  # 1, 2, 3 and 10; 4 and 5; 7 and 8
    grid = prepare(apart.replace("\t5\t1\t30", "\t5\t3\t30").replace("100\t0\t100", "100\t1\t100"), tmp_path)
    rules = rules_of(grid)
    pairs = itertools.combinations(enumerate(grid.nodes), 2)
    joinable = {(u, v) for (i, u), (j, v) in pairs if rules.level[i] == rules.level[j] != NO_LEVEL}
    assert joinable == {*itertools.combinations((1, 2, 3, 10), 2), (4, 5)}
    assert not broken_rule(rules, grid, rewired(grid.network, [], [(1, 3)]))


def test_the_flow_is_that_of_the_network_as_it_now_stands(tmp_path):
    changed = rewired(prepare(RING, tmp_path).network, [(4, 5)], [(1, 4)])
    write_network(changed, tmp_path / "new.m")
    saved = rules_of(Prepared(read_network(tmp_path / "new.m"))).flow
    assert rules_of(Prepared(changed)).flow.potential == pytest.approx(saved.potential)
    part = rules_of(Prepared(changed.subgraph([1, 2, 3, 7]).copy()))
    assert part.flow is None and len(part.fixed) == 1


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (RING + "mpc.dcline = [1 4 1];", "the DC line on line 39 lacks a bus or its flow"),
        (RING.replace("0.05\t0.3", "0\t0"), "branch 7 – 8 has no impedance"),
        (RING + "mpc.bus(k, PD) = 0;", "the case's own code changes its values on line 39"),
        (RING.replace("0.05\t0.3", "0.05\tX"), "some electrical values are missing for branch 7 – 8"),
        (RING.replace("mpc.gen", "other"), "the case has no generator at a reference bus"),
    ],
)
def test_without_a_flow_the_other_rules_hold_and_the_verdict_says_why(tmp_path, text, reason):
    rules = rules_of(grid := prepare(text, tmp_path))
    assert rules.flow is None and len(rules.fixed) >= 2 and len(set(rules.level)) == 2
    assert check_for(grid) == reason


def test_a_plain_network_has_no_rules():
    assert rules_of(Prepared(nx.path_graph(4))) is None


def test_supply_comes_from_the_file():
    source, demand = supply_of(read_network(SAMPLES / "ring.m"), [1, 2, 3, 5])
    assert (source.tolist(), demand.tolist()) == ([True, False, True, False], [0, 40, 0, 30])
    source, demand = supply_of(read_network(SAMPLES / "village.inp"), ["Lake", "Hill", "B", "C", "E"])
    assert (source.tolist(), demand.tolist()) == ([True, True, False, False, False], [0, 0, 100, 70, 0])


def test_supply_of_other_networks():
    graph = nx.path_graph(3)
    with pytest.raises(InputError, match="--sources"):
        supply_of(graph, [0, 1, 2])
    graph.nodes[0][SOURCE] = True
    assert supply_of(graph, [0, 1, 2])[1].tolist() == [1, 1, 1]
    for wrong in (-1, "many", float("nan")):
        graph.nodes[2][DEMAND] = wrong
        with pytest.raises(InputError, match="demand of 2"):
            supply_of(graph, [0, 1, 2])


def test_a_case_that_the_first_release_kept_on_a_graph_gives_the_same_flow():
    ring = read_network(SAMPLES / "ring.m")
    parts, old = json.loads(ring.graph[ORIGINAL]), ring.copy()
    branch = np.array(parts["case"]["branch"])
    apart = {
        "branch": branch[:, :13],
        "plain": branch[:, 13] > 0,
        "coupler": branch[:, 14] > 0,
        "length": branch[:, 15],
    }
    del parts["case"]["spares"]
    parts["case"] |= {name: values.tolist() for name, values in apart.items()}
    old.graph[ORIGINAL] = json.dumps(parts)
    ours, theirs = (rules_of(Prepared(each)).flow for each in (ring, old))
    assert theirs.potential == pytest.approx(ours.potential) and theirs.new_limit == pytest.approx(ours.new_limit)


def test_a_users_plan_that_removes_a_coupler_parts_its_buses(tmp_path):
    plain, coupled = (prepare(RING + more, tmp_path) for more in ("", "mpc.switch = [10 3 0 0 1 0 1];"))
    parted, apart, joined = (judged(*x).figures["worst_loading"] for x in ((coupled, [(3, 10)]), [plain], [coupled]))
    assert parted == pytest.approx(apart) != joined
