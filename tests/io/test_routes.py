"""Tables of routes and of moves, as planners save them."""

import networkx as nx
import openpyxl
import pytest

import resinet_jax as rj
from resinet_jax.io.own_plans import own_plan
from resinet_jax.io.tables.routes import read_routes
from resinet_jax.networks.edits import Edit
from tests.equipped import SAMPLES, rewired

PRICES = {("A", "C"): 1200.5, ("B", "D"): 950, ("A", "D"): 2_400_000}


def path():
    graph = nx.path_graph("ABCDE")
    for place, node in enumerate(graph):
        graph.nodes[node].update(x=3 * place, y=4 * place)
    graph.nodes["D"]["label"] = "Den Haag"
    return graph


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.replace("|", "\r\n").encode(encoding))
        return tmp_path / name

    return save


def prices(listed):
    return {route.ends: route.cost for route in listed.routes.values()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "source,target,cost|A,C,1200.5|B,Den Haag,950|A,D,2.4e6",
        "source,target,cost|A,C,1200.5|B,D,950|A,D,2400000|C,A,1200.50|",
        "Routes for 2030||From;To;Cost (EUR);Remark|A;C;1200,5;by rail, mostly|B;D;950|A;D;2400000|;;;",
        "source;target;price|A;C;1.200,50 €|B;D;950,00 €|A;D;2.400.000,00 €",
        "source;target;cost|A;C;1\xa0200,5|B;D;950|A;D;2 400 000",
        'cost,source,target|"$1,200.50",A,C|$950,B,D|"$2,400,000",A,D',
        "source\ttarget\tcapex|A\tC\tCHF 1'200.50|B\tD\tCHF 950|A\tD\tCHF 2'400'000",
        "source target cost|A C 1200.5|B D 950|A D 2400000",
    ],
)
def test_every_way_to_write_the_prices_gives_the_same_routes(text, encoding, saved):
    assert prices(read_routes(saved(text, encoding=encoding), path())) == PRICES


def test_a_workbook_and_a_list_give_them_too(tmp_path):
    book, rows = openpyxl.Workbook(), [(*ends, cost) for ends, cost in PRICES.items()]
    for row in [("source", "target", "cost"), *rows]:
        book.active.append(row)
    book.save(tmp_path / "routes.xlsx")
    assert prices(read_routes(tmp_path / "routes.xlsx", path())) == prices(read_routes(rows, path())) == PRICES


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ('source,target,cost|A,C,"1,200"|B,D,"2,400,000"', [1200, 2_400_000]),
        ("source;target;cost|A;C;1.200|B;D;2.400.000", [1200, 2_400_000]),
        ("source;target;cost|A;C;1,200|B;D;2,5", [1.2, 2.5]),
        ("source,target,cost|A,C,1.200|B,D,0", [1.2, 0]),
        ("source,target,length|A,C,14|B,D,12", [14, 12]),
        ("source,target,priority|A,C,7|B,E,7", [10, 15]),
        ("A,C|B,E", [10, 15]),
    ],
)
def test_the_other_cells_settle_a_mark_and_a_length_stands_for_a_price(text, costs, saved):
    listed = read_routes(saved(text), path())
    assert list(prices(listed).values()) == costs
    assert any("costs its length" in note for note in listed.notes) == ("cost|" not in text)
    assert any("not used: 'priority'" in note for note in listed.notes) == ("priority" in text)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,C,1|A,Z,2", "line 3: the network has no node 'Z'"),
        ("A,C,1|B,D,-2", "line 3: the cost is negative"),
        ("A,C,$1|B,D,-$2", "line 3: the cost is negative"),
        ("A,C,1|B,E,", "line 3: the route B – E has no price"),
        ("A,C,|B,E,", "line 2: the route A – C has no price"),
        ("A,C,tbd", "line 2: the cost 'tbd' is not a number"),
        ("A,C,1.2M", "line 2: the cost '1.2M' is not a number"),
        ("A,C,1e999", "line 2: the cost '1e999' is not a number"),
        ("A,C,$5|B,D,€5", r"line 3: '€5' is not in \$"),
        ('A,C,"1,200"|B,D,950', "line 2: '1,200' could be 1200 or 1.2"),
        ("A,C,1.200 €|B,D,950 €", "line 2: '1.200' could be 1200 or 1.2"),
        ("A,C,950|B,D,1,200", "line 3: the row has more cells than the header"),
        ("A,A,1", "no route is listed"),
        ("A,,1", "line 2: a link needs two nodes"),
        ("", "no route is listed"),
    ],
)
def test_a_faulty_route_is_refused_by_its_row(rows, message, saved):
    with pytest.raises(rj.InputError, match=f"table.csv(, |: ){message}"):
        read_routes(saved(f"source,target,cost|{rows}"), path())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("source;target;cost|A;C;1.200|B;D;950", "line 2: '1.200' could be"),
        ("source;target;cost|A;C;1,200|B;D;2,400", "line 2: '1,200' could be"),
        ("source,target,cost,remark|A,C,1,200,", "line 2: the row has more cells"),
        ("source,target,cost_low,cost_high|A,C,1,2", "unclear which column is the price.*--cost-column"),
        ("A,C,5|B,D,6", "line 1: no header"),
        ([("A", "C", 1), ("B", "D")], "candidates, row 2: the route B – Den Haag .D. has no price"),
        ([("A", "C", float("nan"))], "row 1: the cost 'nan' is not a number"),
        ([("A", 7)], "row 1: the network has no node 7"),
        ([("A", "C", {"x": 1})], "row 1: a new link here has no 'x'"),
        (["AC"], "row 1: 'AC' is no route"),
        (5, "Give a file, or a list"),
    ],
)
def test_what_could_be_misread_is_refused(given, message, saved):
    with pytest.raises(rj.InputError, match=message):
        read_routes(saved(given) if isinstance(given, str) else given, path())


def test_rows_of_one_number_are_one_move_in_any_order(saved):
    rows = "Move;Change;From;To;Cost|2;Add;A;E;7,5|;remove;D;E|1;add;A;C;2|1;remove;A;B|2;remove;B;C"
    plan = own_plan(saved(rows), path())
    assert plan.moves == [
        Edit((("A", "B"),), (("A", "C"),)),
        Edit((("B", "C"),), (("A", "E"),)),
        Edit((("D", "E"),)),
    ]
    assert prices(plan) == {("A", "C"): 2, ("A", "E"): 7.5}


@pytest.mark.parametrize("suffix", [".graphml", ".csv", ".json", ".geojson", ".edges", ".gml.gz"])
def test_an_edited_copy_is_the_links_that_differ(suffix, tmp_path):
    rj.write_network(rewired(path(), [("B", "C")], [("E", "A")]), tmp_path / f"copy{suffix}")
    assert own_plan(tmp_path / f"copy{suffix}", path()).moves == [Edit((), (("A", "E"),)), Edit((("B", "C"),))]


def test_a_copy_of_a_grid_or_a_water_model_brings_the_values_of_its_new_links(saved):
    for name, old, new, values in (
        ("ring.m", "60\t0\t0\t0\t0\t0\t-360", "60\t0\t0\t0\t0\t1\t-360", {"x": 0.1, "r": 0.01, "rateA": 60}),
        ("village.inp", "[PUMPS]", " 9 C F 123 14 90\n[PUMPS]", {"length": 123, "diameter": 14, "roughness": 90}),
    ):
        copy = saved((SAMPLES / name).read_text().replace(old, new), name)
        [route] = own_plan(copy, rj.read_network(SAMPLES / name)).routes.values()
        assert values.items() <= route.values.items()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("change,source,target|add,A,C|add,A,Z", "line 3: the network has no node 'Z'"),
        ("change,source,target|add,A,B|add,B,A", "line 3: B – A is added twice"),
        ("change,source,target|add,A,A", "line 2: the link joins 'A' to itself"),
        ('{"moves": [{"add": [["A", "B"]], "kind": "add"}]}', "in move 1, A – B exists already"),
        ('{"format": 2, "moves": [{"add": [["A", "B"]]}]}', "in move 1, A – B exists already"),
        ("change,source,target|remove,A,B|remove,B,A", "line 3: there is no link B – A to remove by then"),
        ("change,source,target|build,A,C", "line 2: the change 'build' is unknown"),
        ("move,change,source,target|one,add,A,C", "line 2: the move 'one' is not a whole number"),
        ("change,source,target,cost|remove,A,B,5", "line 2: only new links have a cost"),
        ("source,target|A,C|B,D", "keeps 0 of the network's 4 links.*change,source,target"),
        ("source,target|A,B|B,C|C,D|D,Z", "no node 'Z'. An edited copy may change links, but add no node"),
        ('{"moves": [{"add": [["A", "C"]]}, {"add": [["A", "Z"]]}]}', "in move 2, the network has no node 'Z'"),
        ('{"moves": [{"add": ["A", "C"]}]}', "in move 1, the links are not listed as in"),
        ('{"moves": [{"add": [["A", "C"]]}', "the JSON is damaged"),
        ('{"format": 4, "moves": []}', "later release"),
    ],
)
def test_a_move_that_cannot_be_played_is_refused_by_its_row(text, message, saved):
    with pytest.raises(rj.InputError, match=message):
        own_plan(saved(text), path())
