"""Training and the search lower for CUDA, through the branch that a GPU takes. Nothing here runs on one."""

import re

import jax
import jax.export
import networkx as nx
import numpy as np
import pytest

from resinet_jax.io.datasets.catalogue import Dataset
from resinet_jax.model.policy_file import load_policy
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.runtime.sharding import device_mesh
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.anneal import chains, rounds, sizing
from resinet_jax.settings import run_settings
from resinet_jax.training import preparing
from resinet_jax.training.program import initialise, train_chunk
from resinet_jax.training.setup import rates_of
from tests import tiny

NETWORK = nx.barabasi_albert_graph(15, 2, seed=0)


@pytest.fixture
def beside_a_gpu(monkeypatch):
    """Kernels then hold both forms, and the platform that they are lowered for chooses."""
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    for module in (preparing, chains):
        monkeypatch.setattr(module, "on_accelerator", lambda *_: True)
    limit = jax.config.jax_traceback_in_locations_limit
    jax.config.update("jax_traceback_in_locations_limit", 100)  # So that a program's text names its functions.
    jax.clear_caches()
    yield
    jax.config.update("jax_traceback_in_locations_limit", limit)
    jax.clear_caches()


def lowered_for_cuda(program, *arguments):
    exported = jax.export.export(program.jitted, platforms=["cuda"])(*arguments)
    text = exported.mlir_module()
    assert exported.nr_devices == 2
    assert not re.findall(r"custom_call @\w*callback|stablehlo\.(?:send|recv|infeed|outfeed)", text)
    assert "degree_ranks_gpu" in text and "count_components_gpu" in text
    assert "degree_ranks_cpu" not in text and "count_components_cpu" not in text
    return text


def float_scatters(text):
    """The types of the floats that are added by scatter, where two may land on one place."""
    scatters = re.findall(r'"stablehlo.scatter"(.*)\n.*tensor<(\w+)>.*\n.*stablehlo.add', text)
    return [kind for head, kind in scatters if kind.startswith("f") and "unique_indices = true" not in head]


def test_the_whole_step_lowers_for_cuda_and_never_calls_the_host(beside_a_gpu):
    settings = run_settings(**tiny.CHOICES, ties="random", allow_split=False)
    program = preparing.setup_of(settings), device_mesh(), preparing.job_of(settings, Dataset([NETWORK], [])).problems
    state = initialise.eval_shape(*program, np.zeros(2, np.uint32))
    scalars = np.int32(1), np.float32(0), np.float32(0), rates_of(settings.ppo)
    text = lowered_for_cuda(train_chunk, *program, state, *scalars)
    assert "stablehlo.all_reduce" in text
    assert float_scatters(text)  # The gradients of gathers, which show that the next test can fail.


@pytest.mark.parametrize("tuning", [sizing.NOISY, sizing.UNSCORED])
def test_the_rounds_of_a_search_do_too_and_add_no_floats_by_scatter(tuning, beside_a_gpu, monkeypatch):
    class Unprepared(chains.Chains):
        def _prepare(self):
            self.judge = type("Judge", (), {"start": 1.0})

    problem = build_problem(Prepared(NETWORK), Objective(), Constraints(), budget=3, ties="random")
    search = Unprepared(problem, load_policy(), tuning)
    inputs = search._blank_inputs(), search._schedule(1, 0, 0, 0, 1), search.state
    text = lowered_for_cuda(rounds.play_rounds, search.round_size(), search.mesh, *inputs)
    assert "stablehlo.while" in text and not float_scatters(text)
