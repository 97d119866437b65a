"""Tables that are not plain edge lists, and plain edge lists that could be mistaken for them."""

import random
import re

import networkx as nx
import pytest

from resinet_jax.errors import InputError
from resinet_jax.networks.simple import cleaning_note, corrections

KITE = nx.Graph([(1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (4, 5), (5, 6)])


def links(pairs):
    return {frozenset(map(str, pair)) for pair in pairs}


def table(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def entry(u, v, absent=0):
    return u + v if KITE.has_edge(u, v) else 0 if u == v else absent


def matrix(absent=0, value=entry):
    return [[value(u, v, absent) for v in KITE] for u in KITE]


def beside(rows):
    return [[node, *row] for node, row in zip(KITE, rows, strict=True)]


BINARY = matrix(value=lambda u, v, _: int(KITE.has_edge(u, v)))
NODES, EDGES = list(KITE), list(KITE.edges)


@pytest.mark.parametrize(
    "text",
    [
        table([NODES, *BINARY]),
        table([NODES, *matrix()], "\t"),
        table(beside(matrix("inf")), " "),
        table([[0, *NODES], *beside(BINARY)]),
        table(matrix("Inf"), " "),
        table([("", 0, 1, 2), *((i, *edge, 0.5) for i, edge in enumerate(EDGES))]),
        table([*row, ""] for row in [NODES, *BINARY]),
        table([("i", "j", "value"), *((u, v, entry(u, v)) for u in KITE for v in KITE)]),
        table((u, v, entry(u, v, "inf")) for u in KITE for v in KITE if u < v),
        table(([node, *KITE[node]] for node in KITE), " "),
        table([("", 0, 1), *((i, *edge) for i, edge in enumerate(EDGES))]),
        table((u, f"{v}.0") for u, v in EDGES),
        table((f"'{u}'", f"{v:.18e}") for u, v in EDGES),
        table([("from", "to", "Status"), *((*edge, "On") for edge in EDGES), (1, 6, "off")]),
        table([("from", "to", "is_active"), *((*edge, "") for edge in EDGES), (1, 6, "FALSE")], ";"),
        table([("from", "to", "out of service"), *((*edge, 0.0) for edge in EDGES), (1, 6, 1.0)]),
    ],
)
def test_corrected_readings_give_the_network_and_say_so(read, text):
    graph = read(text)
    assert set(graph) == set(KITE)
    assert links(graph.edges) == links(EDGES)
    assert corrections(graph)[0].lower() in cleaning_note(graph).lower()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(nx.to_dict_of_lists(KITE).values(), " ").join(["6 7\n", ""]), "--format adjlist"),
        ("4 4\n2 4\n1 3\n2 4\n1 3\n", "or the network's size"),
        ("3 2 001\n2 5\n1 5 3 7\n2 7\n", "--format adjlist"),
        ("c a ring\np edge 3 3\ne 1 2\ne 2 3\ne 3 1\n", "DIMACS"),
        ("dl n = 3 format = fullmatrix\ndata:\n0 1 0\n1 0 1\n0 1 0\n", "UCINET"),
        ("a Alpha\nb Beta\nc Gamma\n#\na b\nb c\n", "TGF"),
        ("a pp b c\nb pd c\nc pp d e f\nd pp e\n", "--format adjlist"),
        ("1 0.5 0.25\n2 0.75 0.5\n3 0.125 0.5\n", "table of nodes"),
        ("1 Paris\n2 Rome\n3 Bern\n", "table of nodes"),
        ("Id,Label\na,Paris\nb,Rome\nc,Oslo\n", "table of nodes"),
        ("name,kv,lat,lon\nA,110,50.5,8\nB,110,51,9\n", "table of nodes.*--coordinates"),
        (",e1,e2,e3\nAnn,1,0,1\nBob,0,1,1\n", "unclear which columns"),
        ("0 1 0 1\n1 0 0 1\n1 1 0 0\n0 0 1 1\n1 0 1 0\n", "matrix"),
        ("New York Boston {}\nBoston Salem {}\n", "names that hold spaces"),
        ("Bus 1 Bus 2\nBus 2 Bus 3\n", "--columns 2,4"),
        ("(0, 0),(0, 1)\n(0, 1),(1, 1)\n", "tuple"),
        ("#4 Pump,Mill\nMill,Weir\nWeir,Dam\n", "comment, or a link from '#4 Pump'"),
        ("#ai #ml\nml data\ndata ai\n", "comment, or a link from '#ai'"),
        ("1,2\nsource,target\n2,3\n3,1\n", "rows above line 2 name nodes"),
        ("0,1\n10,20\n20,30\n", "pandas"),
        ("from,to\nA,-\nB,-\nA,B\n", "'-' marks a missing end"),
        ("from,to\nA,B\n#REF!,B\n", "'#REF!' marks a missing end"),
        ("1 2\n2 3\n3 None\n", "'None' marks a missing end"),
        ('{"edges": [[1, 2], [2, NaN]]}', "'nan' marks a missing end"),
        ("from,to,status\n1,2,0\n2,3,0\n", "every link out of service"),
        ('{"source": 1, "target": 2}\n{"source": 2, "target": 3}\n', "JSON Lines"),
        ('{"edges": [[1, 2],, [2, 3]]}\n', "JSON is broken"),
        ("<graphml><graph></node></graph></graphml>\n", "XML is broken"),
        ('<?xml version="1.0"?>\n<kml></kml>\n', "KML"),
        ("*Vertices 2\n1 a\n2 b\n", r"no \*Edges"),
        ("0\n1 0\n0 1 0\n1 0 1 0\n", "--format adjlist"),
        ("id,population\n1,500\n2,700\n3,900\n", "table of nodes"),
        ("Source,Target\n1,2\n2,3\nId,Label\n1,a\n2,b\n", "line 4: .*table of nodes"),
        ("from,to,status\n", "no nodes or links"),
        (",a,b,c,d\nA,0,2,inf,1\nB,2,0,3,inf\nC,inf,3,0,inf\nD,1,inf,inf,0\n", "matrix.*the same labels"),
        ("1 2\n2 3\n3\n4 5\n", "a link needs two nodes"),
        (b"\x80\x04\x95\x00", "pickle"),
    ],
)
def test_intact_files_are_refused_for_what_they_are(read, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(text)
    assert "cut off" not in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        table((i, *edge) for i, edge in enumerate(EDGES, 1)),
        table(((100 + 10 * i, *edge, 0.5) for i, edge in enumerate(EDGES)), " "),
        table(((f"L{i}", *edge) for i, edge in enumerate(EDGES)), "\t"),
        table((("e", *edge) for edge in EDGES), " "),
        table(((u, "pp", v) for u, v in EDGES), " "),
        "\n".join(nx.generate_adjlist(KITE)),
        "".join(f"{node}: {' '.join(map(str, KITE[node]))}\n" for node in KITE),
    ],
)
def test_the_first_flag_advised_reads_the_network(read, text):
    with pytest.raises(InputError) as refusal:
        read(text)
    flag = re.search(r"--format (\w+)|--columns (\d),(\d)", str(refusal.value))
    assert links(read(text, format=flag[1], columns=flag.groups()[1:] if flag[2] else None).edges) == links(EDGES)


def test_flags_do_not_give_nonsense_in_silence(read):
    with pytest.raises(InputError, match=r"'->' marks a missing end.*other columns"):
        read("1 -> 2\n2 -> 3\n", columns=(1, 2))
    assert links(read("1 -- 2\n2 -- 3\n", columns=(1, 3)).edges) == links([(1, 2), (2, 3)])
    with pytest.raises(InputError, match="no plain adjacency list"):
        read("1, 'A', 345, 3, 1, 1, 1\n2, 'B', 345, 2, 1, 1, 1\n", format="adjlist")
    with pytest.raises(InputError, match="names may hold spaces"):
        read("# GMT Mon Jan  1 00:00:00 2024\nNew York Boston\nBoston\n", "towns.adjlist")
    assert "starts like pajek" in cleaning_note(read("*Vertices 2\n*Edges 1\n1 2\n", format="adjlist"))


def test_two_kinds_of_node_must_not_share_numbers(read):
    with pytest.raises(InputError, match="two kinds that share numbers"):
        read("user,movie\n1,1\n1,2\n2,1\n")
    assert len(read("user,movie\n1,101\n1,102\n2,101\n")) == 4


@pytest.mark.parametrize(
    "graph",
    [
        nx.star_graph(7),
        nx.path_graph(7),
        nx.cycle_graph(range(1, 7)),
        nx.complete_graph(4),
        nx.complete_bipartite_graph(3, 4),
        nx.barabasi_albert_graph(30, 2, seed=0),
        nx.Graph([("hub", "a"), ("hub", "b"), ("hub", "c")]),
    ],
)
@pytest.mark.parametrize("delimiter", " ,")
@pytest.mark.parametrize("values", [0, 1, 4])  # with 4, a list of six links is square
def test_plain_lists_need_no_flag(read, graph, delimiter, values):
    rng = random.Random(0)
    rows = [(*edge, *(rng.randint(1, 99) for _ in range(values))) for edge in graph.edges]
    assert links(read(table(rows, delimiter)).edges) == links(graph.edges)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("0,1\n1,2\n2,3\n", "pandas"),
        ("1 2\n1 2\n1 2\n1 2\n2 3\n", "3 parallel links"),
        ("from,to,status\n1,2,open\n2,3,closed\n", "'open' under 'status'"),
    ],
)
def test_one_weak_sign_gives_a_note(read, text, note):
    graph = read(text)
    assert note in cleaning_note(graph)
    assert not corrections(graph)


@pytest.mark.parametrize("top", ["id,label\n1,a\n2,b\n3,c\n4,d\n\nsource,target\n", "1\n2\n3\n4\n#\n"])
def test_nodes_listed_above_the_links_are_not_taken_for_titles(read, top):
    with pytest.raises(InputError, match=r"name nodes.*a file of its own"):
        read(f"{top}1,2\n2,3\n" if "," in top else f"{top}1 2\n2 3\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2 50\n2 3\n3 1 70\n", [(1, 2), (2, 3), (3, 1)]),
        ("11,12,50\n13,14,98\n15,16,54\n", [(11, 12), (13, 14), (15, 16)]),
        ("id,community\n1,1\n2,7\n3,1\n", [(2, 7), (3, 1)]),
    ],
)
def test_rows_that_could_be_something_else_are_links_on_request(read, text, expected):
    with pytest.raises(InputError, match=r"--columns 1,2"):
        read(text)
    assert links(read(text, columns=(1, 2)).edges) == links(expected)


@pytest.mark.parametrize("generate", [nx.generate_edgelist, nx.generate_adjlist])
def test_tuples_as_networkx_writes_them(read, generate):
    grid = nx.grid_2d_graph(2, 3)
    graph = read("\n".join(generate(grid)), f"grid.{generate.__name__.removeprefix('generate_')}")
    assert links(graph.edges) == links(grid.edges)


def test_single_quotes_protect_a_cell_only_where_they_must(read):
    graph = read("from,to,route\n's-Hertogenbosch,'Paris, Nord','SRID=1;LINE(1 2, 3 4)'\n't Zandt,Land's End,'a'\n")
    assert graph.edges["'s-Hertogenbosch", "Paris, Nord"] == {"route": "SRID=1;LINE(1 2, 3 4)"}
    assert graph.has_edge("'t Zandt", "Land's End")


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("1.0 2.0\n2.0 3.0\n", {"1.0", "2.0", "3.0"}),
        ("1.1 1.10\n1.10 1.2\n", {"1.1", "1.10", "1.2"}),
        ("from,to\nBangkok,Nan\nNan,None\n", {"Bangkok", "Nan", "None"}),
        ("from,to\nA,Ko\u0308ln\nB,K\u00f6ln\n", {"A", "B", "K\u00f6ln"}),
        ("from,to\nA,7\nB,7.0\n", {"A", "B", "7"}),
        ('{"nodes": ["1", "1.0"], "edges": [["1", "1.0"]]}', {"1", "1.0"}),
    ],
)
def test_ids_change_only_where_spellings_clash(read, text, nodes):
    assert set(read(text)) == nodes
