"""Each check against its solver, run as a user would on the written file."""

import itertools
import sys
import tempfile

import networkx as nx
import numpy as np
import pytest

from resinet_jax.evaluation.solvers import check_for
from resinet_jax.io import write_network
from resinet_jax.networks.prepared import Prepared
from tests.equipped import RING, VILLAGE, judged, prepare, rewired, solved

PSI_IN_METRE = 1.4216


def test_the_grid_check_agrees_with_pypower(tmp_path, capfd):
    def outside(text):
        bus = solved(text, ac=True)["bus"]
        return dict(zip(bus[:, 0], np.maximum(np.abs(bus[:, 7] - 1) - 0.05, 0), strict=True))

    ring, before, outcomes = prepare(RING, tmp_path / "ring.m"), outside(RING), set()
    for link, new in itertools.product([(1, 2), (3, 4), (4, 5), (1, 10), (5, 10)], [[], [(2, 4)], [(3, 10)]]):
        write_network(rewired(ring.network, [link], new), tmp_path / "new.m")
        after, verdict = outside((tmp_path / "new.m").read_text()), judged(ring, [link], new)
        worse = sorted((bus for bus in after if after[bus] > before[bus] + 0.01), key=after.get, reverse=True)
        assert verdict.passed == (not worse)
        assert not worse or verdict.fault.startswith(f"takes bus {worse[0]:.0f} {after[worse[0]]:.3f} p.u. outside")
        outcomes.add(verdict.passed)
    assert outcomes == {True, False} and capfd.readouterr() == ("", "")


def test_overloads_in_the_ac_flow_are_reported_and_allowed(tmp_path):
    ring = prepare(RING, tmp_path / "ring.m")
    assert len(judged(ring).notes) == 1
    verdict = judged(ring, [(1, 2)])
    assert verdict.passed and "newly overloaded in the AC flow" in verdict.notes[-1]


@pytest.mark.filterwarnings("error")
def test_a_grid_without_a_solution(tmp_path):
    heavy = prepare(RING.replace("\t60\t20", "\t260\t20"), tmp_path / "ring.m")
    assert judged(heavy, [(3, 4), (1, 10)]).fault == "leaves the AC power flow without a solution"
    assert judged(heavy, [(3, 4), (4, 5)]).fault == "cuts buses off from the reference bus"
    assert "does not solve as it came" in check_for(
        prepare(RING.replace("\t60\t20", "\t6000\t20"), tmp_path / "ring.m")
    )
    assert check_for(Prepared(nx.path_graph(3))) == ""


@pytest.mark.parametrize("units", ["GPM", "LPM", "LPM\n Pressure kPa"])
def test_the_water_check_agrees_with_wntr(tmp_path, monkeypatch, units):
    wntr = pytest.importorskip("wntr")
    monkeypatch.chdir(tmp_path)

    def lowest(network):
        write_network(network, "new.inp")
        model = wntr.network.WaterNetworkModel("new.inp")
        model.options.hydraulic.inpfile_pressure_units = None
        return wntr.sim.EpanetSimulator(model).run_sim().node["pressure"].min()[list("BCDF")] * PSI_IN_METRE

    text = VILLAGE.replace("GPM", units)
    if units != "GPM":  # Diameters are then in millimetres.
        for inches in (12, 10, 8, 6, 4, 2):
            text = text.replace(f"000\t{inches}\t", f"000\t{inches * 15}\t")
    village, outcomes = prepare(text, tmp_path / "village.inp"), set()
    before = lowest(village.network)
    for removed, added in [([("B", "E")], [("C", "F")]), ([("C", "D")], []), ([("C", "D"), ("E", "F")], [("C", "E")])]:
        after, verdict = lowest(rewired(village.network, removed, added)), judged(village, removed, added)
        short = (np.minimum(20, before - 1) - after).clip(lower=0)
        assert verdict.passed == (short.max() == 0 and (before - after).max() <= 10)
        if short.max():
            _, _, junction, _, _, psi, _ = verdict.fault.split()
            assert junction == short.idxmax() and float(psi) == pytest.approx(after[junction], rel=1e-3, abs=0.06)
        outcomes.add(verdict.passed)
    assert outcomes == {True, False}


def test_the_water_check_is_quiet_and_leaves_no_files(tmp_path, monkeypatch, capfd, caplog):
    pytest.importorskip("epanet")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    text = VILLAGE.replace("[OPTIONS]", " File report.txt\n[OPTIONS]\n Hydraulics Save flows.bin")
    village = prepare(text, tmp_path / "village.inp")
    assert judged(village).passed
    assert judged(village, [("C", "D")]).fault.startswith("takes junction D down to")
    assert judged(village, [("C", "D"), ("D", "E")]).fault == "keeps EPANET from solving the model to the end"
    assert [path.name for path in tmp_path.iterdir()] == ["village.inp"]
    assert capfd.readouterr() == ("", "") and not caplog.records


@pytest.mark.parametrize(
    "fault", [("HEAD\tcurve", "HEAD\tmissing"), ("600", "x" * 400), ("GPM", "GPM\n Trials 1\n Unbalanced Stop")]
)
def test_a_model_that_does_not_run_is_not_checked(tmp_path, fault):
    pytest.importorskip("epanet")
    assert "does not run to the end as it came" in check_for(prepare(VILLAGE.replace(*fault), tmp_path / "village.inp"))


def test_without_epanet_the_note_gives_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "epanet.toolkit", None)
    assert 'pip install ".[water]"' in check_for(prepare(VILLAGE, tmp_path / "village.inp"))
