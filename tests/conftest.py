"""Every test sees two CPU devices and one compile cache, and so does every command that a test starts."""

import gc
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from resinet_jax.runtime import startup

ROOT = Path(__file__).resolve().parents[1]

# Set through the environment, before JAX is imported, so that subprocesses inherit them.
os.environ.setdefault("JAX_PLATFORMS", "cpu")  # With "cuda,cpu" they run on a GPU.
os.environ["JAX_NUM_CPU_DEVICES"] = "2"
# Tests are nearly all compiling, and this halves it. Only the machine code differs; set it to 0 to test that too.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
# These take a third off what is left. XLA aborts on a flag that it does not know, so only where they are known.
if os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] == "1" and version("jaxlib").startswith("0.10."):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1")
os.environ["RESINET_CACHE"] = str(Path(os.environ.get("RESINET_CACHE") or ROOT / ".pytest_cache" / "resinet").resolve())
startup.configure()
gc.set_threshold(100_000)  # As the command does.


# `make test` leaves these out. Nearly all compile a search or a trainer of their own, or start processes that do.
SLOW = (
    "notebooks/",
    "tests/commands/test_compare",
    "tests/commands/test_optimize_",
    "tests/commands/test_routes",
    "tests/commands/test_train",
    "tests/env/test_agents",
    "tests/experiments/",
    "tests/losses/test_attack.py::test_a_published_worst_case",
    "tests/losses/test_planning",
    "tests/power/test_pandapower_flows",
    "tests/power/test_review.py::test_ten_new_lines",
    "tests/power/test_verdicts.py::test_the_default_plan",
    "tests/runtime/test_cluster",
    "tests/runtime/test_guest",
    "tests/scoring/test_threats_and_measures.py::test_they_serve_training",
    "tests/search/test_baselines",
    "tests/search/test_guidance",
    "tests/test_accelerators",
    "tests/test_docs.py::test_a_python_example",
    "tests/test_docs.py::test_a_tutorial",
    "tests/test_stored_formats",
    "tests/training/test_program",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The readers' many quick files come last, so that both workers are busy to the end."""
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.nodeid.startswith(("tests/io/", "tests/networks/", "tests/water/")))


@pytest.fixture(scope="module")
def few_test_episodes():
    """For training runs whose mean gains do not matter. Measuring those takes longer than a tiny run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("resinet_jax.training.assessment._ARCS_PLAYED", 0)
        yield


@pytest.fixture(scope="session")
def published():
    """The folder of public network files, which are not ours to redistribute."""
    folder = ROOT.parent / "shared" / "networks"
    if not folder.is_dir():
        pytest.skip("the published networks are not in ../shared/networks")
    return folder


@pytest.fixture(scope="session")
def resinet(tmp_path_factory):
    """Runs the command in a subprocess, by default in a scratch folder, and returns the finished process."""
    scratch = tmp_path_factory.mktemp("commands")

    def run(*args, cwd=scratch, env=None):
        return subprocess.run(
            [sys.executable, "-m", "resinet_jax", *map(str, args)],
            cwd=cwd,
            env=os.environ | {"COLUMNS": "200"} | (env or {}),
            capture_output=True,
            text=True,
            timeout=600,
        )

    return run


@pytest.fixture(scope="module", autouse=True)
def room_to_compile():
    startup.make_room_to_compile()
