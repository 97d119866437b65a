"""Training: its speed, its parts, and how it grows with the network."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array, lax
from jax.extend.core import Jaxpr

from experiments.benchmark import peers
from experiments.benchmark.inputs import legal_swaps, swapped
from experiments.benchmark.programs import compiled, memory_of
from experiments.benchmark.rows import ALL_CORES, Group, Job, Ratio, Result, Row, Side, growth, speed_over, times
from resinet_jax.env import episodes
from resinet_jax.graph import to_batch
from resinet_jax.io.datasets.catalogue import Dataset
from resinet_jax.model.features import observe
from resinet_jax.model.playing import MoveLogits, draw_moves
from resinet_jax.model.policy_file import untrained_weights
from resinet_jax.moves.swap import second_mask, swap_of
from resinet_jax.runtime.keys import quick_key
from resinet_jax.runtime.sharding import device_mesh
from resinet_jax.settings import run_settings
from resinet_jax.training.preparing import job_of, setup_of
from resinet_jax.training.program import initialise, train_chunk
from resinet_jax.training.rollout import act
from resinet_jax.training.setup import rates_of

_SEEDS = np.zeros(1, np.uint32)
_PARTS = ("features", "network", "oracle")
# Few states in an iteration, so that 10,000 nodes take seconds.
_SHORT_ITERATION = {"environments": 4, "horizon": 4}


def _wait(result: Any) -> None:
    jax.block_until_ready(result)


def _matmul_flops(jaxpr: Jaxpr) -> float:
    """Of dense products, with loops of a fixed length counted in full and others once."""
    total = 0.0
    for equation in jaxpr.eqns:
        if equation.primitive.name == "dot_general":
            left, contracted = equation.invars[0].aval.shape, equation.params["dimension_numbers"][0][0]  # type: ignore[attr-defined]
            total += 2 * equation.outvars[0].aval.size * math.prod(left[axis] for axis in contracted)  # type: ignore[attr-defined]
        inner = (getattr(value, "jaxpr", value) for value in jax.tree.leaves(dict(equation.params)))
        total += equation.params.get("length", 1) * sum(_matmul_flops(one) for one in inner if isinstance(one, Jaxpr))
    return total


def train(changes: dict[str, int], network: nx.Graph) -> Side:
    """The `fast` preset, updates included."""
    setup = setup_of(settings := run_settings(**changes))
    mesh, problems = device_mesh(setup.ppo.environments), job_of(settings, Dataset([network], [])).problems
    state, iterations = initialise(setup, mesh, problems, _SEEDS), max(100_000 // setup.ppo.batch // len(network), 1)
    scalars = np.int32(iterations), np.float32(0), np.float32(0), rates_of(settings.ppo)
    traced = train_chunk.trace(setup, mesh, problems, state, *scalars)
    program = traced.lower().compile()

    def run() -> None:
        nonlocal state
        state = jax.block_until_ready(program(problems, state, *scalars))[0]

    flops = _matmul_flops(traced.jaxpr.jaxpr) * mesh.size / setup.ppo.batch
    return Side(lambda _: Job(run, lambda: iterations * setup.ppo.batch), memory_of(program) | {"flops": flops})


def step_part(part: str, network: nx.Graph) -> Side:
    """One part of an environment step, or the whole `step`, on a run of different states."""
    settings, count = run_settings(), max(20_000 // len(network), 4)
    setup, samples = setup_of(settings).with_rates(rates_of(settings.ppo)), settings.ppo.samples
    problem = jax.device_put(job_of(settings, Dataset([network], [])).problems[0].row(0))
    free = jnp.full((samples, 2), -1)

    def features(weights: Any, state: episodes.State, seen: Any, swaps: Array, key: Array) -> Any:
        ties = jax.tree.map(lambda x: x[0], state.orders)
        return observe(settings.model, state.graph, problem.scorer.ranks(state.graph, ties))

    def sample(weights: Any, state: episodes.State, seen: Any, swaps: Array, key: Array) -> Any:
        policy = setup.policy.network.bind(weights)
        embedding = policy.embed(seen)
        first = policy.first_logits(seen, embedding, state.first_mask)
        move_logits = MoveLogits(first, lambda first, _: policy.second_logits(seen, embedding, first, jnp.array(True)))
        return draw_moves(problem, state.graph, move_logits, quick_key(swaps[0, 0]), state.first_mask, free).moves

    def oracle(weights: Any, state: episodes.State, seen: Any, swaps: Array, key: Array) -> Any:
        return lax.map(lambda swap: episodes.preview(problem, state, swap, jnp.array(True)), swaps)

    def step(weights: Any, state: episodes.State, seen: Any, swaps: Array, key: Array) -> Any:
        return act(setup, problem, weights, state, quick_key(swaps[0, 0]))[0].value

    @jax.jit
    def prepare(graph: Any, key: Array) -> tuple[Any, ...]:
        state = episodes.reset(problem.for_device(graph=graph), key)
        seen, first = features(None, state, None, key, key), jax.random.randint(key, (samples,), 0, graph.n_edge[0])
        second = jax.random.categorical(key, jnp.log(second_mask(graph, first)), 0)
        return untrained_weights(settings.model, key), state, seen, swap_of(graph, first, second), key

    def arguments(call: int) -> tuple[Any, ...]:
        networks = [swapped(network, swap) for swap in legal_swaps(network, count, np.random.default_rng(call))]
        batch, keys = (
            to_batch(networks, node_slots=problem.slots.nodes, arc_slots=problem.slots.arcs),
            jax.random.split(jax.random.key(call), count),
        )
        each = [prepare(jax.tree.map(lambda x, i=i: x[i], batch), keys[i]) for i in range(count)]
        return jax.block_until_ready((each[0][0], jax.tree.map(lambda *x: jnp.stack(x), *(one[1:] for one in each))))

    function: Callable[..., Any] = {"features": features, "network": sample, "oracle": oracle, "step": step}[part]
    first = arguments(0)
    program = jax.jit(lambda weights, rows: lax.map(lambda row: function(weights, *row), rows))
    memory = compiled(function, first[0], *jax.tree.map(lambda x: x[0], first[1]))[1] if part == "step" else None

    def job(call: int) -> Job:
        given = arguments(call)
        return Job(lambda: _wait(program(*given)), lambda: count)

    return Side(job, memory)


def matmul(_: nx.Graph) -> Side:
    """Large square products: this machine's peak, in units of one floating-point operation."""
    size, multiply = 1536, jax.jit(jnp.matmul)

    def job(call: int) -> Job:
        matrix = jnp.asarray(np.random.default_rng(call).random((size, size), np.float32))
        return Job(lambda: _wait(multiply(matrix, matrix)), lambda: 2 * size**3)

    return Side(job)


def _training_rows(_: Sequence[int]) -> Iterator[Row]:
    whole: dict[str, tuple[Any, ...]]
    whole = {"ours": (ALL_CORES, train, {}), "one core": (1, train, {}), "networkx": (1, peers.networkx_environment)}
    parts = {part: (1, step_part, part) for part in (*_PARTS, "step")}
    yield Row("Training step", "BA", 100, {**whole, **parts, "matmul": (1, matmul)})


def _training_ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    yield from speed_over(result, "networkx", 15)
    yield from speed_over(result, "one core", 1.7)
    time = times(result)
    shares = {part: time[part] for part in _PARTS} | {"update": time["one core"] - time["step"]}
    yield from (Ratio(f"share of {part}", seconds / time["one core"]) for part, seconds in shares.items())
    yield Ratio("share of the matmul peak", result["sides"]["ours"]["flops"] * time["matmul"] / time["one core"])


def _scaling_rows(sizes: Sequence[int]) -> Iterator[Row]:
    for nodes in sizes:
        yield Row("Policy step", "BA", nodes, {"ours": (1, step_part, "step")})
        yield Row("Training step, short iterations", "BA", nodes, {"ours": (1, train, _SHORT_ITERATION)})


GROUPS = {
    "training": Group("Training", _training_rows, _training_ratios),
    "scaling": Group("Growth with the network", _scaling_rows, growth),
}
