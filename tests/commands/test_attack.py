"""`resinet attack` and `rj.attack`."""

import csv
import json
import signal

import networkx as nx
import pytest

import resinet_jax as rj
from resinet_jax.commands.attack import find_attack
from resinet_jax.options import AttackOptions
from resinet_jax.report.attack import order_table
from tests.tiny import command

PIECES = nx.disjoint_union_all([nx.powerlaw_cluster_graph(12, 2, 0.5, seed=0), nx.path_graph(2), nx.empty_graph(1)])
NETWORK = nx.relabel_nodes(PIECES, lambda node: f"n{node}")


@pytest.fixture
def path(tmp_path):
    nx.write_graphml(NETWORK, tmp_path / "network.graphml")
    return tmp_path / "network.graphml"


def replayed(network, order):
    """The largest component after 1, 2, ... losses."""
    assert len(order) == len(network) and set(order) == set(network)
    left = (network.subgraph(order[losses:]) for losses in range(1, len(order) + 1))
    return [max(map(len, nx.connected_components(each)), default=0) for each in left]


def test_the_json_the_table_and_the_library_give_one_order_that_networkx_confirms(path, tmp_path):
    code, out, _ = command("attack", path, "--json", "--seed", 3, "--out", tmp_path / "order.csv")
    found = json.loads(out)
    sizes = replayed(NETWORK, found["order"])
    assert code == 0 and found == rj.attack(NETWORK, seed=3)
    assert found["resilience"] == sum(sizes) / 15**2 < found["resilience_degree"] == rj.score(NETWORK)["resilience"]
    assert found["losses_to_half"] == 1 + sum(size > 6 for size in sizes)
    assert found["losses_to_tenth"] == 1 + sum(size > 1.2 for size in sizes)
    rows = list(csv.reader((tmp_path / "order.csv").read_text().splitlines()))
    assert rows[0] == ["node", "losses", "largest_component"]
    assert rows[1:] == [[node, str(i + 1), str(sizes[i])] for i, node in enumerate(found["order"])]


def test_the_summary_and_the_plot_of_a_star(tmp_path):
    """Its hub falls first. That leaves 1 node together after each of 10 losses: R is 10 / 121."""
    star = nx.star_graph(10)
    star.nodes[0]["label"] = "Hub\x1b[2J"
    rj.write_network(star, tmp_path / "star.json")
    code, out, _ = command("attack", tmp_path / "star.json", "--seconds", 0.05, "--plot", tmp_path / "curve.png")
    assert code == 0 and "\x1b" not in out
    for words in ("R is 0.08264 under the strongest attack found", "Losing 1 node halves it", "1. Hub [2J (0): 1\n"):
        assert words in out
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("network", "area", "to_half", "to_tenth"),
    [
        (nx.empty_graph(1), 0, 1, 1),
        (nx.empty_graph(4), 3, 4, 4),
        (nx.MultiDiGraph([(0, 1), (1, 0), (0, 1), (1, 1)]), 1, 1, 2),
        (nx.complete_graph(5), 4 + 3 + 2 + 1, 3, 5),
        (nx.disjoint_union(nx.path_graph(3), nx.path_graph(3)), 3 + 1 + 1 + 1 + 1, 2, 6),
    ],
)
def test_networks_worked_out_on_paper(network, area, to_half, to_tenth):
    found = rj.attack(network)
    assert sorted(found["order"]) == list(network) and found["resilience"] == area / len(network) ** 2
    assert (found["losses_to_half"], found["losses_to_tenth"]) == (to_half, to_tenth)


def test_ctrl_c_gives_the_best_order_so_far():
    seen = []

    def interrupt(done, lowest):
        seen.append((done, lowest))
        if done:
            signal.raise_signal(signal.SIGINT)

    found = rj.attack(NETWORK, seconds=500, progress=interrupt)
    assert found["interrupted"] and len(seen) == 2 and seen[-1][0] < 0.1
    assert found["resilience"] == seen[-1][1] == sum(replayed(NETWORK, found["order"])) / 15**2


def test_ids_and_labels_stay_text_in_a_spreadsheet():
    cells = {"=1+1": "'=1+1", "\t@x": "'\t@x", "-3": "-3", "007": "007", 'a,"b\n': 'a,"b\n', "東京": "東京"}
    network = nx.path_graph(cells)
    network.nodes["007"]["label"] = "+cmd|x"
    found = find_attack(network, AttackOptions())
    text = order_table(network, found.figures["order"], found.curve).decode()
    rows = list(csv.DictReader(text.removeprefix("\ufeff").splitlines(keepends=True)))
    assert text.startswith("\ufeffnode,label,") and '"007","\'+cmd|x",' in text
    assert [row["node"] for row in rows] == [cells[node] for node in found.figures["order"]]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--effort", "0"], "effort is 0.0"),
        (["--seconds", "nan"], "seconds is nan"),
        (["--seed", "-1"], "seed is -1"),
        (["--out", "order.xlsx"], "End the name in .csv"),
        (["--out", "absent/order.csv"], "does not exist"),
        (["--out", "links.csv"], "inputs are never overwritten"),
        (["--plot", "curve.txt"], ".png, .svg or .pdf"),
    ],
)
def test_bad_flags_are_refused_with_their_cause(flags, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text("source,target\na,b\n")
    code, out, err = command("attack", "links.csv", *flags)
    assert (code, out) == (2, "") and words in err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["source,target\na,b\n"]
