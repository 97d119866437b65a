"""The grid and water rows of reported/expected.tsv, and other files of their kinds."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.evaluation.failures import single_failures, weak_points
from resinet_jax.fields import check_for
from resinet_jax.io import read_coordinates, read_network, write_network
from resinet_jax.networks.equipment import FIXED, rules_of, supply_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import CIRCUITS, SPARE, cleaning_note, node_label
from resinet_jax.power.case import IS_LINE, PD, QD, case_of
from tests.equipped import (
    REPORTED,
    RING,
    as_it_came,
    broken_rule,
    fault,
    gets_both_flows,
    judged,
    rewired,
    solved,
    voltages,
)

pytest.importorskip("powerio")
pytest.importorskip("epanet")

with (REPORTED / "expected.tsv").open(encoding="utf-8") as file:
    ROWS = [
        row
        for row in csv.reader(file, delimiter="\t")
        if row[0].endswith((".inp", ".m", ".raw")) or row[0].startswith(("pp_", "psa_"))
    ]
RAW, TOWN = ((REPORTED / name).read_text() for name in ("raw_zone_name.raw", "map_in_degrees.inp"))


def reported(name):
    return read_network(REPORTED / name)


def new_link(network, link, path):
    """Its values, as the written file has them."""
    write_network(rewired(network, [], [link]), path)
    return read_network(path).edges[link]


def raw_with(section, records):
    return RAW.replace(f"BEGIN {section} DATA\n", f"BEGIN {section} DATA\n{records}\n")


@pytest.mark.parametrize(("name", "nodes", "links"), [row[:3] for row in ROWS])
def test_sizes(name, nodes, links):
    network = reported(name)
    assert (len(network), network.number_of_edges()) == (int(nodes), int(links)) and len(ROWS) == 17


def test_one_circuit_of_two_is_no_bridge():
    network = reported("two_circuits.csv")
    failures = single_failures(weak_points(network, Prepared(network)))
    assert (failures["bridges"], failures["worst_link_ends"], failures["worst_node_id"]) == (0, None, "C")


@pytest.mark.parametrize(
    ("text", "length"),
    [
        (TOWN, 1112),
        (TOWN.replace(" UNITS Degrees\n", ""), 1112),  # The pipes' own lengths show that these are degrees.
        (TOWN.replace("LPS", "GPM").replace("1112", "3648"), 3648),
    ],
)
def test_a_new_pipe_on_a_map_in_degrees(read, tmp_path, text, length):
    assert new_link(read(text), ("A", "D"), tmp_path / "new.inp")["length"] == pytest.approx(length, rel=1e-3)


def test_a_model_from_epanet_2_3_is_checked():
    town = Prepared(reported("epanet23_sections.inp"))
    assert judged(town, [], [("A", "D")]).passed and not judged(town, [("C", "D")]).passed


@pytest.mark.parametrize(("bounds", "closed"), [("P3 P4", {"P3", "P4"}), ("P20 z", {"P3", "P4"}), ("Q1 Q9", set())])
def test_a_range_of_statuses_closes_its_pipes_and_no_new_one(read, tmp_path, bounds, closed):
    town = read((REPORTED / "status_range.inp").read_text().replace("P3 P4 CLOSED", f"{bounds} CLOSED"))
    assert {data["id"] for _, _, data in town.edges(data=True) if data["status"] == "CLOSED"} == closed
    assert new_link(town, ("A", "D"), tmp_path / "new.inp")["status"] == "Open"
    assert isinstance(check_for(Prepared(town)), str) == bool(closed)  # EPANET too finds C and D cut off.


def test_no_pipe_goes_round_a_pump():
    town = Prepared(reported("booster.inp"))
    level = dict(zip(town.nodes, rules_of(town).level, strict=True))
    assert {node for node in level if level[node] == level["SUCT"]} == {"R", "LOW1", "LOW2", "SUCT"}
    assert len(set(level.values())) == 2
    assert "may not be joined" in broken_rule(rules_of(town), town, rewired(town.network, [], [("SUCT", "HIGH1")]))
    # Nor would EPANET pass it: 48.5 m is 69 psi.
    verdict = judged(town, [], [("SUCT", "HIGH1")])
    assert "lowers the pressure" in fault(verdict) and verdict.figures["largest_fall"] == pytest.approx(69, abs=1)


def test_a_star_point_starts_at_its_angle():
    grid = reported("raw_star_angle.raw")
    assert grid.nodes[9]["Va"] == -30 and as_it_came(grid).figures["lowest_voltage"] == pytest.approx(1.005, abs=5e-4)


@pytest.mark.parametrize(
    "text",
    [
        RAW,
        RAW.replace(" ", "\xa0"),
        raw_with("OWNER", "1,'Us'"),
        raw_with("MULTI-SECTION LINE", "1,3,'&1',1,2"),
        raw_with("INTER-AREA TRANSFER", "1,2,'A',10"),
        raw_with("FACTS DEVICE", "'Off',3,0,0,0,0,1.01"),
    ],
)
def test_what_is_not_electrical_leaves_the_flows_on(read, text):
    assert gets_both_flows(read(text, format="psse"))


def test_what_is_electrical_and_not_modelled_is_named(read):
    note = check_for(Prepared(read(raw_with("FACTS DEVICE", "'Statcom 1',3,0,1,0,0,1.01"))))
    assert "'Statcom 1' under FACTS DEVICE" in note


def test_breakers_stay_and_their_buses_are_one():
    grid = reported("raw_breakers.raw")
    assert {frozenset((u, v)) for u, v, kind in grid.edges(data=FIXED) if not kind} == {
        frozenset((1, 5)),
        frozenset((4, 8)),
    }
    voltage = voltages(grid)
    assert gets_both_flows(grid) and voltage[2] == voltage[4] == 1.02 and voltage[6] == voltage[8] < 1.02


def test_a_line_beside_a_breaker_is_a_line(read):
    grid = read(RAW.replace("\n2,3,'1',", "\n2,3,'*1',0,0.0001,0,0,0,0,0,0,0,0,0\n2,3,'1',"))
    case = case_of(grid, list(grid))
    assert case.branch[1, IS_LINE] and not case.spares[0, IS_LINE]  # The breaker is open.
    assert grid.edges[2, 3][FIXED] == "spare" and SPARE not in grid.edges[2, 3]


def test_remote_regulation_is_said_not_to_be_modelled():
    note = as_it_came(reported("raw_remote_reg.raw")).notes[-1]
    assert "(IREG) is not modelled" in note and "at bus 4 that regulates bus 3" in note


def test_an_apostrophe_in_a_name_is_read_and_a_refusal_names_its_line(read):
    grid = reported("raw_apostrophe.raw")
    assert node_label(grid, 3) == "O'HILL, A/B" and gets_both_flows(grid)
    with pytest.raises(rj.InputError, match=r'line 22: .*"abc".* Correct that record\.$'):
        read(RAW.replace("3,4,'1',0.01", "3,4,'1',abc"))


@pytest.mark.parametrize(
    ("section", "records", "drawn"),
    [
        ("TWO-TERMINAL DC", "'DC',1,5,20,500\n2,2,20,5,0,5,138\n5,2,20,15,0,5,138", [30, 13, -9.992, 12.996]),
        # 0.2 kA through 5 ohms, and 100 kW in either converter.
        ("VSC DC LINE", "'DC',1,5\n2,2,2,-20,1,100\n5,1,2,100,1,100", [30, 3, -10 + 0.4, 3]),
    ],
)
def test_a_psse_dc_line_is_its_two_injections(read, section, records, drawn):
    grid = read(raw_with(section, records))
    assert case_of(grid, list(grid)).bus[[1, 4]][:, [PD, QD]].ravel() == pytest.approx(drawn)
    assert gets_both_flows(grid) and supply_of(grid, [1, 2, 5])[1].tolist() == [0, 10, 10]


def test_a_matpower_dc_line_is_its_two_injections(read):
    grid = read(RING + "mpc.dcline = [2 4 1 20 0 0 5 1 1 0 99 -9 9 -9 9 1 0.05];")
    moved = solved(RING.replace("\t40\t10", "\t60\t10").replace("\t60\t20", "\t42\t15"), ac=True)["bus"]
    assert voltages(grid) == pytest.approx(dict(moved[:, [0, 7]]))


def test_coupled_buses_agree_with_a_branch_of_next_to_no_impedance(read, tmp_path):
    grid = read(RING + "mpc.switch = [10 3 0 0 1 0 1];")
    text = RING.replace("\t7\t8\t0.05", "\t10\t3\t0\t1e-7\t0\t0\t0\t0\t0\t0\t1\t-360\t360;\n\t7\t8\t0.05")
    assert voltages(grid) == pytest.approx(dict(solved(text, ac=True)["bus"][:, [0, 7]]), abs=1e-6)
    prepared, angle = Prepared(grid), dict(solved(text, ac=False)["bus"][:, [0, 8]])
    flow, stiff = rules_of(prepared).flow, rules_of(Prepared(read(text))).flow
    assert np.degrees(flow.potential) == pytest.approx([angle[node] for node in prepared.nodes], abs=1e-4)
    assert flow.response()(np.eye(8)) == pytest.approx(stiff.response()(np.eye(8)), abs=1e-6)


def test_the_last_generator_at_a_bus_sets_its_voltage(read):
    units = "".join(f"\t3\t0\t0\t99\t-99\t{1 + i / 1000}\t100\t1\t100\t0;\n" for i in range(30))
    assert voltages(read(RING.replace("\t5\t80", f"{units}\t5\t80")))[3] == pytest.approx(1.029)


def test_an_sgen_sets_no_voltage():
    assert voltages(reported("pp_sgen_beside_gen.json"))[2] == pytest.approx(1.04)


def test_parallel_circuits_are_counted():
    grid = reported("pp_parallel.json")
    assert [(data["id"], data[CIRCUITS]) for _, _, data in grid.edges(data=True) if CIRCUITS in data] == [("0", 2)]


def test_a_coupler_leaves_the_flows_on():
    grid = reported("pp_coupler.json")
    ((u, v),) = [(u, v) for u, v, kind in grid.edges(data=FIXED) if kind]
    assert gets_both_flows(grid) and voltages(grid)[u] == voltages(grid)[v]


def test_a_process_is_a_link_that_stays():
    grid = reported("psa_process")
    assert grid.edges["b2", "x"][FIXED] == "process" and "1 process" in cleaning_note(grid) and gets_both_flows(grid)


def test_a_second_slack_is_pv():
    assert as_it_came(reported("psa_two_slacks")).figures["worst_loading"] == pytest.approx(0.25, abs=0.005)


def test_a_type_wins_over_x_and_an_unknown_one_is_named(tmp_path):
    assert as_it_came(reported("psa_type_overrides_x")).figures["lowest_voltage"] == pytest.approx(0.952, abs=5e-4)
    lines = shutil.copytree(REPORTED / "psa_type_overrides_x", tmp_path / "grid") / "lines.csv"
    lines.write_text(lines.read_text().replace("243-AL1/39-ST1A 110.0", "ours"))
    assert "line 'bl0' come from the type 'ours'" in check_for(Prepared(read_network(lines.parent)))
    (lines.parent / "line_types.csv").write_text("name,r_per_length,x_per_length\nours,0.1,0.605\n")
    assert read_network(lines.parent).edges["b0", "b1"]["x"] == pytest.approx(80 * 0.605 / 121)


def test_islands_links_and_transformers_agree_with_pypsa():
    """The voltages are those of `pf` in PyPSA 1.2.4, with one link of 5 MW in place of the DC grid."""
    theirs = {"a": 1.02, "b": 1.003911, "c": 0.99363, "d": 0.933409, "e": 1.010403, "f": 1.02, "g": 1.01}
    grid = read_network(Path(__file__).with_name("pypsa_islands"))
    assert {bus: voltages(grid)[bus] for bus in theirs} == pytest.approx(theirs, abs=1e-6)
    assert grid.edges["a", "b"][CIRCUITS] == 2 and grid.edges["p", "q"][FIXED] == "DC line"


def test_a_new_line_is_as_long_as_it_is(tmp_path):
    grid = reported("long_line.m")
    assert new_link(grid, (1, 8), tmp_path / "new.m")["x"] == 0.05
    line = new_link(read_coordinates(REPORTED / "long_line_xy.csv", grid), (1, 8), tmp_path / "new.m")
    assert [line[name] for name in ("r", "x", "rateA")] == pytest.approx([0.07, 0.35, 100])


def test_a_condenser_is_no_source(read):
    text = (REPORTED / "condenser.m").read_text()
    assert supply_of(read(text), [1, 2, 3])[0].tolist() == [True, False, False]
    assert supply_of(read(text.replace("3 0 0 30", "3 5 0 30")), [1, 2, 3])[0].tolist() == [True, False, True]


def test_a_plan_from_before_a_correction_opens_and_says_so_once(tmp_path):
    """It swaps two breakers, which no plan may do today. The network's size is as it was."""
    grid, path = reported("raw_breakers.raw"), REPORTED / "plan_for_raw_breakers.json"
    plan, stored = rj.read_plan(path, grid), json.loads(path.read_text())
    assert plan.moves == [move | {"kind": "swap"} for move in stored["moves"]]
    assert plan.gain == stored["gain"] and plan.notes[:-1] == stored["notes"]
    assert "was corrected: took 8 of the branches for breakers" in plan.notes[-1]
    (tmp_path / "again.json").write_text(plan.to_json())
    assert rj.read_plan(tmp_path / "again.json", grid).notes == plan.notes
    (tmp_path / "new.json").write_text(json.dumps(json.loads(plan.to_json()) | {"notes": []}))
    assert rj.read_plan(tmp_path / "new.json", grid).notes == []
