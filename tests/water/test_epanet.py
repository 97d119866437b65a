import pytest

from resinet_jax.errors import InputError
from resinet_jax.io import check_writable_format, read_network, write_network
from resinet_jax.networks.equipment import FIXED
from resinet_jax.networks.simple import cleaning_note, corrections
from tests.equipped import RING, VILLAGE, links, rewired


def test_pumps_valves_and_controlled_pipes_are_marked(read):
    village = read(VILLAGE.replace("6\t100\t0\tOpen\n 7", "6\t100\tCV\n 7"))
    fixed = {data["id"]: data[FIXED] for _, _, data in village.edges(data=True) if FIXED in data}
    assert fixed == {"P": "pump", "7": "controlled pipe", "1": "controlled pipe", "6": "check valve"}


@pytest.mark.parametrize(
    ("old", "new", "closed"),
    [
        ("", "", ["8"]),
        (" 8\tClosed", " 2\t4\tClosed", ["2", "3", "4"]),
        ("2\t100\t0\tOpen\n 5", "2\t100\tClosed\n 5", ["4", "8"]),
        (" 8\tClosed", " 8\tClosed\n 8\tOpen", []),
    ],
)
def test_closed_pipes_stay_and_are_counted(read, old, new, closed):
    village = read(VILLAGE.replace(old, new))
    assert sorted(data["id"] for _, _, data in village.edges(data=True) if data.get("status") == "Closed") == closed
    assert village.number_of_edges() == 9 and village.edges["D", "E"]["minor_loss"] == 0
    assert (f"Counted {len(closed)} closed pipe" in cleaning_note(village)) == bool(closed)


def test_sections_are_told_by_their_start(read):
    village = read(VILLAGE.replace("[PUMPS]", "[pumping]").replace("[JUNCTIONS]", "[JUNC]"))
    assert links(village) == links(read(VILLAGE))
    assert corrections(village) == ("read [JUNC] as [JUNCTIONS]", "read [PUMPING] as [PUMPS]")
    assert not corrections(read(VILLAGE))


def test_writing_back_changes_only_the_pipes_and_what_names_them(read, tmp_path):
    village, path = read(VILLAGE.replace("\n", "\r\n")), tmp_path / "new.inp"
    changed = rewired(village, [("B", "E")], [("F", "C")])
    write_network(changed, path)
    # 100 feet for each unit of the map, and the medians of pipes 2, 3, 5 and 6: of two middle diameters, the smaller.
    expected = VILLAGE.replace(" 8\tB\tE\t2000\t4\t100\t0\tOpen", " new1\tC\tF\t2236.07\t6\t105\t0\tOpen")
    for row in (" 8\tClosed\n", " LINK\t8\told\n", " Bulk\t8\t-0.5\n", " 8\t12\t5\n"):
        expected = expected.replace(row, "")
    assert path.read_bytes() == expected.replace("Links\t2 8", "Links 2").replace("\n", "\r\n").encode()

    write_network(rewired(read_network(path), [], [("A", "D")]), tmp_path / "newer.inp")
    assert read_network(tmp_path / "newer.inp").edges["A", "D"]["id"] == "new2"


def test_without_a_map_a_pipe_is_as_long_as_its_neighbours(read, tmp_path):
    write_network(rewired(read(VILLAGE.partition("[COORD")[0]), [], [("A", "D")]), tmp_path / "new.inp")
    assert read_network(tmp_path / "new.inp").edges["A", "D"]["length"] == 1000


def test_controls_and_rules_go_with_their_link(read, tmp_path):
    write_network(rewired(read(VILLAGE), [("A", "B"), ("B", "Hill")]), tmp_path / "new.inp")
    assert "[CONTROLS]\n\n[RULES]\n\n[TAGS]" in (tmp_path / "new.inp").read_text()


def test_a_grid_is_no_water_network(read):
    with pytest.raises(InputError, match="read from an EPANET file"):
        check_writable_format("new.inp", read(RING))
