import gzip
import io
import json

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from resinet_jax.errors import InputError
from resinet_jax.networks.geography import node_coordinates
from resinet_jax.networks.simple import CIRCUITS, cleaning_note, node_label

# Each holds the path 1-2-3 and the isolated node 4. Where the format allows, node 1 is "A & B" at (5, 6).
SAMPLES = {
    "gml": """Creator "yFiles"\nVersion 2.2\ngraph\n[ # remark
        node [ id 1 label "A &amp; B" graphics [ x 5.0 y 6 ] ] node [ id 2 label "[x]" ] node [ id 3 label "[x]" ]
        edge [ source 1 target 2 ] edge [ source 2 target 1 ] edge [ source 2 target 3 ] node [ id 4 ] ]""",
    "graphml": """\n<?xml version="1.0"?><graphml><key id="d0" for="node" yfiles.type="nodegraphics"/>
        <graph edgedefault="undirected"><node id="1"><data key="d0"><y:ShapeNode>
        <y:Geometry x="0" y="1" width="10" height="10"/><y:NodeLabel>A &amp; B<y:LabelModel/></y:NodeLabel>
        </y:ShapeNode></data></node><node id="2"/><node id="group"><graph><node id="3"/><node id="4"/></graph></node>
        <edge source="1" target="2"/><edge source="2" target="1"/><edge source="2" target="3"/></graph></graphml>""",
    "gexf": """<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3"><graph><nodes>
        <node id="1" label="A &amp; B"><viz:position x="5" y="6"/></node><node id="2"/><node id="3"/><node id="4"/>
        </nodes><edges><edge source="1" target="2"/><edge source="2" target="1"/><edge source="2" target="3"/>
        </edges></graph></gexf>""",
    "pajek": """% remark\n*Network test\n*Vertices 4\n1 "A & B" 5 6 0.5 ic Red\n*Arcs :1 "likes"\n1 2 1 c Blue
        *Arcs :2 "knows"\n1 2\n*Edgeslist\n2 3\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n""",
    "json": """{"directed": false, "nodes": [{"id": 1, "name": "A & B", "x": 5, "y": 6}, {"id": 2}, {"id": 3},
        {"id": 4}], "links": [{"source": 1, "target": 2}, {"source": 2, "target": 1}, {"source": 2, "target": 3}]}""",
    "matpower": """function mpc = tiny\n%{\nmpc.bus = [9];\n%}\nmpc.bus = [ % remark ]\n 1 3; 2, 1\n 3 ...\n 1;\n 4 1];
        mpc.branch = [\n1 2 0 .1 0 0 0 0 0 0 1;\n2 1 0 .1 0 0 0 0 0 0 1;\n2 3 0 .1 0 0 0 0 0 0 1;
        3 4 0 .1 0 0 0 0 0 0 0;\n% 1 4 0 .1 0 0 0 0 0 0 1;\n];\nmpc.bus_name = {'A & B'; '5% tap'; 'O''Hare'; 'D'};""",
    "epanet": """[TITLE]\nTiny\n[Junctions]\n;ID Elev\n2 10 ;remark\n4 10\n[RESERVOIRS]\n1 50\n[TANKS]\n3 20
        [PIPES]\nP1 1 2 100 12 100 0 Closed\n[PUMPS]\nP2 2 1 HEAD 1\n[VALVES]\nV1 2 3 12 PRV 5 0
        [COORDINATES]\n1 5 6\n[END]\n""",
    "mtx": "%MatrixMarket matrix coordinate pattern symmetric\n% remark\n4 4 3\n2 1\n2 1\n3 2\n",
}
TABLES = [
    'from;to;km\n"a b";c;1,5\nc;d;2\n',
    "% sym\n4 4 4\n1 2\n2 3\n3 4\n4 1\n",
    ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
]


def links(pairs):
    return set(map(frozenset, pairs))


@pytest.mark.parametrize("root", ["graphml", "gexf"])
@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [
        ("ISO-8859-2", "iso-8859-2", "Łódź"),
        ("Shift_JIS", "shift_jis", "東京"),
        ("ISO-8859-2", "utf-8-sig", "Łódź"),
        ("UTF-16", "utf-8", "Łódź"),
        ("US-ASCII", "utf-8", "Łódź"),
        ("unheard-of", "utf-8", "Łódź"),
    ],
)
def test_xml_is_read_in_its_declared_encoding_unless_that_cannot_be(read, root, declared, encoding, name):
    body = f'<graph><node id="{name}"/><node id="b"/><edge source="{name}" target="b"/></graph>'
    graph = read(f'<?xml version="1.0" encoding="{declared}"?><{root}>{body}</{root}>'.encode(encoding))
    assert set(graph) == {name, "b"}
    assert not cleaning_note(graph)


@pytest.mark.parametrize("format", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_formats_are_told_by_content(read, format, encoding):
    graph = read(SAMPLES[format].replace("\n", "\r\n").encode(encoding), "misnamed.csv")
    assert set(graph) == {1, 2, 3, 4}
    assert links(graph.edges) == links([(1, 2), (2, 3)])
    assert graph.edges[1, 2][CIRCUITS] == 2
    assert node_label(graph, 1) == (None if format in ("mtx", "epanet") else "A & B")
    if format not in ("mtx", "matpower"):
        assert node_coordinates(graph).points[0].tolist() == [5, 6]
    assert nx.utils.edges_equal(read(SAMPLES[format], format=format).edges, graph.edges)


def test_what_is_left_out_is_noted(read):
    assert "1 out-of-service link" in cleaning_note(read(SAMPLES["matpower"]))
    assert "first network" in cleaning_note(read(SAMPLES["pajek"]))
    assert "cut off" in cleaning_note(read(SAMPLES["epanet"].replace("[END]", "")))


def test_epanet_says_when_its_map_is_in_degrees(read):
    assert node_coordinates(read(SAMPLES["epanet"].replace("[END]", "[BACKDROP]\nUNITS Degrees\n[END]"))).geographic


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 3\n*Edges\n1 2\n2 3\n",
        "*vertices 3\n*matrix\n0 1 0\n1 0 1\n0 1 0\n",
        "*Vertices 3\n1 a\n2 b\n3 c\n*Arcslist\nb a c\n",
        "[[1, 2], [2, 3, 0.5]]",
        '{"nodes": [{"id": "1"}, {"id": "2"}, {"id": "3"}], "edges": [{"from": 1, "to": 2}, {"from": 2, "to": 3}]}',
        '{"elements": {"edges": [{"data": {"source": "1", "target": "2"}}, {"data": {"source": "2", "target": "3"}}]}}',
    ],
)
def test_dialects(read, text):
    assert links(read(text).edges) == links([(1, 2), (2, 3)])


def test_d3_links_may_point_by_place(read):
    assert links(
        read('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}').edges
    ) == links(["ab"])


@pytest.mark.parametrize(
    "generate",
    [nx.generate_gml, nx.generate_graphml, nx.generate_gexf, lambda graph: [json.dumps(nx.node_link_data(graph))]],
)
def test_what_networkx_writes(read, generate):
    original = nx.karate_club_graph()
    graph = read("\n".join(generate(original)))
    assert dict(graph.nodes(data="club")) == dict(original.nodes(data="club"))
    assert nx.utils.edges_equal(graph.edges(data="weight"), original.edges(data="weight"))


@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[0, 2, 0], [2, 0, 1], [0, 1, 0]], [(1, 2), (2, 3)]),
        ([[0, 2, 0], [-2, 0, 1], [0, -1, 0]], [(1, 2), (2, 3)]),
        ([[0, 2, 0], [0, 0, 1], [0, 0, 0]], [(1, 2), (2, 3)]),
        ([[1, 0, 0], [0, 0, 1]], [("L1", "R1"), ("L2", "R3")]),
    ],
)
def test_what_scipy_writes(read, form, matrix, expected):
    output = io.BytesIO()
    scipy.io.mmwrite(output, form(np.array(matrix)))
    assert links(read(output.getvalue()).edges) == links(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file is empty"),
        ("source,target\n", "line 1: .* no nodes"),
        (b"1 2\n\x89PNG\x00\x01", "line 2: the file is binary"),
        ("1 2\n2 3\n3", "line 3: a link needs two nodes"),
        ("from,to\na,b\nc,\nd,e\n", "line 3: a link needs two nodes"),
        ('from,to\na,b\n"c,d\ne,f\n', "line 3: a quote is never closed"),
        ("from to\nNew York Boston\n", "line 2: .*quotes"),
        ("# Nodes: 9 Edges: 5\n1 2\n", "line 1: .*announces 5 links, but 1 follow"),
        ("9 9 5\n1 2\n", "line 1: .*announces 5 links"),
        ("<!DOCTYPE html>\n<html>", "web page"),
        pytest.param(gzip.compress(b"1 2\n" * 50)[:-9], "cut off", id="half a gzip"),
        (SAMPLES["gml"][:-1], "line 6: .*never closed"),
        (SAMPLES["gml"].replace("target 3", "target 9"), "line 6: .*'9'"),
        (SAMPLES["gml"].replace("id 4", "id 3"), "line 6: two nodes have the id '3'"),
        (SAMPLES["graphml"][:-20], "line 6: the XML is broken"),
        (SAMPLES["json"][:-5], "line 2: the JSON is broken"),
        (SAMPLES["mtx"][:-4], "another 1 line.*cut off"),
        (SAMPLES["matpower"][:150], "never closed"),
        (SAMPLES["epanet"][:60], "no .PIPES."),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: '3' is not a vertex"),
        ("*Vertices 1000000000\n*Edges\n", "line 1: .*limit of 100,000 nodes"),
        ("%%MatrixMarket matrix coordinate\n1000000000 1000000000 1\n1 2\n", "limit of 100,000 nodes"),
        ("1000000000 1000000000 1\n1 2\n", "line 1: .*limit of 100,000 nodes"),
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "line 1: .*entities"),
        pytest.param("graph [ " + "a [ " * 5000, "nested", id="deep GML"),
        pytest.param("<graphml>" + "<a>" * 5000, "XML is broken", id="deep XML"),
        pytest.param('{"a":' * 200_000, "nested", id="deep JSON"),
        pytest.param(gzip.compress(b"1 2\n" * 2**18) * 1000, "unpacks to more than", id="gzip bomb"),
        pytest.param("a " * 200_000, "line 1: the row has over", id="endless row"),
        pytest.param("1 2\n" * 2_200_000, "limit of 2,000,000 links", id="too many links"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"bad.txt.*{message}"):
        read(content, "bad.txt")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "png"}, "one of: edgelist"),
        ({"format": "xlsx"}, "not an .xlsx"),
        ({"columns": "ab"}, "two different columns"),
        ({"columns": (0, 1)}, "from 1"),
        ({"columns": ("from", "till")}, "--columns from: 'from', 'to'"),
        ({"columns": (1, 5)}, "column 5 is empty"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read("from,to\n1,2\n", **options)


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(
    st.sampled_from([*SAMPLES.values(), *TABLES]),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 12),
            st.binary(max_size=2) | st.text('[]{}<>"\n ,;#0-', max_size=3).map(str.encode),
        ),
        max_size=3,
    ),
)
def test_damage_gives_a_network_or_our_own_error(read, sample, edits):
    data = bytearray(sample.encode())
    for place, removed, inserted in edits:
        start = int(place * len(data))
        data[start : start + removed] = inserted
    try:
        graph = read(bytes(data), "damaged")
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert len(graph) > 0
        assert nx.number_of_selfloops(graph) == 0
