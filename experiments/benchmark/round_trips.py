"""What the GPU forms would cost an accelerator, counted on a CPU, beside the CPU forms."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

from experiments.benchmark.counting import counted
from experiments.benchmark.rows import Group, Ratio, Result, Row, Side
from resinet_jax.io.datasets.catalogue import Dataset
from resinet_jax.loops import gpu_forms
from resinet_jax.model.policy_file import load_policy
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.runtime.compiling import TunedJit
from resinet_jax.runtime.sharding import device_mesh
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.anneal.chains import Chains
from resinet_jax.search.anneal.rounds import Schedule, play_rounds
from resinet_jax.search.anneal.sizing import NOISY
from resinet_jax.settings import run_settings
from resinet_jax.training.preparing import job_of, setup_of
from resinet_jax.training.program import initialise, train_chunk
from resinet_jax.training.setup import rates_of

_STEP, _RANDOM_STEP, _ROUND = (
    "Step of 16 environments",
    "The same under random ties, kept connected",
    "Round of 2 chains",
)
_STEPS, _ROUNDS = 2, 2


def _form(gpu: bool) -> contextlib.AbstractContextManager[None]:
    return gpu_forms() if gpu else contextlib.nullcontext()


def _side(program: TunedJit, static: tuple[Any, Any], arguments: tuple[Any, ...], units: int) -> Side:
    counts = counted(functools.partial(program.jitted.__wrapped__, *static), *arguments)[1]
    return Side(facts={name: count / units for name, count in counts._asdict().items()})


def step(gpu: bool, random_ties: bool, network: nx.Graph) -> Side:
    """One iteration of the trainer, update included. The GPU form computes the start of an episode in every step."""
    protocol = {"ties": "random", "allow_split": False} if random_ties else {}
    settings = run_settings(environments=16, horizon=_STEPS, minibatch=16, **protocol)
    mesh, problems = device_mesh(1), job_of(settings, Dataset([network], [])).problems
    state = initialise(setup_of(settings), mesh, problems, np.zeros(1, np.uint32))
    with _form(gpu):
        setup, scalars = setup_of(settings), (np.int32(1), np.float32(0), np.float32(0))
        return _side(train_chunk, (setup, mesh), (problems, state, *scalars, rates_of(settings.ppo)), _STEPS)


def search_round(gpu: bool, network: nx.Graph) -> Side:
    """Of `guided` on a full plan, under random ties and kept connected."""
    problem, policy = (
        build_problem(Prepared(network), Objective(), Constraints(), budget=20, ties="random", seed=0),
        load_policy(),
    )
    chains = Chains(problem, policy, NOISY)
    chains.advance(problem.budget, 0, growth=1)
    chains.select()
    temperature = NOISY.first_temperature * chains.gain_per_move
    given = (
        chains.shared,
        Schedule._make((np.int32(_ROUNDS), *map(np.float32, (temperature, 0, 0, 0, 1)))),
        chains.state,
    )
    with _form(gpu):
        return _side(play_rounds, (chains.round_size(), chains.mesh), given, _ROUNDS)


def _rows(sizes: Sequence[int]) -> Iterator[Row]:
    programs = {_STEP: (step, False), _RANDOM_STEP: (step, True), _ROUND: (search_round,)}
    for nodes in (size for size in sizes if size <= 1000):
        for measure, (function, *options) in programs.items():
            sides = {"wide": (1, function, True, *options), "scalar": (1, function, False, *options)}
            yield Row(measure, "BA", nodes, sides, most_repeats=1, warm_up=False)


def _ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    gpu, cpu = result["sides"]["wide"], result["sides"]["scalar"]
    yield Ratio("round trips", gpu["round_trips"], at_most=60 if result["measure"] == _ROUND else 20)
    for name in ("iterations", "operations"):
        yield Ratio(f"{name} over the CPU form's", gpu[name] / cpu[name], at_most=100)


GROUPS = {"round_trips": Group("Round trips on an accelerator", _rows, _ratios)}
