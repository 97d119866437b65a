"""The check against wntr, run as a user would on the written file."""

import sys
import tempfile

import numpy as np
import pytest

from resinet_jax.fields import check_for
from resinet_jax.io import read_network, write_network
from resinet_jax.networks.simple import cleaning_note
from tests.equipped import SAMPLES, VILLAGE, fault, judged, prepare, rewired

PSI_IN_METRE = 1.4216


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
            _, _, junction, _, _, psi, _ = fault(verdict).split()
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
    assert fault(judged(village, [("C", "D")])).startswith("takes junction D down to")
    assert fault(judged(village, [("C", "D"), ("D", "E")])) == "keeps EPANET from solving the model to the end"
    assert [path.name for path in tmp_path.iterdir()] == ["village.inp"]
    assert capfd.readouterr() == ("", "") and not caplog.records


@pytest.mark.parametrize(
    "damage", [("HEAD\tcurve", "HEAD\tmissing"), ("600", "x" * 400), ("GPM", "GPM\n Trials 1\n Unbalanced Stop")]
)
def test_a_model_that_does_not_run_is_not_checked(tmp_path, damage):
    pytest.importorskip("epanet")
    assert "does not run to the end as it came" in check_for(
        prepare(VILLAGE.replace(*damage), tmp_path / "village.inp")
    )


def test_a_closed_pipe_is_a_spare_and_the_output_says_so():
    network = read_network(SAMPLES / "misread" / "closed.inp")
    assert network.number_of_edges() == 4 and "1 closed pipe among the links, as spares" in cleaning_note(network)


def test_without_epanet_the_note_gives_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "epanet.toolkit", None)
    assert 'pip install ".[water]"' in check_for(prepare(VILLAGE, tmp_path / "village.inp"))
