import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import networkx as nx
import openpyxl
import pytest

from resinet_jax.errors import InputError
from resinet_jax.networks.simple import CIRCUITS, cleaning_note

PATH = [(1, 2), (2, 3), (3, 10)]
TOWNS = [("Orléans", "Le Havre"), ("Le Havre", "Paris, Nord"), ("Paris, Nord", "#4")]


def links(pairs):
    return set(map(frozenset, pairs))


def workbook(**sheets):
    book, output = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(output)
    return output.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 10",
        "1 2\r2 3\r3 10\r\x1a",
        "# FromNodeId\tToNodeId\n1\t2\n\n2  3 # remark, with comma\n 3\t10 \n",
        "% sym positive\n% 3 10 10\n1 2\t1 1000\n2 3\t5 1001\n3 10\t1 1002\n",
        "1 2 0,5\n2 3 1,5\n3 10 2,5\n",
        "1 2 {'weight': 1, 'kind': 'a b'}\n2 3 {}\n3 10 {'w': np.float64(2.0)}\n",
        "My small network\n1 2\n2 3\n3 10\n",
        "Roads from town to town\nu v\n1 2\n2 3\n3 10\n",
        "4\n1 2\n2 3\n3 10\n",
        "1,2,0.5\n2,3,1\n3,10,2\n",
        "1;2;0,5\n2;3;1,5\n3;10;2,5\n",
        "1 -- 2\n2 -- 3\n3 -- 10\n",
        "1 - 2\n2 - 3\n3 - 10\n",
        "#\tfrom\tto\n1\t1\t2\n2\t2\t3\n3\t3\t10\n",
        ",0,1,2\n0,1,2,.5\n1,2,3,.5\n2,3,10,.5\n",
        "1->2\n2->3\n3->10\n",
        "1|2\n2|3\n3|10\n",
        "left,right\n1,2\n2,3\n3,10\n",
        "sep=;\nFrom;To\n1;2\n2;3\n3;10\n",
        "Lines, 2024;;\n;;\nkV;TO_BUS;From_Bus\n1,5;2;1\n;;\n1,5;3;2\n1,5;10;3\n",
        "id,Node 1,Node 2\n7,1,2\n8,2,3\n9,3,10\n",
        "name,bus0,bus1,x\nL1,1,2,.1\nL2,2,3,.1\nL3,3,10,.1\n",
        "start_time,end_time,fbus,tbus\n5,6,1,2\n5,6,2,3\n5,6,3,10\n",
        ",source,target\n0,1,2\n1,2,3\n2,3,10\n",
        '"source", "target"\n"1", "2"\n#5,6\n2,3\nsource,target\n3,10\n',
        'from,to,remark\n1,2,"two\nlines"\n2,3,\n3,10,5" pipe\n',
    ],
)
def test_layouts_of_the_same_links(read, text):
    graph = read(text)
    assert links(graph.edges) == links(PATH)
    assert len(graph) == 4


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'Source,Target\r\nOrléans,Le Havre\r\nLe Havre,"Paris, Nord"\r\n#4,"Paris, Nord"\r\n',
        "Orléans;Le Havre\nLe Havre;Paris, Nord\nParis, Nord;#4\n",
        'Orléans "Le Havre"\n"Le Havre" "Paris, Nord"\n"#4" "Paris, Nord"\n',
    ],
)
def test_names_survive_encodings_and_quoting(read, text, encoding):
    graph = read(text.encode(encoding))
    assert links(graph.edges) == links(TOWNS)
    assert ("Windows-1252" in cleaning_note(graph)) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("007,7\n7,8\n", {"007", "7", "8"}),
        ("from,to\nNA,null\nnull,'s-Hertogenbosch\n", {"NA", "null", "'s-Hertogenbosch"}),
        ("-1 0\n0 99999999999999999999\n", {-1, 0, 99999999999999999999}),
        ("node1 node2\nnode2 node3\n", {"node1", "node2", "node3"}),
        ("node1,node2\nParis,Rome\n", {"Paris", "Rome"}),
        ("a b\nc d\n", set("abcd")),
        ("River 1\n1 2\n2 3\n", {"River", "1", "2", "3"}),
    ],
)
def test_ids_stay_as_written(read, text, nodes):
    assert set(read(text)) == nodes


@pytest.mark.parametrize("size_line", ["% sym\n3 11 11", "11 11 3"])
@pytest.mark.parametrize("weight", ["", " 1"])
def test_a_size_line_declares_nodes(read, size_line, weight):
    graph = read("\n".join([size_line, *(f"{u} {v}{weight}" for u, v in PATH)]))
    assert links(graph.edges) == links(PATH)
    assert set(graph) == set(range(1, 12))


def test_a_size_line_of_two_numbers(read):
    rows = "".join(f"{u} {v}\n" for u, v in nx.complete_graph(4).edges)
    assert links(read(f"4 6\n{rows}").edges) == links(nx.complete_graph(4).edges)


@pytest.mark.parametrize(
    ("text", "flag", "options", "expected"),
    [
        ("town,other\nParis,Rome\nRome,Bern\n", "--header", {"header": True}, [("Paris", "Rome"), ("Rome", "Bern")]),
        ("Oslo,Riga\nParis,Rome\n", "--no-header", {"header": False}, [("Oslo", "Riga"), ("Paris", "Rome")]),
        ("4 3\n1 2\n2 3\n2 4\n", "--header", {"header": True}, [(1, 2), (2, 3), (2, 4)]),
        ("line,here,there\n9,1,2\n", "--columns", {"columns": ("Here", "there")}, [(1, 2)]),
        ("line,here,there\n9,1,2\n", "--columns", {"columns": ("2", 3)}, [(1, 2)]),
        ("2 3 3\n1 2 5\n1 3 1\n", "--no-header", {"header": False}, [(1, 2), (1, 3), (2, 3)]),
        ("a pp b\nb pp c\n", "--columns", {"columns": (1, 3)}, ["ab", "bc"]),
        ("1 ~ 2\n2 ~ 3\n", "--columns", {"columns": (1, 3)}, [(1, 2), (2, 3)]),
        ("1 2 3 4\n2 3 4\n3 4\n4\n", "--format adjlist", {"format": "adjlist"}, nx.complete_graph([1, 2, 3, 4]).edges),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(read, text, flag, options, expected):
    with pytest.raises(InputError, match=f"network, line 1: .*{flag}"):
        read(text)
    assert links(read(text, **options).edges) == links(expected)


def test_other_columns_become_attributes(read):
    graph = read("Source,Target,Type,Weight,code\n1,2,Undirected,2.5,007\n2,1,Undirected,1,x\n")
    assert graph.edges[1, 2] == {"Type": "Undirected", "weight": 2.5, "code": "007", CIRCUITS: 2}
    assert cleaning_note(graph) == "Merged 1 parallel link; weights are not used."
    assert read("1 2 {'weight': 3, 'on': True}\n").edges[1, 2] == {"weight": 3, "on": True}
    assert read("1 2\n2 1\n").edges[1, 2] == {}


def test_lookalike_ids_are_pointed_out(read):
    assert "'Paris' and 'paris'" in cleaning_note(read("from,to\nParis,Rome\nparis,Bern\n"))


def test_gaps_and_totals_are_not_taken_for_links_silently(read):
    rows = "".join(f"L{i},{i},{i + 1}\n" for i in range(20))
    for mark in ("NA", "NaN"):
        with pytest.raises(InputError, match=f"line 22: '{mark}' marks a missing end"):
            read(f"id,from,to\n{rows}L20,3,{mark}\n")
    with pytest.raises(InputError, match=r"line 22: .*totals"):
        read(f"id,from,to\n{rows}Total,190,210\n")
    with pytest.raises(InputError, match="--columns"):
        read("source,km\nParis,1.5\nRome,2.5\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("from,to\nKöln,Orléans\n".encode() + b"Z\xfcrich,Bern\n", "line 2: the file mixes UTF-8 with another"),
        ("from,to\nKöln,Orléans\n".encode("utf-16-le"), "UTF-16 without a byte order mark"),
        ("1 2\n".encode("utf-16-be"), "UTF-16 without a byte order mark"),
    ],
)
def test_text_that_would_be_garbled_is_refused(read, content, cause):
    with pytest.raises(InputError, match=f"{cause}.*Save .* in UTF-8"):
        read(content)


@pytest.mark.parametrize("name", ["a→b", "£5", "ÄÖÜß€", "北京"])
def test_short_odd_names_stay_utf8(read, name):
    assert set(read(f"from,to\n{name},x\n")) == {name, "x"}


def test_the_sides_of_a_bipartite_konect_file_stay_apart(read):
    assert links(read("% bip unweighted\n% 2 2 1\n1 1\n2 1\n").edges) == links([("L1", "R1"), ("L2", "R1")])


@pytest.mark.parametrize(
    ("text", "expected"),
    [("0 1 0\n1 0 1\n0 1 0\n", [(1, 2), (2, 3)]), (",a,b,c\na,0,2,\nb,2,0,1\nc,,1,0\n", ["ab", "bc"])],
)
def test_adjacency_matrices_are_not_taken_for_links(read, text, expected):
    assert links(read(text).edges) == links(expected)


def test_a_workbook_is_read_from_its_sheet_of_links(read):
    lines = [["Grid"], [], [None, "km", "From", "To"], *([None, 1.5, float(u), str(v)] for u, v in PATH)]
    graph = read(workbook(Buses=[["id", "name"], [1, "a"]], Cables=lines))
    assert links(graph.edges) == links(PATH)
    assert graph.edges[1, 2] == {"km": 1.5}
    assert "'Cables'" in cleaning_note(graph)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_told_by_content(read, compress):
    assert links(read(compress(b"1 2\n2 3\n3 10\n")).edges) == links(PATH)


def test_archives_as_konect_and_network_repository_publish_them(read, saved):
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("readme.html", "<html>")
        archive.writestr("road.mtx", "2 2 1\n2 1\n")
    with tarfile.open(fileobj=tarred, mode="w:bz2") as archive:
        for name in ("road/README.road", "road/meta.road", "road/out.road"):
            archive.add(saved("1 2\n" if "out" in name else "text"), name)
    assert links(read(zipped.getvalue()).edges) == links(read(tarred.getvalue()).edges) == links([(1, 2)])
