"""The compiled training program: many iterations, of several seeds, over all devices."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Float, Int, UInt32

from resinet_jax.loops import each
from resinet_jax.problem import Problem
from resinet_jax.runtime.compiling import TunedJit
from resinet_jax.runtime.sharding import AXIS
from resinet_jax.training.ppo import LOSS_METRICS, Metrics, TrainState, initial_state, iterate
from resinet_jax.training.setup import Rates, Setup

_WHOLE = PartitionSpec()
# Every array of the state has the seeds on its first axis.
_LAYOUT = TrainState(_WHOLE, _WHOLE, _WHOLE, _WHOLE, PartitionSpec(None, AXIS))  # type: ignore[arg-type]
_METRICS = (*LOSS_METRICS, "total_gain")
_COUNTS = ("episodes", "evaluations")


# It runs once, so compiling it well would take longer than it saves.
@functools.partial(jax.jit, static_argnums=(0, 1), compiler_options={"xla_backend_optimization_level": 0})
def initialise(setup: Setup, mesh: Mesh, classes: tuple[Problem, ...], seeds: UInt32[Array, " seeds"]) -> TrainState:
    def on_device(classes: tuple[Problem, ...], seeds: Array) -> TrainState:
        return each(functools.partial(initial_state, setup, classes), setup.gpu)(seeds)

    return jax.shard_map(on_device, mesh=mesh, in_specs=_WHOLE, out_specs=_LAYOUT, check_vma=False)(classes, seeds)


@TunedJit
def train_chunk(
    setup: Setup,
    mesh: Mesh,
    classes: tuple[Problem, ...],
    state: TrainState,
    iterations: Int[Array, ""],
    progress_per_iteration: Float[Array, ""],
    progress_by_clock: Float[Array, ""],
    rates: Rates,
) -> tuple[TrainState, Metrics]:
    """Run some iterations and sum their metrics. How a run is cut into chunks does not change its weights."""

    def on_device(classes: tuple[Problem, ...], state: TrainState, scalars: tuple[Array, ...], rates: Rates) -> Any:
        iterations, pace, clock = scalars

        def once(_: Array, carry: tuple[TrainState, Metrics]) -> tuple[TrainState, Metrics]:
            state, sums = carry
            state, metrics = iterate(
                setup.with_rates(rates), classes, state, jnp.maximum(state.iteration * pace, clock)
            )
            return state, jax.tree.map(jnp.add, sums, metrics)

        nothing = dict.fromkeys(_METRICS, jnp.float32(0)) | dict.fromkeys(_COUNTS, jnp.int32(0))
        return each(lambda state: lax.fori_loop(0, iterations, once, (state, nothing)), setup.gpu)(state)

    specs = _WHOLE, _LAYOUT, _WHOLE, _WHOLE
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=(_LAYOUT, _WHOLE), check_vma=False)
    return sharded(classes, state, (iterations, progress_per_iteration, progress_by_clock), rates)


def _laid_out(mesh: Mesh, state: TrainState, make: Callable[[Any, NamedSharding], Any]) -> TrainState:
    def part(spec: Any, arrays: Any) -> Any:
        return jax.tree.map(lambda x: make(x, NamedSharding(mesh, spec)), arrays)

    return TrainState(*map(part, _LAYOUT, state))


def on_devices(mesh: Mesh, state: TrainState) -> TrainState:
    """A whole state from the host, split as `train_chunk` takes it. Each process places its own share."""
    return _laid_out(mesh, state, lambda x, to: jax.make_array_from_callback(x.shape, to, np.asarray(x).__getitem__))


def shapes_on_devices(mesh: Mesh, shapes: TrainState) -> TrainState:
    """What `on_devices` would give, for tracing before there is a state."""
    return _laid_out(mesh, shapes, lambda x, to: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=to))
