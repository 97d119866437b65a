"""The benchmark runs, and its sides agree. No time is asserted."""

import json
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest

from experiments.benchmark.headlines import HEADLINES
from experiments.benchmark.results import store, stored
from experiments.benchmark.rows import Row, ratios
from experiments.benchmark.timing import check_agreement
from experiments.benchmark.topics import GROUPS
from experiments.benchmark.training import _matmul_flops
from resinet_jax.errors import InputError


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark pins processes to cores")
def test_the_kernel_rows_run_and_agree(pytestconfig):
    flags = "--json", "--only", "resilience", "efficiency", "--sizes", "100", "--repeats", "1"
    command = [sys.executable, "-m", "experiments.benchmark", *flags]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    results = json.loads(done.stdout)["results"]
    assert len(results) == 6
    assert {"ours", "igraph", "networkx"} <= results[0]["sides"].keys()


def test_a_disagreement_stops_it():
    row = Row("R", "BA", 100, {})
    check_agreement(row, [[0.1, 0.2], None, [0.1]])
    with pytest.raises(RuntimeError, match="disagree"):
        check_agreement(row, [[0.1, 0.2], [0.1, 0.201]])


def test_ratios_are_held_against_their_targets():
    sides = {"ours": {"median": 2.0}, "igraph": {"median": 10.0}}
    results = [
        {"measure": "Global efficiency", "graph": kind, "nodes": 100, "sides": sides} for kind in ("BA", "spatial")
    ]
    found = [(row["value"], row["target"], row["met"]) for row in ratios(GROUPS["efficiency"], results)]
    assert found == [(5.0, "at least 10", False), (5.0, "at least 4", True)]


def test_products_are_counted_through_loops_and_calls():
    def five_products(x):
        return jax.lax.scan(lambda x, _: (jax.jit(jnp.matmul)(x, jnp.ones((3, 3))), None), x, length=5)[0]

    assert _matmul_flops(jax.make_jaxpr(five_products)(jnp.ones((2, 3))).jaxpr) == 5 * 2 * (2 * 3 * 3)


def section(value):
    case, names = {"measure": "The defaults", "graph": "ba100", "nodes": 100}, ("time", "gain")
    return {
        **{"title": f"Run {value}", "command": "command", "date": "2026-01-01", "hardware": "a core"},
        "results": [case | {"sides": {"ours": {"median": value / 1000}}}],
        "ratios": [case | {"ratio": name, "value": value, "target": "at most 1", "met": False} for name in names],
    }


def test_the_published_page_follows_from_its_data_and_has_every_headline(pytestconfig, tmp_path):
    published = pytestconfig.rootpath / "docs" / "results"
    for group, kept in stored(published).items():
        store(tmp_path, group, kept)
    page = (tmp_path / "benchmark.md").read_text("utf-8")
    assert page == (published / "benchmark.md").read_text("utf-8") and page.count("\n- ") == len(HEADLINES)


def test_stored_results_are_merged_by_group_and_show_no_targets(tmp_path):
    for group, value in (("train_command", 1), ("start", 2), ("train_command", 2.5)):
        store(tmp_path, group, section(value))
    data, page = ((tmp_path / f"benchmark.{ending}").read_text() for ending in ("json", "md"))
    assert [(group, kept["ratios"][0]["value"]) for group, kept in json.loads(data).items()] == [
        ("train_command", 2.5),
        ("start", 2),
    ]
    assert "takes 2.5 ms from an empty cache: 2.5 of the" in page and page.count("\n- ") == 1
    assert "at most" not in data + page and "Run 1" not in page
    (tmp_path / "benchmark.json").write_text("[1]")
    with pytest.raises(InputError, match="not the benchmark's data"):
        store(tmp_path, "first", section(1))
