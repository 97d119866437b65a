"""The published plans with a cost are what their page says they are."""

import json
from pathlib import Path

import networkx as nx
import pytest

import resinet_jax as rj
from tests import reference

RESULTS = Path(__file__).parents[2] / "docs" / "results"


def test_a_stored_plan_of_additions_gains_what_is_stored(published):
    records = map(json.loads, (RESULTS / "practical_plans.jsonl").read_text().splitlines())
    record = next(r for r in records if r["cell"]["dataset"] == "Cogentco.gml" and r["cell"]["moves"] == "add")
    before = nx.relabel_nodes(rj.read_network(published / "Cogentco.gml"), str)
    after = nx.Graph([*before.edges, *record["plan"]])
    gain = 100 * (reference.mean_resilience(after, 100) / reference.mean_resilience(before, 100) - 1)
    assert gain == pytest.approx(record["gain"], rel=0.06) and record["length"] <= record["cell"]["km"]
