import networkx as nx
import numpy as np
import pytest

from resinet_jax.errors import InputError
from resinet_jax.io import read_coordinates, read_links, read_sources
from resinet_jax.networks.geography import node_coordinates
from resinet_jax.networks.simple import DEMAND, SOURCE, cleaning_note


@pytest.fixture
def towns():
    graph = nx.path_graph([1, 2, 3, 4, 5])
    nx.set_node_attributes(graph, {1: "Le Havre", 2: "Paris", 3: "Orléans", 4: "Twin", 5: "Twin"}, "label")
    graph.nodes[5].update(Latitude=9.0, Longitude=8.0)
    return graph


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n3 4\n2 1\n",
        "Keep these\nleft right\n1 2\n3 4\n",
        "why;From;To\nnew;Le Havre;paris\nold;Orléans;Twin (4)\n".encode("cp1252"),
        "Le Havre,Paris\n3,4\n".encode("utf-16"),
        '{"links": [{"source": 1, "target": 2}, {"source": 3, "target": 4}]}',
    ],
)
def test_links_by_id_or_label(saved, towns, content):
    assert read_links(saved(content), towns) == [(1, 2), (3, 4)]


def test_a_list_of_comments_alone_names_no_link(saved, towns):
    assert read_links(saved("# source target\n"), towns) == []


def test_the_network_settles_whether_a_row_is_a_header(saved):
    assert read_links(saved("node1,node2\n"), nx.Graph([("node1", "node2")])) == [("node1", "node2")]
    assert read_links(saved("node1,node2\n7,8\n"), nx.Graph([(7, 8)])) == [(7, 8)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n1 9\n", "line 2: .*no node '9'"),
        ("Pariss,Orleens\nLe Havre,Paris\n", "line 1: .*no node 'Pariss'"),
        ("1 3\n", r"line 1: .*no link between Le Havre \(1\) and Orléans \(3\)"),
        ("3,Twin\n", "'Twin' names 2 nodes"),
        ("1 2\n3\n", "line 2: a link needs two nodes"),
    ],
)
def test_bad_links_are_named(saved, towns, content, message):
    with pytest.raises(InputError, match=message):
        read_links(saved(content), towns)


@pytest.mark.parametrize(
    "content",
    [
        "node,lat,lon\n1,49.5,-0.25\n2,48,2\n3,NA,NA\n",
        "Sites;;\nLongitude (deg);Latitude (deg);Town\n-0,25;49,5;Le Havre\n2;48;Paris\n".encode("utf-16"),
        ",ID,Latitude,Longitude\n2,1,49.5°N,0.25°W\n3,2,48N,2E\n",
        "# id lon lat\n1 -0.25 49.5\n2 2 48\n",
    ],
)
def test_coordinates_fill_in_those_of_the_network(saved, towns, content):
    coordinates = node_coordinates(read_coordinates(saved(content), towns))
    assert coordinates.geographic
    np.testing.assert_array_equal(coordinates.points, [[-0.25, 49.5], [2, 48], [np.nan] * 2, [np.nan] * 2, [8, 9]])
    assert towns.nodes[1] == {"label": "Le Havre"}


def test_plane_coordinates_replace_degrees_and_strangers_are_noted(saved, towns):
    graph = read_coordinates(saved("id,x,y\n1,500,600\n77,0,0\n"), towns)
    assert not node_coordinates(graph).geographic
    np.testing.assert_array_equal(node_coordinates(graph).points, [[500, 600]] + [[np.nan] * 2] * 4)
    assert "1 unknown node, such as '77'" in cleaning_note(graph)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,49,0\n", "node,latitude,longitude or node,x,y"),
        ("id,lat,lon\n1,120,30\n", "line 2: .*Swap the columns"),
        ("id,lat,lon\n1,north,30\n", "line 2: .*'north' is not a number"),
        ("id,x,y\n1,0,0\n1,0,1\n", "line 3: .*second, different position"),
        ("id,x,y\n77,0,0\n", "no row places a node"),
    ],
)
def test_bad_coordinates_are_named(saved, towns, content, message):
    with pytest.raises(InputError, match=message):
        read_coordinates(saved(content), towns)


@pytest.mark.parametrize(
    ("content", "demands"),
    [
        ("1\n3\n", None),
        ("source\nLe Havre\nOrléans\n", None),
        ("Node;Source;Demand (MW)\n1;yes;\n2.0;no;1,5\n3;TRUE;2\n", [0, 1.5, 2, 0, 0]),
        ("# id source load\n1 1 0\n3 1 0\n5 0 4\n", [0, 0, 0, 0, 4]),
    ],
)
def test_sources_replace_those_of_the_network(saved, towns, content, demands):
    towns.nodes[2].update({SOURCE: True, DEMAND: 9.0})
    graph = read_sources(saved(content), towns)
    assert nx.get_node_attributes(graph, SOURCE) == {1: True, 3: True}
    assert [demand for _, demand in graph.nodes(data=DEMAND)] == (demands or [None, 9, None, None, None])
    assert towns.nodes[2][SOURCE]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n9\n", "line 2: .*no node '9'"),
        ("node,source,demand\n1,1,0\n2,0,-3\n", "line 3: .*'-3' is negative"),
        ("node,source,demand\n1,1,lots\n", "line 2: .*'lots' is not a number"),
        ("node,source,demand\n1,1,1e999\n", "line 2: .*not a number"),
        ("node,source\n1,maybe\n", "line 2: .*Write yes or no"),
        ("node,source\n1,no\n", "no row names a source"),
        ("node,demand\n1,2\n", "unclear which rows are sources"),
        ("1,2\n", "line 1: .*node,source,demand"),
    ],
)
def test_bad_sources_are_named(saved, towns, content, message):
    with pytest.raises(InputError, match=message):
        read_sources(saved(content), towns)
