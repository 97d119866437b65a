"""Plans that once passed and should not, and the plans that no flag shapes, against pypower."""

import re
from pathlib import Path

import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.io import read_coordinates
from resinet_jax.networks.prepared import Prepared
from tests.equipped import SAMPLES, links, solved, tables

MISREAD, TEN = Path(__file__).parent / "samples" / "misread", SAMPLES / "misread" / "ten.m"


def judged(network, plan=(), **options):
    plan = MISREAD / plan if isinstance(plan, str) else list(plan)
    return rj.evaluate(rj.read_network(MISREAD / network), plan, **options)


@pytest.mark.parametrize(("network", "loading"), [("psa_smax", 1.26), ("pp_current.json", 1.035)])
def test_ratings_count_as_their_tool_means_them(network, loading):
    checks = judged(network).checks
    assert checks["before"]["worst_loading"] == pytest.approx(loading, abs=0.005)
    assert checks["verdict"] == "no worse than before" and "overloaded" in checks["still_wrong"][0]


@pytest.mark.parametrize(
    ("network", "plan", "finding"),
    [
        ("qlim.m", "remove_1_3.csv", "reactive limits|outside its voltage limits"),
        ("over.m", "remove_1_3.csv", "134% of its rating in the AC flow"),
        ("ten_ne_branch.m", "moves_ten.csv", "12[345]% of its rating"),
    ],
)
def test_every_part_of_the_output_has_the_same_findings(network, plan, finding):
    plan = judged(network, plan)
    assert (plan.checks["verdict"], plan.checks["passed"], plan.moves[-1]["passes"]) == ("failed", False, False)
    assert plan.broken_rules == plan.checks["findings"] and re.search(finding, " ".join(plan.broken_rules))
    assert all(f"Warning: {each}" in plan.notes for each in plan.broken_rules)
    assert network != "ten_ne_branch.m" or plan.cost == 900


def test_a_second_circuit_is_judged_and_written(tmp_path):
    plan = judged(TEN, "moves_ten_second_circuit.csv", threats=True)
    assert [side["single_failures"]["bridges"] for side in (plan.before, plan.after)] == [4, 3]
    rj.write_network(plan.graph, tmp_path / "new.m")
    *old, new = tables((tmp_path / "new.m").read_text())["branch"].tolist()
    assert len(old) == 11 and new in old


def test_a_line_of_unknown_length_is_not_checked():
    checks = judged(SAMPLES / "ring.m", [{"add": [(1, 4)]}], n_1=False).checks
    assert (checks["verdict"], checks["passed"]) == ("not checked", None) and "unknown length" in checks["reason"]


def test_no_link_is_removed_where_no_flow_can_be_run(tmp_path):
    (path := tmp_path / "case.m").write_text(TEN.read_text().replace("mpc.gen", "other"))
    with pytest.raises(rj.InputError, match=r"nothing can check.*--any-link"):
        rj.optimize(rj.read_network(path), moves="swap")


def test_a_new_line_of_a_radial_grid_is_written_as_a_spare_that_reads_back(published, tmp_path):
    plan = judged(published.parent / "studies" / "case33bw.m", [{"add": [(18, 25)]}])
    rj.write_network(plan.graph, path := tmp_path / "new.m")
    assert tables(path.read_text())["branch"][-1, [0, 1, 10]].tolist() == [18, 25, 0]
    again = rj.read_network(path)
    assert links(again) == links(plan.graph) and again.edges[18, 25]["resinet_spare"]
    again.remove_edge(18, 25)
    rj.write_network(again, tmp_path / "less.m")
    assert links(rj.read_network(tmp_path / "less.m")) == links(plan.original)


@pytest.mark.parametrize("name", ["studies/RTS_GMLC.m", "studies/case39.m", "networks/case118.m", "studies/case33bw.m"])
def test_the_default_plan_solves_in_pypower(name, published, tmp_path):
    grid = rj.read_network(path := published.parent / name)
    if mapped := "RTS" in name:
        grid = read_coordinates(path.with_name("RTS_GMLC_coordinates.csv"), grid)
    plan = rj.optimize(grid, effort=0.05)
    rj.write_network(plan.graph, tmp_path / "new.m")
    assert plan.gain >= 35 and not plan.removes_links and any("gets new links" in note for note in plan.notes)
    assert not mapped or plan.length["added"] <= 0.1 * Prepared(grid).total_length

    def state(text):
        case = tables(text)
        if "33bw" in name:  # The file's own code converts from ohms and kW.
            case["branch"][:, 2:4] /= 12.66**2 / 10
            case["bus"][:, 2:4] /= 1000
        bus, branch = map(solved(case, ac=True).get, ("bus", "branch"))
        carried = np.maximum(np.hypot(*branch[:, 13:15].T), np.hypot(*branch[:, 15:17].T))
        outside = np.maximum(bus[:, 7] - bus[:, 11], bus[:, 12] - bus[:, 7]).clip(0)
        return carried / np.where(branch[:, 5] > 0, branch[:, 5], np.inf), outside

    (loading, outside), (new_loading, new_outside) = (state(each.read_text()) for each in (path, tmp_path / "new.m"))
    assert (new_loading <= np.maximum(1, np.pad(loading, (0, len(plan.moves))) + 0.01)).all()
    assert (new_outside <= outside + 0.001).all()
