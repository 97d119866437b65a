"""The scripts for threats and for supply. The search is replaced by one fixed swap, so that nothing more compiles."""

import json
import shutil

import pytest

import resinet_jax as rj
from experiments import strongest_attack, supply, threats
from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.replay import evaluate
from resinet_jax.io.datasets.catalogue import load_network
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.scoring.objective import Objective
from tests import reference, zoo


@pytest.mark.parametrize("script", [threats, supply])
def test_absent_files_are_named_and_the_rest_goes_on(script, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(threats, "_networks", lambda _: ["case118.m", "Net3.inp"])
    assert script.EXPERIMENT.main(["--out", str(tmp_path), "--data-dir", str(tmp_path)]) == 0
    assert "Going on without case118.m. Put case118.m in the --data-dir" in capsys.readouterr().err
    assert "| Net3.inp | not run |" in (tmp_path / "threats.md").read_text()


def test_the_tables_show_what_the_stored_plans_are_worth(tmp_path, monkeypatch):
    network = load_network("ba15")
    quads = [(*one, *other) for one in network.edges for other in network.edges]
    legal = [quad for quad in quads if not any(network.has_edge(u, v) or u == v for u in quad[:2] for v in quad[2:])]

    def fixed_plan(graph, *, resilience, **_):
        quad, objective = legal[0 if resilience == "supply" else -1], Objective(resilience=resilience)
        free = Constraints(allow_split=True)
        return with_threats(
            evaluate(Prepared(graph), zoo.edits([quad]), objective=objective, ties="random", constraints=free)
        )

    monkeypatch.setattr(rj, "optimize", fixed_plan)
    records = []
    for name, script in (("threats", threats), ("supply", supply)):
        assert script.EXPERIMENT.main(["--quick", "--out", str(tmp_path)]) == 0
        records.append(json.loads((tmp_path / f"{name}-quick.jsonl").read_text()))  # The plan for R is made once.
    for_r, for_supply = records
    after = reference.swapped(network, *legal[-1])
    assert for_r["degree_after"] == pytest.approx(reference.mean_resilience(after, 400), rel=0.02)
    assert f"| {for_r['random_links_gain']:.1f} |" in (tmp_path / "threats-quick.md").read_text()
    assert (
        f"| {for_r['supply_after']:.4f} | {for_supply['supply_after']:.4f} |"
        in (tmp_path / "threats-quick.md").read_text()
    )


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_strongest_attack_is_shown_beside_the_search_in_c_and_the_simpler_attacks(tmp_path):
    assert strongest_attack.EXPERIMENT.main(["--quick", "--out", str(tmp_path)]) == 0
    ours, simpler, in_c = map(json.loads, (tmp_path / "strongest_attack-quick.jsonl").read_text().splitlines())
    assert ours["resilience"] == pytest.approx(in_c["resilience"], abs=1e-6)  # Both find the optimum of 15 nodes.
    assert ours["resilience"] <= simpler["betweenness"]
    assert (
        f"| {in_c['resilience']:.5f} | {ours['resilience']:.5f} |"
        in (tmp_path / "strongest_attack-quick.md").read_text()
    )
