"""PSS/E, pandapower and PyPSA. Electrical values are worked out on paper."""

import io
import json
import math
import random
import re
import sys

import numpy as np
import pytest

from resinet_jax.errors import InputError
from resinet_jax.fields import check_for
from resinet_jax.io import read_network
from resinet_jax.networks.equipment import FIXED, rules_of, supply_of
from resinet_jax.networks.flows import as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import cleaning_note, node_label
from tests.equipped import RING, SAMPLES, VILLAGE, gets_both_flows, links

TOWN, FEEDER = (SAMPLES / "town.raw").read_text(), (SAMPLES / "feeder.json").read_text()
PYPSA = {
    "buses": {
        "name": ["Köln", "#2", "007", "low"],
        "v_nom": [200, 200, 200, 100],
        "x": [7, 8, 7, 0],
        "y": [50, 50, 51, 0],
    },
    "lines": {
        "name": ["a", "b", "c"],
        "bus0": ["Köln", "#2", "007"],
        "bus1": ["#2", "007", "Köln"],
        "x": [20.5, 40, 40],
        "s_nom": [90, 90, 90],
        "active": [True, True, False],
    },
    "transformers": {"name": ["t"], "bus0": ["007"], "bus1": ["low"], "x": [0.1], "s_nom": [50]},
    "generators": {"name": ["g"], "bus": ["Köln"]},
    "loads": {"name": ["still", "moving"], "bus": ["#2", "low"], "p_set": [5, 0]},
}


def supply(network):
    source, demand = supply_of(network, list(network))
    pairs = zip(network, demand, strict=True)
    return [node for node, on in zip(network, source, strict=True) if on], {node: d for node, d in pairs if d}


def pypsa_folder(folder, delimiter=",", encoding="utf-8"):
    for name, table in PYPSA.items():
        text = "".join(delimiter.join(map(str, row)) + "\r\n" for row in [table, *zip(*table.values(), strict=True)])
        (folder / f"{name}.csv").write_bytes((text if delimiter == "," else text.replace(".", ",")).encode(encoding))
    (folder / "loads-p_set.csv").write_text(",moving\n0,10\n1,30\n")
    (folder / "network.csv").write_text("name,srid\nsmall,4326\n")
    return folder


def pypsa_netcdf(change=lambda file: None):
    h5py, data = pytest.importorskip("h5py"), io.BytesIO()
    with h5py.File(data, "w") as file:
        for name, table in PYPSA.items():
            for column, values in table.items():
                file[f"{name}_{'i' if column == 'name' else column}"] = values
        file["loads_t_p_set"], file["loads_t_p_set_i"], file.attrs["network_srid"] = [[10], [30]], ["moving"], [4326]
        change(file)
    return data.getvalue()


@pytest.fixture
def powerio():
    pytest.importorskip("powerio")


@pytest.mark.parametrize("ending", [r"\g<0>", "0", " 0 / end of the cards"])
def test_psse_sections_are_told_by_their_order(powerio, read, ending):
    town = read(re.sub("0 / END.*", ending, TOWN))
    assert links(town) == set(map(frozenset, [(1, 2), (2, 3), (3, 4), (4, 1), (2, 4), (3, 8), (5, 8), (6, 8)]))
    assert supply(town) == ([1], {2: 20, 5: 10, 6: 5})
    assert (node_label(town, 1), node_label(town, 8)) == ("North, A", "transformer at 3, 5, 6")
    # 0.05, 0.06 and 0.07 between the windings on 50 MVA.
    assert [town.edges[bus, 8]["x"] for bus in (3, 5, 6)] == pytest.approx([0.06, 0.04, 0.08])
    assert gets_both_flows(town)


def test_psse_switches_windings_and_substations(powerio, read):
    station = (
        "0 / BEGIN SUBSTATION DATA\n1,'S',52.5,13.4,0.1\n/ BEGIN SUBSTATION NODE DATA\n1,'N',1,1,1.0,0.0\n"
        "0 / END OF SUBSTATION NODE DATA\n0 / END OF SUBSTATION DATA\nQ"
    )
    town = read(
        TOWN.replace("0,1,1,2,'Tie'", "1,1,1,2,'Tie'").replace("'T1',1", "'T1',2").replace("\nQ", f"\n{station}")
    )
    assert town.edges[2, 4][FIXED] == "switch" and not town.has_edge(5, 8) and town.has_edge(6, 8)
    assert (town.nodes[1]["latitude"], town.nodes[1]["longitude"]) == (52.5, 13.4)
    assert gets_both_flows(town)


def test_an_old_psse_case_gives_its_links_and_claims_no_flow(powerio, read):
    buses = "1,'A',110,3,0.0,0.0,1,1,1.0,0.0,1\n2,'B',110,1,0.0,9.5,1,1,1.0,0.0,1\n"
    old = read(f"0 100.0\n\n\n{buses}0\n2,'1',1,1,1,7,1\n0\n1,'1',7,1\n0\n1,-2,'1',0.01,0.1\n" + "0\n" * 13)
    assert list(old.edges) == [(1, 2)] and supply(old) == ([1], {2: 7})
    assert "revision 32" in check_for(Prepared(old))


def test_psse_refusals(read, monkeypatch):
    with pytest.raises(InputError, match="cut off"):
        read(TOWN[: TOWN.index("4,1,'1 '")])
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(InputError, match=r'pip install "\.\[power\]"'):
        read(TOWN)


def test_pandapower(read):
    feeder = read(FEEDER)
    assert links(feeder) == set(map(frozenset, [(0, 1), (1, 2), (2, 5), (1, 5)])) and 9 not in feeder
    assert supply(feeder) == ([0, 2], {2: 1, 5: 3})
    assert Prepared(feeder).length(0, 1) == 5 and node_label(feeder, 0) == "Grid"
    line, transformer = feeder.edges[1, 2], feeder.edges[0, 1]
    # Two circuits of 2 km, on a base of 40 ohms.
    expected = [0.005, 0.01, 100 * math.pi * 4e-7 * 40, math.sqrt(3) * 20 * 0.6]
    assert [line[name] for name in ("r", "x", "b", "rateA")] == pytest.approx(expected)
    assert [transformer[name] for name in ("r", "x", "ratio", "angle")] == pytest.approx([0.014, 0.048, 0.97, 150])
    assert transformer[FIXED] == "transformer" and gets_both_flows(feeder)
    assert links(read(json.dumps(dict(reversed(json.loads(FEEDER).items()))))) == links(feeder)
    assert read(FEEDER.replace(r"\"b\",false", r"\"b\",true")).edges[1, 5][FIXED] == "switch"


def test_pandapower_agrees_with_powerio(published):
    powerio, path = pytest.importorskip("powerio"), published.parent / "field" / "pandapower_case14.json"
    ours = read_network(path)
    for theirs in powerio.parse(path).value.branches:
        link = ours.edges[theirs["from_id"] - 1, theirs["to_id"] - 1]
        expected = [theirs[name] for name in ("r", "x", "b", "tap", "rate_a")]
        assert [link.get(name, 0) for name in ("r", "x", "b", "ratio", "rateA")] == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["folder", "folder from Excel", "netCDF"])
def test_pypsa(read, tmp_path, kind):
    style = (";", "utf-8-sig") if "Excel" in kind else ()
    grid = read(pypsa_netcdf()) if kind == "netCDF" else read_network(pypsa_folder(tmp_path, *style))
    assert links(grid) == set(map(frozenset, [("Köln", "#2"), ("#2", "007"), ("007", "low")]))
    assert supply(grid) == (["Köln"], {"#2": 5, "low": 20}) and "means over the snapshots" in cleaning_note(grid)
    assert (grid.edges["Köln", "#2"]["x"], grid.edges["007", "low"]["x"]) == pytest.approx((20.5 / 400, 0.2))
    prepared = Prepared(grid)
    assert prepared.length("Köln", "007") == pytest.approx(111.2, abs=0.1) and prepared.length("Köln", "low") is None
    assert gets_both_flows(grid)


def test_netcdf_weighs_its_snapshots(read):
    grid = read(pypsa_netcdf(lambda file: file.update(snapshots=[0, 1], snapshots_generators=[3, 1])))
    assert supply(grid)[1]["low"] == (3 * 10 + 30) / 4


def test_pypsa_links_stay(tmp_path):
    (pypsa_folder(tmp_path) / "links.csv").write_text("name,bus0,bus1,bus2\nl,Köln,low,\n", encoding="utf-8")
    grid = read_network(tmp_path)
    assert grid.edges["Köln", "low"][FIXED] == "controllable link"
    assert gets_both_flows(grid)
    (tmp_path / "links.csv").write_text("name,bus0,bus1\nl,low\n")
    with pytest.raises(InputError, match=r"links\.csv, line 2, the row has 2 cells"):
        read_network(tmp_path)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("loads-p_set", ",moving\n0,10 MW\n", "'moving' is '10 MW', which is no number"),
        ("loads-p_set", ",Moving\n0,10\n", "a column 'Moving', which loads.csv lacks"),
        ("buses", "My buses,\nname,v_nom\n", "buses.csv, line 1, a column has no name"),
        ("lines", "BUS1,Name,Bus0\nlow,a,nowhere\n", "a link ends at 'nowhere'"),
    ],
)
def test_pypsa_tables_that_were_edited(tmp_path, table, text, message):
    (pypsa_folder(tmp_path) / f"{table}.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_network(tmp_path)


def test_netcdf_refusals(read, monkeypatch):
    for change, message in [
        (lambda file: file.create_dataset("lines_r", (10**10,), float, chunks=(100,)), "unpack to over 256 MB"),
        (lambda file: file.create_dataset("lines_r", (3,), float, external=[("other", 0, 24)]), "in other files"),
        (lambda file: file.pop("buses_i"), "no PyPSA buses"),
    ]:
        with pytest.raises(InputError, match=message):
            read(pypsa_netcdf(change))
    whole = pypsa_netcdf()
    with pytest.raises(InputError, match="cannot be read"):
        read(whole[:2000])
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'pip install "\.\[power\]"'):
        read(whole)


def damaged(text, rng):
    """Values are replaced whole, so that most damage gets past the syntax and reaches the equipment."""
    parts = re.split(r"([\w.]+)", text)
    for _ in range(rng.randint(1, 3)):
        odd = ["0", "-1", "4", "1e308", "1e-320", "1e999", "NaN", "null", "true", "[]", "", "9" * 400, "1/0", "x"]
        parts[rng.randrange(1, len(parts), 2)] = rng.choice([*odd, rng.choice(parts)])
    return "".join(parts)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", ["matpower", "epanet", "psse", "pandapower", "pypsa"])
def test_damaged_values_give_rules_or_a_clear_error(read, tmp_path, format, rounds=60):
    rng, outcomes = random.Random(0), []
    texts = {"matpower": RING + "mpc.branch(3, 11) = 0;", "epanet": VILLAGE, "psse": TOWN, "pandapower": FEEDER}
    for _ in range(rounds):
        try:
            if format == "pypsa":
                table = rng.choice(sorted(pypsa_folder(tmp_path).iterdir()))
                table.write_bytes(damaged(table.read_bytes().decode(), rng).encode())
            network = read(damaged(texts[format], rng), format=format) if format in texts else read_network(tmp_path)
        except InputError:
            outcomes.append(False)
            continue
        prepared = Prepared(network)
        flow = rules_of(prepared).flow
        assert flow is None or np.isfinite(flow.potential).all()
        if format != "epanet" and not isinstance(check := check_for(prepared), str):
            assert not check(as_links([]), as_links([])).findings
        outcomes.append(True)
    assert rounds / 5 < sum(outcomes) < rounds  # Much of the damage is harmless, and must be read.
