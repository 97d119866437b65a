"""What is said of a finished plan, against pypower on the written file."""

import dataclasses
import json
import re

import networkx as nx
import numpy as np
import pytest
from rich.console import Console

import resinet_jax as rj
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.evaluation.review import with_review
from resinet_jax.fields import check_for
from resinet_jax.io import read_coordinates, read_network, write_network
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.equipment import rules_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import Route, with_own_values
from resinet_jax.plan import Plan
from resinet_jax.power.case import X, case_of
from resinet_jax.power.dc_flow import limited_flow
from resinet_jax.power.outages import single_outages
from resinet_jax.registry import MOVES
from resinet_jax.report.console import plan_summary
from resinet_jax.scoring.objective import Objective
from tests.equipped import REPORTED, RING, VILLAGE, fault, gets_both_flows, judged, prepare, rewired, solved

RATE_A, STATUS, FLOW = 5, 10, 13
OWN = Route((0, 0), values={"x": 0.1})


def reviewed(prepared, moves, **options):
    edits = [MOVES["swap" if len(nodes) == 4 else "add"].edit(nodes) for nodes in moves]
    plan = evaluate(prepared, edits, objective=Objective(), ties="first", constraints=Constraints(allow_split=True))
    return with_review(
        Plan._of(plan, settings={"ties": "first", "attack": "degree"}),
        rules_of(prepared),
        check_for(prepared),
        **options,
    )


def printed(plan):
    console = Console(width=250)
    with console.capture() as captured:
        console.print(plan_summary(plan))
    return captured.get()


def loadings(branch):
    return np.abs(branch[:, FLOW]) / np.where(branch[:, RATE_A] > 0, branch[:, RATE_A], np.inf)


def outages_by_pypower(text):
    """The loadings of all rows after each loss that splits nothing, by one flow for each."""
    head, rows = text.split("mpc.branch = [")
    rows = [row.split() for row in re.split("[;\n]", re.sub("%.*", "", rows).split("]")[0]) if row.strip()]
    buses = len({bus for row in rows for bus in row[:2]})
    found = []
    for lost in (i for i, row in enumerate(rows) if row[STATUS] == "1"):
        left = [[*row[:STATUS], "0", *row[STATUS + 1 :]] if i == lost else row for i, row in enumerate(rows)]
        graph = nx.Graph(row[:2] for row in left if row[STATUS] == "1")
        if len(graph) == buses and nx.is_connected(graph):
            branch = solved(f"{head}mpc.branch = [{';'.join(map(' '.join, left))}]", ac=False)["branch"]
            found.append(loadings(branch))
    return np.array(found), np.array([row[STATUS] == "1" for row in rows])


def test_single_outages_agree_with_a_flow_for_each(tmp_path):
    ring, before, outcomes = prepare(RING, tmp_path / "ring.m"), outages_by_pypower(RING)[0].max(axis=0), set()
    for removed, added in [([], []), ([], [(1, 4)]), ([], [(1, 3)]), ([(7, 8)], [(2, 5)]), ([(4, 5)], [(1, 4)])]:
        write_network(changed := rewired(ring.network, removed, added), tmp_path / "new.m")
        theirs, in_service = outages_by_pypower((tmp_path / "new.m").read_text())
        ours, worst = single_outages(case_of(changed, ring.nodes)), theirs.max(axis=0)
        intact = loadings(solved((tmp_path / "new.m").read_text(), ac=False)["branch"])
        assert (ours.screened, ours.overloading) == (len(theirs), (theirs > np.fmax(1, intact + 0.01)).any(1).sum())
        assert ours.worst_loading == pytest.approx(worst[in_service])
        worse = ((worst > 1) & (worst > np.pad(before, (0, len(added))) + 0.01)).any()
        assert ("single outage" in fault(judged(ring, removed, added, n_1=True))) == worse
        outcomes.add(worse)
    assert outcomes == {True, False}


def test_n_1_is_refused_where_it_could_not_fail(tmp_path):
    unrated = re.sub(r"(?m)^((?:\t[\d.]+){5})\t\d+(.*-360)", r"\1\t0\2", RING)
    for text, why in [(unrated, "no ratings"), (RING.replace("mpc.gen", "other"), "no generator")]:
        with pytest.raises(rj.InputError, match=why):
            check_for(prepare(text, tmp_path / "ring.m"), n_1=True)
    with pytest.raises(rj.InputError, match="needs a grid case"):
        check_for(Prepared(nx.path_graph(3)), n_1=True)
    with pytest.raises(rj.InputError, match="Leave out one"):
        check_for(prepare(RING, tmp_path / "ring.m"), n_1=True, any_link=True)


def test_the_parts_of_a_plan_are_marked_and_its_figures_are_stored(tmp_path):
    ring, moves = prepare(RING, tmp_path / "ring.m"), [(2, 3, 10, 5), (1, 4), (1, 3), (1, 5)]
    ring = Prepared(with_own_values(ring.network, dict.fromkeys(map(frozenset, nx.non_edges(ring.network)), OWN)))
    plan = reviewed(ring, moves)
    marks = [reviewed(ring, moves[:count]).checks["passed"] for count in range(1, 5)]
    assert [move["passes"] for move in plan.moves] == marks and not marks[0] and marks[-1]
    assert any(note.startswith("Do not stop after move 1") for note in plan.notes)
    assert re.search(r"(?m)^1 .* fails", printed(plan)) and re.search(r"(?m)^4 .* passes", printed(plan))
    write_network(plan.graph, tmp_path / "new.m")
    for side, text in (("before", RING), ("after", (tmp_path / "new.m").read_text())):
        assert plan.checks[side]["lowest_voltage"] == pytest.approx(solved(text, ac=True)["bus"][:, 7].min())
        assert plan.checks["outages"][side]["worst_loading"] == pytest.approx(outages_by_pypower(text)[0].max())
    (tmp_path / "plan.json").write_text(plan.to_json())
    again = rj.read_plan(tmp_path / "plan.json", ring.network)
    assert again.checks == plan.checks and again.moves == plan.moves

    hurried = reviewed(ring, moves, stopped=lambda: True)
    assert [move["passes"] for move in hurried.moves] == [None, None, None, True] and "unchecked" in printed(hurried)


def test_a_plan_that_fails_or_worsens_outages_is_warned_of(tmp_path):
    notes = " ".join(reviewed(prepare(RING, tmp_path / "ring.m"), [(2, 3, 10, 5)]).notes)
    assert "Verdict: failed." in notes and re.search(r"Warning: The plan takes branch .* after a single outage", notes)
    assert "without a solution" not in notes


def test_nothing_is_claimed_for_a_base_case_that_is_not_sound(tmp_path):
    plan = reviewed(prepare(RING.replace("\t0.98\t", "\t0.3\t"), tmp_path / "ring.m"), [])
    notes = " ".join(plan.notes)
    assert re.search(r"not sound as it came: its AC flow has bus \d+ at \d\.\d\d p\.u\.", notes)
    assert plan.checks["passed"] is None and plan.checks["verdict"] == "not checked"


def test_what_is_amiss_before_the_plan_is_reported(tmp_path):
    text = RING.replace("\t60\t20", "\t120\t80")
    before, notes = solved(text, ac=True)["bus"], judged(prepare(text, tmp_path / "ring.m")).still_wrong
    assert f"voltage limits: {(before[:, 7] < 0.949).sum()}. The worst is 4, at {before[3, 7]:.3f}" in notes[1]
    assert "overloaded in the AC flow" in notes[0]
    pytest.importorskip("epanet")
    (note,) = judged(prepare(VILLAGE.replace(" D\t60", " D\t110"), tmp_path / "village.inp")).still_wrong
    assert "under 20 psi: 1. The worst is D" in note
    dry = prepare(re.sub(r"(?m)^( [B-F]\t)\d+(\t\S+)(\t;.*)?$", r"\g<1>900\2", VILLAGE, count=5), tmp_path / "dry.inp")
    assert "not sound as it came: 4 of the 4 junctions" in check_for(dry)


def test_a_water_plan_gives_its_length_on_the_map_and_in_the_model(tmp_path):
    plan = reviewed(prepare(VILLAGE, tmp_path / "village.inp"), [("C", "F")])
    assert "22 units added" in printed(plan) and "In the model: 2,236 ft of new pipe" in printed(plan)
    assert json.loads(plan.to_json())["checks"]["new_pipes"][0]["diameter"] == 6


def test_swaps_that_rebuild_a_map_say_so_first():
    ring = nx.cycle_graph(12)
    nx.set_node_attributes(
        ring, {i: {"x": 100 * np.cos(i * np.pi / 6), "y": 100 * np.sin(i * np.pi / 6)} for i in ring}
    )
    plan = reviewed(Prepared(ring), [(0, 1, 6, 7)])
    assert plan.notes[0].startswith("These swaps rebuild the network: 400 units of new links, where it has 621")
    assert "--moves add --max-total-length 62." in printed(plan).splitlines()[1] and plan.checks is None
    assert not any("rebuild" in note for note in reviewed(Prepared(ring), [(0, 6), (3, 9)]).notes)
    priced = dataclasses.replace(plan, notes=[], settings={"max_total_length": 400})
    assert with_review(priced, None, "").notes == []


def test_the_limits_of_the_search_know_the_length_of_a_new_line():
    grid = Prepared(read_coordinates(REPORTED / "long_line_xy.csv", read_network(REPORTED / "long_line.m")))
    flow, added = limited_flow(case_of(grid.network, grid.nodes)), np.array([[0, 7], [2, 4]])
    reactance = flow.new_stretch.factor(*added.T) / flow.new_susceptance[added[:, 0]]
    assert reactance == pytest.approx([0.35, 0.1])
    assert case_of(grid.network, grid.nodes).new_lines.rows(added)[:, X] == pytest.approx(reactance)


def test_ratings_that_no_plan_could_reach_are_pointed_out(tmp_path):
    assert "can overload: 1." in " ".join(reviewed(prepare(RING, tmp_path / "ring.m"), [(1, 4)]).notes)
    placeholders = re.sub(r"(?m)^((?:\t[\d.]+){5})\t\d+(.*-360)", r"\1\t9900\2", RING)
    assert "whole load of 175 MW" in " ".join(reviewed(prepare(placeholders, tmp_path / "ring.m"), [(1, 4)]).notes)


def test_ten_new_lines_on_rts_gmlc_pass_n_1_in_pypower(published, tmp_path):
    case, places = (published.parent / "studies" / name for name in ("RTS_GMLC.m", "RTS_GMLC_coordinates.csv"))
    plan = rj.optimize(
        read_coordinates(places, read_network(case)), moves="add", budget=10, n_1=True, method="anneal", effort=0.05
    )
    write_network(plan.graph, tmp_path / "new.m")
    before, after = (outages_by_pypower(path.read_text())[0].max(axis=0) for path in (case, tmp_path / "new.m"))
    assert (after <= np.fmax(1, np.pad(before, (0, len(plan.moves))) + 0.01)).all() and plan.gain >= 45
    assert plan.checks["outages"]["passed"] and plan.checks["outages"]["after"]["worst_loading"] == pytest.approx(
        after.max()
    )


def test_real_cases(published):
    studies = published.parent / "studies"
    grid = read_network(studies / "RTS_GMLC.m")
    assert gets_both_flows(grid)
    grid = read_coordinates(studies / "RTS_GMLC_coordinates.csv", grid)
    case = case_of(grid, list(grid))
    ohms_per_km = case.new_lines.per_length[case.voltage == 230, X] * 230**2 / 100
    assert ohms_per_km == pytest.approx(0.5, abs=0.1)
    pytest.importorskip("epanet")
    assert "not sound as it came" in check_for(Prepared(read_network(studies / "Anytown.inp")))
