"""The check against pypower, run as a user would on the written file."""

import itertools

import networkx as nx
import numpy as np
import pytest

from resinet_jax.fields import check_for
from resinet_jax.io import write_network
from resinet_jax.networks.prepared import Prepared
from tests.equipped import RING, fault, judged, prepare, rewired, solved


def test_the_grid_check_agrees_with_pypower(tmp_path, capfd):
    def state(text):
        bus, branch = map(solved(text, ac=True).get, ("bus", "branch"))
        carried = np.maximum(np.hypot(*branch[:, 13:15].T), np.hypot(*branch[:, 15:17].T))
        return np.maximum(np.abs(bus[:, 7] - 1) - 0.05, 0), carried / np.where(branch[:, 5] > 0, branch[:, 5], np.inf)

    ring, (outside, loading), outcomes = prepare(RING, tmp_path / "ring.m"), state(RING), set()
    for link, new in itertools.product([(1, 2), (3, 4), (4, 5), (1, 10), (5, 10)], [[], [(2, 4)], [(3, 10)]]):
        write_network(rewired(ring.network, [link], new), tmp_path / "new.m")
        (new_outside, new_loading), found = state((tmp_path / "new.m").read_text()), fault(judged(ring, [link], new))
        leaves = (new_outside > outside + 0.001).any()
        overloads = (new_loading > np.maximum(1, np.pad(loading, (0, len(new))) + 0.01)).any()
        assert ("outside its voltage limits" in found, "in the AC flow" in found) == (leaves, overloads)
        outcomes.add((leaves, overloads))
    assert len(outcomes) > 2 and capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("error")
def test_a_grid_without_a_solution(tmp_path):
    heavy = prepare(RING.replace("\t60\t20", "\t260\t20"), tmp_path / "ring.m")
    assert fault(judged(heavy, [(3, 4), (1, 10)])).startswith("leaves the AC power flow without a solution")
    assert fault(judged(heavy, [(3, 4), (4, 5)])) == "cuts buses off from the reference bus"
    unsolved = judged(prepare(RING.replace("\t60\t20", "\t6000\t20"), tmp_path / "ring.m"))
    assert (unsolved.passed, unsolved.unchecked) == (None, "the case does not solve as it came")
    assert check_for(Prepared(nx.path_graph(3))) == ""
