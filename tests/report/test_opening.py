"""The page's opening, the field's figures, and the attack that the page plays."""

import dataclasses
import re

import networkx as nx
import numpy as np
import pytest

from resinet_jax.evaluation.playback import typical_attack
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.evaluation.review import with_review
from resinet_jax.fields import check_for
from resinet_jax.io import read_network
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.equipment import rules_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.report import wording
from resinet_jax.report.checks import extreme_rows, verdict
from resinet_jax.report.page import report_page
from resinet_jax.scoring.objective import Objective
from tests import zoo
from tests.equipped import RING, SAMPLES, prepare, solved

FACT = r"<dt>(.*)</dt>\s*<dd><strong>(.*)</strong> <span>(.*)</span>"  # Its topic, its lead, and the rest.


def reviewed(network, moves):
    prepared = Prepared(network)
    plan = evaluate(prepared, zoo.edits(moves), objective=Objective(), ties="random", constraints=Constraints())
    return with_review(plan, rules_of(prepared), check_for(prepared))


def rows_of(plan):
    return {label: cells for group in extreme_rows(plan).groups for label, *cells in group}


@pytest.fixture(scope="module")
def grid():
    return reviewed(read_network(SAMPLES / "ring.m"), [(1, 4)])


@pytest.fixture(scope="module")
def ring():
    return reviewed(nx.cycle_graph(12), [(0, 1, 4, 5), (0, 4, 8, 9), (2, 7)])


def test_the_opening_counts_net_changes_and_claims_no_check_that_was_not_run(ring):
    build, cost, _, checks, _ = re.findall(FACT, page := report_page(ring))
    assert "<h1>Add 4 links and remove 3.</h1>" in page
    assert build == ("What to build", "", "1 – 5; 0 – 8; 4 – 9; and 1 more.")
    assert cost[1].startswith("Unknown")
    assert checks[1] == "Connections only."
    assert rows_of(ring) == {} and "hydraulic" not in page


def test_the_opening_counts_who_stays_connected_in_the_attack_that_is_played(ring):
    _, lead, rest = re.findall(FACT, report_page(ring))[2]
    lost, left = int(re.search(r"takes the (\d+) node", rest)[1]), []
    for network, order in zip((ring.original, ring.graph), typical_attack(ring).orders, strict=True):
        left.append(max(map(len, nx.connected_components(network.subgraph(order[lost:])))))
    assert lead == "{1} of 12 nodes stay connected, in place of {0},".format(*left)


def test_no_reader_is_given_flags(grid):
    notes = ["Lines are of unknown length. Give --coordinates FILE to check them.", "It kept to --max-length (--xy)."]
    text = re.sub(r"(?s)<(style|script).*?</\1>", "", report_page(dataclasses.replace(grid, notes=notes)))
    assert "Lines are of unknown length.<" in text and not re.search(r"--[a-z]", text)


def test_a_grid_shows_its_worst_voltage_and_loadings(grid):
    bus, rows = solved(RING, ac=True)["bus"], rows_of(grid)
    assert rows["Lowest voltage"][:2] == [f"{bus[:, 7].min():.3f} p.u.", f"{bus[bus[:, 7].argmin(), 0]:.0f}"]
    for label, found in (("Highest loading", grid.checks), ("Highest loading after an outage", grid.checks["outages"])):
        before, after = found["before"], found["after"]
        assert before["worst_loading"] != after["worst_loading"]
        assert rows[label][::2] == [f"{side['worst_loading']:.1%}" for side in (before, after)]
        assert rows[label][3] == "{} – {}".format(*after["worst_branch"])


def test_a_grid_without_ratings_is_not_said_to_be_free_of_overloads(grid, tmp_path):
    unrated = {side: grid.checks[side] | {"worst_loading": None, "worst_branch": None} for side in ("before", "after")}
    plan = dataclasses.replace(grid, checks=grid.checks | unrated | {"outages": None})
    assert "Overloaded branches" in rows_of(grid)
    assert list(rows_of(plan)) == ["Lowest voltage", "Highest voltage", "Buses outside their voltage limits"]
    unrated = prepare(re.sub(r"(?m)^((?:\t[\d.]+){5})\t\d+(.*-360)", r"\1\t0\2", RING), tmp_path / "case.m").network
    assert "overloads were not checked" in wording.urgent_notes(reviewed(unrated, [(1, 4)]))[-1]


def test_a_water_network_shows_its_lowest_pressure():
    pytest.importorskip("epanet")
    plan = reviewed(read_network(SAMPLES / "village.inp"), [("B", "D")])
    before, after = (f"{plan.checks[side]['lowest_pressure']:.1f} psi" for side in ("before", "after"))
    assert rows_of(plan)["Lowest pressure"] == [before, "D", after, "D"]
    assert verdict(plan) == ("Passed.", [f"Lowest pressure: {before} before, {after} after."])


@pytest.mark.parametrize(("passed", "words"), [(True, "Passed."), (False, "Failed.")])
def test_the_verdict_of_a_plan_that_an_earlier_release_stored(grid, passed, words):
    checks = {key: grid.checks[key] for key in ("before", "after")} | {"passed": passed}
    assert verdict(dataclasses.replace(grid, checks=checks))[0] == words


def test_a_flow_without_a_solution_is_shown_and_its_warning_comes_first(grid):
    warning = "Warning: the plan fails the check, as it leaves the AC power flow without a solution."
    failed = dataclasses.replace(grid, checks=grid.checks | {"passed": False, "after": None}, notes=["Other.", warning])
    assert rows_of(failed)["Lowest voltage"][2:] == ["no solution", ""]
    assert wording.urgent_notes(failed) == [warning]


def test_the_attack_that_is_played_is_a_degree_attack_with_a_typical_r(ring):
    orders = typical_attack(ring).orders
    for network, order, score in zip((ring.original, ring.graph), orders, (ring.before, ring.after), strict=True):
        left, sizes = network.copy(), []
        for node in order:
            assert left.degree[node] == max(degree for _, degree in left.degree)
            left.remove_node(node)
            sizes.append(max(map(len, nx.connected_components(left)), default=0))
        assert np.sum(sizes) / 12**2 == pytest.approx(score["resilience"], rel=0.05)
