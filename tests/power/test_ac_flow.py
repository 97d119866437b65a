"""The check against pypower, run as a user would on the written file."""

import itertools

import networkx as nx
import numpy as np
import pytest

from resinet_jax.fields import check_for
from resinet_jax.io import write_network
from resinet_jax.networks.prepared import Prepared
from tests.equipped import RING, judged, prepare, rewired, solved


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
