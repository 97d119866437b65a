"""Grids that were once read as other than their authors meant, and other files of their kinds."""

import json
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.io import read_network, write_network
from resinet_jax.networks.equipment import FIXED, rules_of, supply_of
from resinet_jax.networks.originals import kept
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import LISTED_ROUTES
from resinet_jax.networks.simple import CIRCUITS, DEMAND, SPARE, corrections
from resinet_jax.power import case as idx
from resinet_jax.power.case import case_of
from resinet_jax.power.dc_flow import carried, dc_flow
from tests.equipped import RING, SAMPLES, gets_both_flows, links, rewired, voltages

MISREAD = Path(__file__).with_name("samples") / "misread"
RAW, NAMED, ROUTED = (
    (MISREAD / name).read_text() for name in ("emit_psse35.raw", "ten_branch_data.m", "ten_ne_branch.m")
)
TOWN, FEEDER = (SAMPLES / "town.raw").read_text(), (SAMPLES / "feeder.json").read_text()
FROM_OHMS = """
Vbase = mpc.bus(1, BASE_KV) * 1e3;  %% in Volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
"""
NO_LIMITS = [-math.inf, math.inf, math.inf]


@pytest.fixture
def powerio():
    return pytest.importorskip("powerio")


def case(network):
    return case_of(network, list(network))


def limits(network):
    return case(network).gen[:, [idx.QMIN, idx.QMAX, idx.PMAX]].tolist()


def spares(network):
    return {frozenset((u, v)) for u, v, spare in network.edges(data=SPARE) if spare}


def sources(network):
    return [node for node, is_one in zip(network, supply_of(network, list(network))[0], strict=True) if is_one]


def with_tables(name, folder, **tables):
    """A PyPSA sample in which some tables are others."""
    copy = shutil.copytree(MISREAD / name, folder / name)
    for table, text in tables.items():
        (copy / f"{table}.csv").write_text(text)
    return read_network(copy)


def written(network, added, folder):
    write_network(rewired(network, [], added), folder / "new.m")
    return (folder / "new.m").read_text()


def rows_of(name, text):
    return [
        row.strip(";\t").split("\t")
        for row in re.search(rf"(?s)mpc\.{name} = [\[{{]\n(.*?)\n[]}}]", text)[1].split("\n")
    ]


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("pypsa_num_parallel_0", (10, 11)),
        ("pypsa_unbuilt_candidates", (10, 11)),
        ("psa_opt", (5, 5)),
        ("psa_smax", (5, 5)),
        ("psa_w", (5, 5)),
        ("pp_current.json", (4, 4)),
        ("ten_ne_branch.m", (10, 11)),
        ("ten_branch_data.m", (10, 11)),
    ],
)
def test_sizes(name, size):
    grid = read_network(MISREAD / name)
    assert (len(grid), grid.number_of_edges()) == size and gets_both_flows(grid)


def test_open_ties_are_spares_on_a_map_in_degrees(published):
    grid = read_network(published.parent / "studies" / "mv_oberrhein.json")
    assert (len(grid), grid.number_of_edges(), len(spares(grid))) == (179, 183, 6)
    assert (len(case(grid).branch), len(case(grid).spares), len(rules_of(Prepared(grid)).fixed)) == (177, 6, 8)
    assert Prepared(grid).length(238, 109) == pytest.approx(0.586, rel=0.1)  # The km of its cable.


def test_a_spare_is_a_link_that_stays_and_carries_nothing(read):
    feeder = read(FEEDER)
    assert spares(feeder) == {frozenset((1, 5))} and feeder.edges[1, 5][FIXED] == "spare"
    line, switch = case(feeder).spares
    assert line[[idx.X, idx.IS_LINE, idx.KM]] == pytest.approx([0.4 / 40, 1, 1]) and switch[idx.IS_COUPLER]
    assert len(case(feeder).branch) == 4  # The transformer, and three circuits.


def test_a_link_with_a_closed_circuit_is_no_spare_but_counts_it(read):
    feeder = read(FEEDER.replace(r"\"b\",false", r"\"b\",true"))
    assert not spares(feeder) and feeder.edges[1, 5][CIRCUITS] == 2 and len(case(feeder).spares) == 1


def test_a_branch_out_of_service_is_no_spare(powerio, read):
    town = read(TOWN)
    assert spares(town) == {frozenset((2, 4))} and not town.has_edge(1, 3)
    assert spares(read(TOWN.replace("1,3,'1 '", "1,3,'@1'"))) == {frozenset((2, 4)), frozenset((1, 3))}
    assert not read(FEEDER.replace("0.3,1,true],[5,9", "0.3,1,false],[5,9")).edges[1, 5].get("id")


@pytest.mark.parametrize(
    ("stored", "network", "words"),
    [
        ("plan_for_feeder.json", SAMPLES / "feeder.json", "2 spares"),  # It builds a line where the spares are.
        ("plan_for_unbuilt.json", MISREAD / "pypsa_unbuilt_candidates", "no capacity"),  # It removes one never built.
    ],
)
def test_a_plan_from_before_opens_and_says_so(stored, network, words):
    plan, before = rj.read_plan(MISREAD / stored, read_network(network)), json.loads((MISREAD / stored).read_text())
    assert [move["add"] for move in plan.moves] == [move["add"] for move in before["moves"]]
    assert plan.gain == before["gain"] and words in plan.notes[-1]


def test_pandapowers_ratings_are_currents():
    assert case(read_network(MISREAD / "pp_current.json")).branch[:, idx.BY_CURRENT].all()


@pytest.mark.parametrize(
    ("flags", "lines", "transformers"), [("0, 1", 1, 0), ("1, 0", 0, 1), (",1", 1, 0), ("-1 0", 0, 0)]
)
def test_psses_header_says_which_ratings_are_currents(powerio, read, flags, lines, transformers):
    town = case(read(TOWN.replace("35, 0, 1,", f"35, {flags},"), format="psse"))
    assert town.branch[:, idx.BY_CURRENT].tolist() == [lines] * 4 + [transformers] * 3


def test_the_optimisers_capacities_count(tmp_path):
    grid = read_network(MISREAD / "psa_opt")
    assert sources(grid) == ["b0"] and not grid.has_edge("b1", "b3")
    built = "name,bus0,bus1,p_nom,p_nom_extendable,p_nom_opt\nyes,b1,b3,0,True,40\nno,b0,b2,70,True,2e-9\n"
    units = "name,bus,p_nom,p_nom_extendable,p_nom_opt,p_max_pu\ng,b0,500,False,500,1\ng2,b2,0,True,80,0.5\n"
    other = with_tables("psa_opt", tmp_path, links=built, generators=units)
    assert links(other) - links(grid) == {frozenset(("b1", "b3"))} and sources(other) == ["b0", "b2"]
    assert limits(other) == [[0, 0, 40], [-math.inf, math.inf, 500]]


@pytest.mark.parametrize(
    ("column", "cells", "count"),
    [
        ("s_nom", "0 0 0", 3),  # No ratings at all.
        ("s_nom_extendable", "True True True", 3),
        ("s_nom", "9 9 0", 2),
        ("num_parallel", "1 0.5 0", 2),
        ("under_construction", "False 0.0 True", 2),
    ],
)
def test_lines_that_are_not_built(tmp_path, column, cells, count):
    rows = "".join(f"l{i},b{i},b{i + 1},10,{cell}\n" for i, cell in enumerate(cells.split()))
    assert with_tables("psa_smax", tmp_path, lines=f"name,bus0,bus1,x,{column}\n{rows}").number_of_edges() == count


def test_a_slack_with_no_capacity_is_an_external_grid(tmp_path):
    grid = with_tables("psa_smax", tmp_path, generators="name,bus,control,p_nom,p_set\ng,b0,Slack,0,0\nh,b2,PV,30,9\n")
    assert limits(grid) == [NO_LIMITS, [-math.inf, math.inf, 30]]


def test_ratings_are_scaled_by_s_max_pu(tmp_path):
    grid = case(read_network(MISREAD / "psa_smax"))
    # Four fifths of 110 MW take the short way round.
    assert (abs(carried(grid, dc_flow(grid))) / grid.rating).max() == pytest.approx(88 / 70)
    varying = with_tables("psa_smax", tmp_path, **{"lines-s_max_pu": ",l0\n0,0.9\n"})
    assert case(varying).rating == pytest.approx([90, 70, 70, 70, 70])


def test_snapshots_count_by_their_weights(tmp_path):
    assert read_network(MISREAD / "psa_w").nodes["b1"][DEMAND] == pytest.approx((8750 * 20 + 10 * 200) / 8760)
    assert with_tables("psa_w", tmp_path / "old", snapshots="name,weightings\na,1\nb,3\n").nodes["b1"][DEMAND] == 155
    with pytest.raises(rj.InputError, match=r"loads-p_set\.csv has 2 rows, and snapshots\.csv 3"):
        with_tables("psa_w", tmp_path, snapshots="name,weightings\na,1\nb,3\nc,1\n")


@pytest.mark.parametrize("format", ["psse", "psse34", "psse35"])
def test_each_revision_of_psse_gives_one_grid(powerio, read, tmp_path, format):
    powerio.emit(powerio.parse(SAMPLES / "ring.m"), format, tmp_path / "ring.raw")
    ring, theirs = read(RING), read_network(tmp_path / "ring.raw")
    assert links(theirs) == links(ring) and limits(theirs) == limits(ring)
    assert voltages(theirs) == pytest.approx(voltages(ring))


STATIONS = "1,'S',52.5,13.4,0.1\n1,'N',1,1\n2,'M',2,1\n0\n1,2,'1','B',2,1,1,0.0001\n0\n1,1,'M','1'\n0\n"
STATIONS += "2,'T',48,11,0.1\n1,'N',4,1\n0\n0\n0\n"


@pytest.mark.parametrize("ending", ["0 / END OF SUBSTATION DATA\nQ\n", "0\nQ\n", "Q\n", "0 /\n", f"{STATIONS}0\nQ\n"])
def test_psses_substations_may_be_empty_or_without_remarks(powerio, read, ending):
    grid = read(RAW[: RAW.index("0 / END OF SUBSTATION DATA")] + ending)
    assert (len(grid), grid.number_of_edges()) == (6, 6) and gets_both_flows(grid)
    placed = {node: latitude for node, latitude in grid.nodes(data="latitude") if latitude}
    assert placed == ({1: 52.5, 2: 52.5, 4: 48} if STATIONS in ending else {})


def test_limits_that_psse_leaves_out_are_none(powerio, read):
    text = re.sub(r"(?m)^(4, '1', 10.0, 0.0), 99.*", r"\1,, -7, 1.03", RAW).replace(", 1.1, 0.9, 1.1, 0.9", "", 1)
    assert limits(read(text)) == [[-99, 99, 200], [-7, math.inf, math.inf]]
    np.testing.assert_equal(case(read(text)).bus[:2, [idx.VMIN, idx.VMAX]], [[np.nan, np.nan], [0.9, 1.1]])


def test_matpowers_limits_may_be_infinite_left_out_or_set_by_code(read):
    tables = "mpc.bus = [1 3; 2 1];\nmpc.branch = [1 2];\nmpc.gen = "
    assert limits(read(tables + "[1 5];")) == limits(read(tables + "[1 5 0 Inf -Inf 1 100 1 Inf];")) == [NO_LIMITS]
    assert limits(read(tables + "[1 5 0 9 -9 1 100 1 20];\nmpc.gen(1, QMAX) = 2 * 2;")) == [[-9, 4, 20]]


def test_baran_and_wus_feeder_has_its_published_voltage(published):
    grid = read_network(published.parent / "studies" / "case33bw.m")
    assert sum(demand for _, demand in grid.nodes(data=DEMAND)) == pytest.approx(3.715)
    assert min(voltages(grid).values()) == voltages(grid)[18] == pytest.approx(0.9131, abs=5e-5)


def test_loads_in_kva_at_a_power_factor(read):
    code = """mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
        pf = 0.8;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
        mpc.bus(:, PD) = mpc.bus(:, PD) * pf;"""
    grid = read(NAMED + code)
    assert case(grid).bus[1, [idx.PD, idx.QD]] == pytest.approx([0.008, 0.006])
    assert corrections(grid) == ("followed the code that converts or sets values",)


def test_a_new_branch_is_written_in_the_files_own_ohms(read, tmp_path):
    """1 p.u. is 529 ohms at 230 kV."""
    grid = read(NAMED.replace("0.005\t0.05", "2.645\t26.45") + FROM_OHMS)
    assert voltages(grid) == pytest.approx(voltages(read(NAMED)))
    text = written(grid, [(6, 9)], tmp_path)
    assert rows_of("branch", text)[-1][:5] == ["6", "9", "2.645", "26.45", "0.01"]
    assert read(text).edges[6, 9]["x"] == pytest.approx(0.05)


def test_a_cases_candidates_are_its_routes(read):
    first = {"r": 0.001, "x": 0.01, "b": 0, "rateA": 5, "rateB": 5, "rateC": 5, "cost": 900}
    routes, line = kept(read(ROUTED), LISTED_ROUTES), ROUTED.count("\n") - 2
    assert routes[0] == ["9", "6", first, line] and routes[1][:2] == ["10", "2"]
    assert kept(read(ROUTED.replace("%column_names%", "%")), LISTED_ROUTES) == routes
    assert kept(read(ROUTED.replace("1\t-30\t30\t120", "0\t-30\t30\t120")), LISTED_ROUTES) == routes[:1]
    own = RING + "%column_names% construction_cost t_bus f_bus br_x\n\nmpc.ne_branch = [70 1 4 0.2];"
    assert kept(read(own), LISTED_ROUTES)[0][:3] == ["4", "1", {"cost": 70, "x": 0.2}]
    assert kept(read(RING), LISTED_ROUTES) is None
    with pytest.raises(rj.InputError, match=r"names above mpc\.ne_branch do not fit"):
        read(own.replace(" br_x", ""))


def test_arrays_beside_the_branches_get_a_row_for_each_new_one(read, tmp_path):
    text = written(read(NAMED), [(6, 9)], tmp_path)
    assert [len(rows_of(name, text)) for name in ("branch", "branch_data", "branch_name")] == [12, 12, 12]
    assert (rows_of("branch_data", text)[-1], rows_of("branch_name", text)[-1]) == (["NaN"], ["'new1'"])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("mpc.km = [" + "1; " * 10 + "1];", "mpc.km = [" + "1; " * 10 + "1\n\tNaN;\n];"),
        ("mpc.tags = {\n" + "'a; }' 2\n" * 11 + "};", "mpc.tags = {\n" + "'a; }' 2\n" * 11 + "\t'new1'\tNaN;\n};"),
        ("mpc.branch_km = [" + "1 " * 11 + "]';", "mpc.branch_km = [" + "1 " * 10 + "1, NaN ]';"),
        ("mpc.gen_km = [" + "1; " * 11 + "];", None),
        ("mpc.branch_limits = [1; 2];", None),
    ],
)
def test_which_arrays_lie_beside_the_branches(read, tmp_path, before, after):
    assert written(read(NAMED + before), [(6, 9)], tmp_path).endswith(after or before)


def test_a_new_branch_is_written_with_its_own_status(read, tmp_path, monkeypatch):
    rows = idx.NewLines.rows
    monkeypatch.setattr(idx.NewLines, "rows", lambda *given: rows(*given) * (np.arange(17) != idx.STATUS))
    assert rows_of("branch", written(read(NAMED), [(6, 9)], tmp_path))[-1][idx.STATUS] == "0"
