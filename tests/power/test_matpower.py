import networkx as nx
import pytest

from resinet_jax.errors import InputError
from resinet_jax.io import check_writable_format, read_network, write_network
from resinet_jax.networks.equipment import FIXED, LEVEL, rules_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import cleaning_note, corrections
from tests.equipped import RING, links, rewired


def test_transformers_and_voltages_are_marked(read):
    ring = read(RING)
    assert {frozenset((u, v)) for u, v, kind in ring.edges(data=FIXED) if kind} == {
        frozenset((2, 7)),
        frozenset((5, 8)),
    }
    assert (ring.nodes[1][LEVEL], ring.nodes[8][LEVEL]) == ("220 kV", "110 kV")
    assert not corrections(ring)
    # A ratio of 1 is a transformer too, and one such circuit keeps the whole link.
    assert read(RING.replace("25\t0\t0\t0", "25\t0\t0\t1")).edges[1, 2][FIXED] == "transformer"


def test_an_isolated_bus_goes_with_its_branches(read):
    ring = read(RING.replace("\t4\t1\t60", "\t4\t4\t60"))
    assert 4 not in ring and ring.number_of_edges() == 7
    assert corrections(ring) == ("left out 1 out-of-service bus, with 2 links",)


def test_closed_switches_are_links_that_stay(read):
    ring = read(RING + "mpc.switch = [1 3 0 0 1 9 1; 1 4 0 0 0 9 1; 1 5 0 0 1 9 0];")
    assert links(ring) - links(read(RING)) == {frozenset((1, 3))}
    assert ring.edges[1, 3][FIXED] == "switch"
    assert corrections(ring) == ("joined buses by 1 closed switch",)


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("0.01 / 2", 0.005),
        ("0.02 - 0.01", 0.01),
        ("(1 + 1)*0.01", 0.02),
        ("1/sqrt(4)", 0.5),
        ("2^-2", 0.25),
        ("R", "R"),
    ],
)
def test_arithmetic_does_not_shift_the_columns(read, written, value):
    link = read(RING.replace("\t2\t3\t0.01\t0.1", f"\t2\t3\t{written} -0.1")).edges[2, 3]
    assert (link["r"], link["x"], link["rateA"]) == (value, -0.1, 80)


@pytest.mark.parametrize(
    ("code", "lost"),
    [
        ("mpc.branch(3, BR_STATUS) = 0;", [(2, 3)]),
        ("mpc.branch([1:2, 4], 11) = 0; % and more", [(1, 2), (3, 4)]),
        ("x = y'; mpc.bus(8, BUS_TYPE) = NONE; z = y';", [(5, 8), (7, 8)]),
    ],
)
def test_plain_statements_take_equipment_out_of_service(read, code, lost):
    ring = read(RING + code)
    assert links(ring) == links(rewired(read(RING), lost))
    assert "followed the code" in " ".join(corrections(ring))


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(8, BR_STATUS) = 1;",
        "mpc.branch(k, BR_STATUS) = 0;",
        "if outage, mpc.branch(3, BR_STATUS) = 0; end",
        "mpc.branch(:, BR_STATUS) = 0;",
        "mpc.branch(3, :) = [];",
        "mpc.branch(:, BR_R) = [];",
        "mpc.branch(3, 2) = 5;",
        "mpc.branch(3, column) = 0;",
        "mpc.branch(end + 1, :) = [1 3 0 1 0 0 0 0 0 0 1 0 0];",
        "mpc.branch = [mpc.branch; more];",
        "mpc.branch([1; 2], ...\n [BR_X BR_STATUS]) = 0;",
        "[mpc.bus, count] = deal(other, 1);",
        "mpc.bus(:, BUS_I) = mpc.bus(:, BUS_I) + 1;",
        "mpc.('branch')(3, 11) = 0;",
        "mpc = apply_changes(1, mpc, table);",
        "eval(command);",
    ],
)
def test_code_that_could_change_the_links_is_refused(read, code):
    with pytest.raises(InputError, match=f"line {RING.count(chr(10)) + 1}: code could change .* savecase"):
        read(RING + code)


@pytest.mark.parametrize(
    ("code", "has_flow"),
    [
        ("[PQ, PV, ...\n REF] = idx_bus;\nmpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (V^2 / S);", False),
        ("mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", True),
        ("mpc.bus(:, PD) = mpc.bus(:, PD) * 2 + 1;", False),
        ("mpc.bus(1:2, PD) = mpc.bus(3:4, PD) * 2;", False),
        ("mpc.bus(:, PD) *= 2;", False),
        ("k = 2; k(1) = 3; mpc.bus(:, PD) = mpc.bus(:, PD) * k;", False),
        ("if peak\n mpc.bus(:, PD) = mpc.bus(:, PD) * 2;\nend", False),
        ("mpc.branch(:, RATE_A) = 100;", False),  # It would also change the branches that a plan writes.
        ("mpc.gen(k, QMAX) = 0;", False),
        ("fixed = 1;\nif fixed\n mpc.gen(k, QMAX) = mpc.gen(k, QG);\nend", False),
        ("fixed = 0;\nif fixed\n mpc.gen(k, QMAX) = mpc.gen(k, QG);\nend", True),
        ("fixed = 0;\nif fixed\n k = 1;\nelse\n mpc.gen(k, QMAX) = 0;\nend", False),
        ("if fixed\n mpc.gen(k, PMIN) = mpc.gen(k, PG);\nend", True),
        ("V = mpc.bus(1, BASE_KV); on = mpc.branch(:, 11) == 1; % mpc.branch(1, 11) = 0", True),
        ("mpc.bus_area = [1]; mpc.note = 'mpc.branch(1, 11) = 0';", True),
    ],
)
def test_code_that_leaves_the_links_alone_is_read(read, code, has_flow):
    ring = read(RING + code)
    assert links(ring) == links(read(RING))
    assert (rules_of(Prepared(ring)).flow is not None) == has_flow


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RING + "mpc.busdc = [1 1 0 1 345];", "DC buses.*remove mpc.busdc"),
        (RING.replace("\t2\t3\t0.01", "\t2\t3\t0,01"), "line 29: the row has 14 values, not 13"),
        (RING.replace("0\t1\t-360", "0\ton\t-360"), "line 27: 'on' is not a status"),
        (RING.rstrip(";\n") + "(1:3, :);", "code works on the table mpc.branch"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("cp1252", "\r\n"), ("utf-8-sig", "\r"), ("utf-16", "\r\n")]
)
def test_writing_back_changes_only_the_branches(read, tmp_path, encoding, line_end):
    def saved(text):
        return text.replace("Six buses", "Süd").replace("\n", line_end).encode(encoding)

    ring, path = read(saved(RING)), tmp_path / "new.m"
    write_network(ring, path)
    assert path.read_bytes() == saved(RING)

    changed = rewired(ring, [(2, 1), (4, 5)], [(4, 1), (2, 5)])
    write_network(changed, path)
    lines = RING.split("\n")
    for i in (26, 27, 30):
        lines[i] = lines[i].replace("\t1\t-360", "\t0\t-360")
    # The medians of the seven lines in service at 220 kV, of which six have a rating.
    lines[-2:-2] = [f"\t{ends}\t0.01\t0.1\t0.02\t65\t0\t0\t0\t0\t1\t-360\t360;" for ends in ("1\t4", "2\t5")]
    assert path.read_bytes() == saved("\n".join(lines))
    assert links(read_network(path)) == links(changed)


def test_writing_back_to_short_rows_on_one_line_and_to_switches(read, tmp_path):
    grid = read("mpc.bus = [1; 2; 3; 4]; mpc.branch = [1 2 0 1; 2 3 0 1]; mpc.switch = [3 4 0 0 1 0 1];")
    write_network(rewired(grid, [(1, 2), (3, 4)], [(1, 4)]), tmp_path / "new.m")
    assert links(read_network(tmp_path / "new.m")) == {frozenset((2, 3)), frozenset((1, 4))}


def test_only_a_case_is_written_as_one(read, tmp_path):
    with pytest.raises(InputError, match=r"x\.m: only a network that was read from a MATPOWER case"):
        check_writable_format("x.m", nx.path_graph(3))
    with pytest.raises(InputError, match="no longer has the nodes"):
        write_network(read(RING).subgraph([1, 2, 3]), tmp_path / "x.m")
    assert not list(tmp_path.iterdir())


def test_other_writers_work_and_ours_leave_the_file_out(read, tmp_path):
    ring = read(RING)
    for write in (nx.write_graphml, nx.write_gml, nx.write_gexf):
        write(ring, tmp_path / "theirs")
    write_network(ring, tmp_path / "ours.json")
    assert "resinet_original" not in (tmp_path / "ours.json").read_text()
    again = read_network(tmp_path / "ours.json")
    rules = rules_of(Prepared(again))
    assert (len(rules.fixed), len(set(rules.level)), rules.flow) == (2, 2, None)
    assert "out-of-service" in cleaning_note(ring)
