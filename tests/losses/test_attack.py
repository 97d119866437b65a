"""The worst losses against trying all cases, and the cases that are named against a replay."""

import csv
import re

import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.losses.stakes import KINDS
from resinet_jax.losses.study import Study
from resinet_jax.networks.prepared import Prepared
from resinet_jax.options import LossOptions
from tests import stranding
from tests.equipped import RING, SAMPLES


def figures(network, **options):
    study = Study(Prepared(network), LossOptions(**options))
    return study.figures(study.stakes)


@pytest.mark.parametrize("stakes", ["nodes", "demand", "traffic"])
def test_the_worst_losses_equal_trying_all(stakes):
    for seed in range(8):
        found = figures(graph := stranding.random_network(seed, stakes), losses=3)["losses"]
        assert found["unit"] == stakes and found["mean"] == pytest.approx(stranding.mean_worst(graph, 3))
        for kind in KINDS:
            for count, case in enumerate(found[kind], 1):
                assert case["exact"] and len(case["lost"]) <= count
                assert case["amount"] == stranding.stranded(graph, **{kind: case["lost"]})
                assert stakes != "nodes" or len(case["cut_off"]) == case["amount"]


def random_grid(seed):
    rng, graph = np.random.default_rng(seed), stranding.random_network(seed, "nodes", 6)
    buses = [f"{bus + 1} {1 + 2 * (bus == 0)} {rng.integers(60)} 0 0 0 1 1 0 110 1 1.1 0.9;" for bus in graph]
    units = [f"{bus} 0 0 99 -99 1 100 1 {rng.integers(80, 250)} 0;" for bus in (1, 4)]
    lines = [
        f"{u + 1} {v + 1} 0 {rng.uniform(0.02, 0.3):.3f} 0 {rng.integers(30, 120)} 0 0 0 0 1 -360 360;"
        for u, v in stranding.circuits_of(graph)
    ]
    named = {"bus": buses, "gen": units, "branch": lines}
    return "mpc.baseMVA = 100;\n" + "".join(f"mpc.{name} = [{' '.join(rows)}];\n" for name, rows in named.items())


def test_a_grids_exact_figures_equal_trying_all_under_the_dc_flow(tmp_path):
    for seed in range(3):
        (tmp_path / "case.m").write_text(text := random_grid(seed))
        found = figures(grid := rj.read_network(tmp_path / "case.m"), losses=2)["losses"]
        for kind in KINDS:
            for count, case in enumerate(found[kind], 1):
                worst = stranding.worst(
                    grid, kind, count, lambda _, text=text, **lost: stranding.shed_by_name(text, **lost)
                )
                assert case["exact"] and case["amount"] == pytest.approx(worst, abs=1e-5)
                assert stranding.shed_by_name(text, **{kind: case["lost"]}) == pytest.approx(worst, abs=1e-5)


def test_past_what_can_be_proved_the_worst_found_is_marked():
    """Two meshes that five links join. No other five strand as much."""
    graph = nx.disjoint_union(*(nx.random_regular_graph(6, nodes, seed=0) for nodes in (60, 40)))
    graph.add_edges_from((i, 60 + i) for i in range(5))
    *_, fourth, fifth = figures(graph, losses=5, lose="links")["losses"]["links"]
    assert (fourth["amount"], fifth["amount"], fifth["exact"]) == (0, 40, False)
    assert fifth["cut_off"] == list(range(60, 100))


def test_a_published_worst_case_is_met(published):
    folder = published.parent / "losses"
    rows = [row for row in csv.DictReader((folder / "worst.tsv").open(), delimiter="\t") if "api" in row["file"]][:2]
    found = figures(rj.read_network(path := folder / rows[0]["file"]), losses=3, lose="links")["losses"]["links"]
    for row, case in zip(rows, found[1:], strict=True):
        assert case["amount"] >= 0.99 * float(row["replayed_MW"])
        assert stranding.shed_by_name(path.read_text(), case["lost"]) == pytest.approx(case["amount"])


def test_each_network_has_its_own_unit():
    assert figures(rj.read_network(SAMPLES / "village.inp"))["losses"]["unit"] == "GPM"
    assert figures(rj.read_network("sndlib/germany50"), losses=3)["losses"]["mean"] == pytest.approx(208.5)
    weighted = figures(rj.read_network(SAMPLES.parents[1] / "power/samples/misread/psa_w"), losses=1)["losses"]
    assert (weighted["unit"], weighted["total"]) == ("MW", pytest.approx(20.2, abs=0.05))


def test_traffic_adds_up_both_ways_and_listed_cases_have_weights(tmp_path):
    (traffic := tmp_path / "traffic.csv").write_text("source,target,amount\n0,3,5\n3,0,2\n1,2,10\n")
    (cases := tmp_path / "cases.csv").write_text("case,source,target,weight\nduct,0,1,3\nflood,1,,\nflood,2,3,\n")
    found = figures(nx.path_graph(4), traffic=traffic, cases=cases)
    assert found["losses"]["links"][0] == {"lost": [[1, 2]], "amount": 17, "exact": True, "cut_off": [2, 3]}
    assert (found["cases"]["total"], found["cases"]["mean"]) == (17, 7)
    found = figures(nx.path_graph(4), cases=cases)["cases"]
    assert (found["mean"], found["worst"]["case"]) == ((3 * 1 + 2) / 4, "flood")


def test_a_disc_takes_its_nodes_and_the_links_that_touch_it():
    """A disc on the left pair takes both, and parts the two nodes on the right from the tail of three."""
    graph = nx.Graph([(0, 1), (0, 2), (1, 3), (2, 3), (0, 4), (1, 4), (4, 5), (5, 6)])
    places = [(0, 0), (0, 1500), (9000, 0), (9000, 1500), (-5000, 750), (-9000, 750), (-13000, 750)]
    nx.set_node_attributes(graph, {node: {"x": x, "y": y} for node, (x, y) in enumerate(places)})
    discs = Study(Prepared(graph), LossOptions(disaster=1600)).cases
    assert len(discs.names) == 7 + 8 and discs.nodes[0] == (0, 1)
    on_a_long_link = discs.names.index("disc at 0 – 2")
    assert not discs.nodes[on_a_long_link]
    assert discs.touches(on_a_long_link, np.array([[0, 2], [1, 3], [0, 3], [2, 3]])).tolist() == [1, 1, 1, 0]
    assert discs.stranded(Study(Prepared(graph), LossOptions()).stakes)[[0, on_a_long_link]].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({"losses": 21}, "", "losses is 21"),
        ({"traffic": "FILE"}, "source,target,amount\n1,99,5\n", "no node"),
        ({"traffic": "FILE"}, "source,target,amount\n1,2,-5\n", "negative"),
        ({"cases": "FILE"}, "case,source,target\nstorm,1,4\n", "no link 1 – 4"),
        ({"cases": "FILE"}, "1,2\n", "case,source,target"),
        ({"disaster": 50}, "", "needs coordinates"),
    ],
)
def test_bad_input_names_its_cause(options, table, message, tmp_path):
    (path := tmp_path / "table.csv").write_text(table)
    with pytest.raises(rj.InputError, match=message):
        figures(rj.read_network(SAMPLES / "ring.m"), **{k: path if v == "FILE" else v for k, v in options.items()})


def test_a_grid_without_load_is_refused_where_its_losses_are_asked_for(tmp_path):
    (path := tmp_path / "case.m").write_text(re.sub(r"\Z", "mpc.bus(:, PD) = 0;", RING))
    assert figures(rj.read_network(path))["losses"]["unit"] == "nodes"
    with pytest.raises(rj.InputError, match="no load"):
        figures(rj.read_network(path), losses=1)
