"""Links go by the ids that their files give them."""

import networkx as nx
import pytest

from resinet_jax.io import read_network
from resinet_jax.report.names import LinkNames
from tests.equipped import SAMPLES, VILLAGE


@pytest.mark.parametrize(
    ("ends", "name"),
    [
        ((2, 1), "branch 1, branch 2: 2 – 1"),
        ((2, 7), "branch 9: 2 – 7"),  # The row above it is out of service, and still counts.
        ((1, 4), "1 – 4"),
    ],
)
def test_a_matpower_branch_is_named_by_its_row(ends, name):
    assert LinkNames(read_network(SAMPLES / "ring.m")).full(ends) == name


def test_every_parallel_pipe_is_named(tmp_path):
    (path := tmp_path / "twin.inp").write_text(VILLAGE.replace("[PUMPS]", " twin D C 900 8 120 0 Open\n[PUMPS]"))
    names = LinkNames(read_network(path))
    assert [names.own_id(ends) for ends in ("CD", ("A", "Lake"), "AC")] == ["pipe 3, pipe twin", "pump P", ""]


def test_any_other_link_is_named_by_its_id_attribute():
    names = LinkNames(nx.Graph([("a", "b", {"id": 0}), ("b", "c")]))
    assert [names.full("ab"), names.full("bc")] == ["link 0: a – b", "b – c"]
