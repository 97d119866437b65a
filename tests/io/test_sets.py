"""A user's own set of graphs, and the part that is held out."""

import shutil

import networkx as nx
import pytest

import resinet_jax as rj
from resinet_jax.io.datasets.sets import load_graphs


def graphs(*sizes):
    return [nx.barabasi_albert_graph(size, 2, seed=size) for size in sizes]


def filled(folder, *sizes):
    folder.mkdir(parents=True, exist_ok=True)
    for i, graph in enumerate(graphs(*sizes)):
        rj.write_network(graph, folder / f"g{len(graph)}{('.edges', '.graphml', '.gml.gz')[i % 3]}")
    return folder


def sizes(dataset):
    return [list(map(len, part)) for part in (dataset.train, dataset.test)]


def test_a_tenth_of_ten_or_more_is_held_out_and_always_the_same(tmp_path):
    (filled(tmp_path, *range(8, 33)) / "README.txt").write_text("1 2\n")
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    train, test = sizes(dataset := load_graphs(tmp_path))
    assert len(test) == 2 and sorted([*train, *map(len, dataset.validation), *test]) == [*range(8, 33)]
    assert "README.txt" in dataset.notes[0] and "21 graphs, validating on 2, and testing on 2" in dataset.notes[1]
    assert sizes(load_graphs(graphs(*range(8, 33)))) == [train, test]


def test_copies_of_a_graph_are_held_out_together():
    train, test = sizes(load_graphs(graphs(*range(8, 18)) * 3))
    assert len(test) == 3 and not {*train} & {*test}


def test_fewer_are_tested_on_themselves_and_it_says_so():
    assert (
        sizes(dataset := load_graphs(graphs(8, 9))) == [[8, 9]] * 2
        and "gains are on those trained on" in dataset.notes[0]
    )
    assert load_graphs(nx.path_graph(5)).is_one_network and load_graphs([nx.path_graph(5)]).is_one_network


def test_the_folders_train_and_test_are_the_split_unless_test_names_others(tmp_path):
    (
        filled(tmp_path / "data" / "train", 9, 10, 11),
        filled(tmp_path / "data" / "test", 12),
        filled(tmp_path / "more", 13, 14),
    )
    assert sizes(load_graphs(tmp_path / "data")) == [[9, 10, 11], [12]]
    assert sizes(load_graphs(tmp_path / "data", tmp_path / "more")) == [[9, 10, 11], [13, 14]]
    assert sizes(load_graphs("ba15", tmp_path / "more" / "g13.edges")) == [[15], [13]]
    assert sizes(load_graphs(filled(tmp_path / "data" / "train" / "test", 20).parent)) == [[9, 10, 11], [20]]


def test_a_folder_that_is_one_network_stays_one(tmp_path):
    (tmp_path / "buses.csv").write_text("name,v_nom\na,110\nb,110\nc,110\n")
    (tmp_path / "lines.csv").write_text("name,bus0,bus1,x\n1,a,b,0.1\n2,b,c,0.1\n")
    assert (dataset := load_graphs(tmp_path)).is_one_network and sorted(dataset.train[0]) == ["a", "b", "c"]


def test_faults_name_their_file(tmp_path):
    with pytest.raises(rj.InputError, match=f"{tmp_path} holds no network file"):
        load_graphs(tmp_path)
    filled(tmp_path / "train", 9, 10), filled(tmp_path / "test", 11)
    rj.write_network(nx.relabel_nodes(graphs(10)[0], lambda node: f"n{9 - node}"), tmp_path / "test" / "renamed.edges")
    with pytest.raises(rj.InputError, match=r"renamed\.edges is the same graph as .*g10\.graphml"):
        load_graphs(tmp_path)
    shutil.rmtree(tmp_path / "test")
    (tmp_path / "train" / "cut.graphml").write_text("<graphml><graph><node id=")
    with pytest.raises(rj.InputError, match=r"cut\.graphml.* Or move cut\.graphml out of"):
        load_graphs(tmp_path)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([], "holds no graph"),
        (7, "of the type int"),
        ([nx.path_graph(3), (1, 2)], r"dataset\[1\] is of the type tuple"),
    ],
)
def test_what_is_no_graph_is_refused(given, words):
    with pytest.raises(rj.InputError, match=words):
        rj.train(given)
