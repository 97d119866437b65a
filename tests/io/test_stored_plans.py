"""Plans that an earlier release stored for files which it misread."""

import json
from pathlib import Path

import pytest

import resinet_jax as rj

REPORTED = Path(__file__).with_name("reported")


@pytest.mark.parametrize("path", sorted((REPORTED / "plans").iterdir()), ids=lambda path: path.stem)
def test_a_plan_for_a_misread_file_opens_whole_and_says_so(path):
    [network] = REPORTED.glob(f"{path.stem}.*")
    stored, plan = json.loads(path.read_bytes()), rj.read_plan(path, rj.read_network(network))
    moves = [move | {"kind": "swap" if move["remove"] else "add"} for move in stored["moves"]]
    assert json.loads(plan.to_json())["moves"] == moves
    assert (len(plan.graph), plan.graph.number_of_edges()) == (stored["after"]["nodes"], stored["after"]["edges"])
    assert plan.gain == stored["gain"]
    assert "was corrected" in plan.notes[-1]
