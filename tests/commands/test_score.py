"""`resinet score`, and what all commands share."""

import json
import random

import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from tests import reference
from tests.tiny import command

NETWORK = nx.disjoint_union(nx.powerlaw_cluster_graph(12, 2, 0.5, seed=0), nx.path_graph(3))


@pytest.fixture
def path(tmp_path):
    nx.write_edgelist(NETWORK, tmp_path / "network.edges", data=False)
    return tmp_path / "network.edges"


def scores(*args):
    code, out, err = command("score", *args, "--json")
    assert code == 0, err
    return json.loads(out)


def test_scores_equal_the_reference(path):
    found = scores(path)
    assert [found[key] for key in ("nodes", "edges", "components", "largest_component")] == [15, 22, 2, 12]
    assert found["resilience_first"] == pytest.approx(reference.resilience(NETWORK))
    assert 0 < found["resilience_stderr"] < 0.001
    assert found["resilience"] == pytest.approx(reference.mean_resilience(NETWORK, 2000), abs=0.002)
    assert found["global_efficiency"] == pytest.approx(nx.global_efficiency(NETWORK))
    assert list(map(int, found.pop("first_to_fall"))) == reference.attack_order(NETWORK)[:10]
    assert rj.score(NETWORK) == found


def test_row_order_and_file_format_change_no_score(path, tmp_path):
    rng = random.Random(0)
    links = [rng.sample(link, 2) for link in rng.sample(list(NETWORK.edges), NETWORK.number_of_edges())]
    (tmp_path / "shuffled.csv").write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in links))
    nx.write_graphml(nx.Graph(links), tmp_path / "shuffled.graphml")
    found = [scores(each) for each in (path, tmp_path / "shuffled.csv", tmp_path / "shuffled.graphml")]
    for each in found:
        each["first_to_fall"] = list(map(str, each["first_to_fall"]))
    assert found[0] == found[1] == found[2]


def test_other_measures_and_attacks(path):
    flags = "--attack=betweenness", "--resilience=spectral_radius", "--utility=local_efficiency", "--alpha=0.5"
    found = scores(path, *flags)
    radius, local = np.linalg.eigvalsh(nx.to_numpy_array(NETWORK))[-1], nx.local_efficiency(NETWORK)
    assert [found["spectral_radius"], found["local_efficiency"]] == pytest.approx([radius, local], rel=1e-5)
    assert found["objective"] == pytest.approx((radius + local) / 2, rel=1e-5)
    assert found["resilience_first"] == pytest.approx(reference.resilience(NETWORK, attack=reference.betweenness_order))
    assert f"Objective, first ties {(radius + local) / 2:.3f}" in " ".join(command("score", path, *flags)[1].split())


def test_the_summary_and_the_plot(path, tmp_path):
    code, out, _ = command("score", path, "--plot", tmp_path / "curve.png")
    text = " ".join(out.split())
    assert code == 0
    assert "15 nodes, 22 links, 2 components" in text
    assert f"R, first ties {reference.resilience(NETWORK):.4f}" in text
    assert "Objective" not in text
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_threats_are_in_the_json_the_summary_and_the_library(path):
    found = scores(path, "--threats")
    assert (len(found["threats"]), found["threats"]["degree"]) == (8, found["resilience"])
    assert rj.score(NETWORK, threats=True)["threats"] == found["threats"]
    assert found["single_failures"]["bridges"] == len(list(nx.bridges(NETWORK)))
    text = " ".join(command("score", path, "--threats")[1].split())
    assert f"random_links links at random {found['threats']['random_links']:.4f}" in text


def test_supply_is_scored_from_a_file_of_sources(path, tmp_path):
    (sources := tmp_path / "sources.txt").write_text("11\n12\n")
    left, served = NETWORK.copy(), 0
    for node in reference.attack_order(NETWORK):
        left.remove_node(node)
        served += sum(len(part) for part in nx.connected_components(left) if part & {11, 12})
    found = scores(path, "--resilience=supply", "--sources", sources, "--plot", tmp_path / "supply.svg")
    assert found["supply_first"] == found["objective_first"] == pytest.approx(served / 15**2)
    beside_r = scores(path, "--sources", sources)
    assert (beside_r["supply"], beside_r["objective"]) == (found["supply"], found["resilience"])
    nx.set_node_attributes(marked := NETWORK.copy(), {11: True, 12: True}, "resinet_source")
    assert rj.score(marked, resilience="supply")["supply"] == found["supply"]


@pytest.mark.parametrize(
    ("content", "words"),
    [("99\n", "99"), ("node,source,demand\n1,yes,-4\n", "-4"), ("node,source,demand\n1,yes,much\n", "much")],
)
def test_bad_sources_are_refused(path, tmp_path, content, words):
    (sources := tmp_path / "sources.csv").write_text(content)
    code, out, err = command("score", path, "--resilience=supply", "--sources", sources)
    assert (code, out, words in err.replace(str(tmp_path), "")) == (2, "", True), err


def test_json_is_alone_on_standard_output(resinet, path):
    path.write_text(path.read_text() + "3 3\n")
    done = resinet("score", path, "--json")
    assert (done.returncode, json.loads(done.stdout)["edges"], done.stderr) == (
        0,
        22,
        "Dropped 1 self-loop.\nRunning on 2 CPU cores.\n",
    )


def test_a_listed_network_needs_no_file():
    assert "topozoo/Abilene" in command("score", "--list")[1].split()
    assert scores("topozoo/Abilene")["nodes"] == 11


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "Name a network"),
        ("missing.gml", "missing.gml"),
        ("ba10-30", "Name one network"),
        ("network.edges --plot curve.txt", ".png, .svg or .pdf"),
        ("network.edges --plot nowhere/curve.png", "does not exist"),
        ("network.edges --plot network.edges", "never overwritten"),
        ("network.edges --utility joy", "Choose one of"),
        ("network.edges --resilience supply", "Name its sources with --sources"),
        ("network.edges --sources missing.csv", "missing.csv"),
        ("network.edges --alpha 2", "from 0 to 1"),
        ("network.edges --columns 1", "two names or numbers"),
    ],
)
def test_bad_input_is_refused(path, monkeypatch, arguments, words):
    monkeypatch.chdir(path.parent)
    code, out, err = command("score", *arguments.split())
    assert (code, out, words in err) == (2, "", True), err


def test_messages_hold_no_control_characters():
    err = command("score", "missing\x1b[2J.gml")[2]
    assert "\x1b" not in err
    assert r"missing\x1b[2J.gml" in err


@pytest.mark.parametrize("name", ["", "score", "optimize", "train"])
def test_help_does_not_import_jax(resinet, name):
    done = resinet(*name.split(), "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, done.stdout.startswith(f"usage: resinet {name}")) == (0, True)
    assert "resinet_jax.cli" in imported
    assert "jax" not in imported
