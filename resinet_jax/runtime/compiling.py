"""`jax.jit` with the XLA options that suit one small graph to a CPU core, or that make compiling quick."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from resinet_jax.loops import gpu_forms_forced
from resinet_jax.runtime.sharding import on_accelerator

_LIBRARY_USE = "xla_cpu_experimental_ynn_fusion_type"
_OPTIONS: dict[str, Any] = {
    # Each core is a device already, so threads and concurrent kernels only add hand-overs.
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # The library's products are fast at our sizes, and its reductions slow.
    _LIBRARY_USE: "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_enable_fast_min_max": True,
    # A GPU's tuner picks kernels by the clock, so two runs could round differently.
    "xla_gpu_autotune_level": 0,
}
# A search is branching scalar loops, which gain next to nothing from the compiler's costly passes.
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 8,
}
# For a short run of training on a small graph: compiling takes a third less time, and a step a tenth more.
_BRIEF_OPTIONS: dict[str, Any] = {
    **_QUICK_OPTIONS,
    "xla_backend_optimization_level": 2,
    "xla_llvm_disable_expensive_passes": True,
}


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """XLA's options come and go, and it refuses one that it does not know."""
    nothing = jax.jit(lambda x: x).lower(np.float32(0))

    def known(*names: str) -> bool:
        try:
            nothing.compile({name: options[name] for name in names})
        except (RuntimeError, ValueError):
            return False
        return True

    return options if known(*options) else {name: options[name] for name in filter(known, options)}


def known_options() -> dict[str, Any]:
    return _known_of(*_OPTIONS.items())


@functools.cache
def _known_of(*options: tuple[str, Any]) -> dict[str, Any]:
    return _known(dict(options))


def quick_options(wanted: dict[str, Any] = _QUICK_OPTIONS) -> dict[str, Any]:
    """For `compile`, on top of a `TunedJit`'s own. There are none for an accelerator."""
    options = {} if on_accelerator() and not gpu_forms_forced() else dict(_known_of(*wanted.items()))
    if jax.config.read("jax_disable_most_optimizations"):  # The user has asked for less still.
        options.pop("xla_backend_optimization_level", None)
    return options


class TunedJit:
    """The first two arguments are static. Options are tried on first use, since that starts JAX's back end."""

    def __init__(self, function: Callable[..., Any], options: Callable[[], dict[str, Any]] = known_options) -> None:
        self._function, self._options = function, options

    @functools.cached_property
    def jitted(self) -> Any:
        return jax.jit(self._function, static_argnums=(0, 1), compiler_options=self._options())

    @functools.cached_property
    def with_library_reductions(self) -> "TunedJit":
        return TunedJit(
            self._function, lambda: {name: x for name, x in self._options().items() if name != _LIBRARY_USE}
        )

    @functools.cached_property
    def for_a_brief_run(self) -> "TunedJit":
        return TunedJit(self._function, lambda: self._options() | quick_options(_BRIEF_OPTIONS))

    def __call__(self, *arguments: Any) -> Any:
        return self.jitted(*arguments)

    def __getattr__(self, name: str) -> Any:
        """Such as `lower` and `trace`."""
        if name.startswith("__") or name == "jitted":
            raise AttributeError(name)
        return getattr(self.jitted, name)


def quick_jit(function: Callable[..., Any], static_argnums: tuple[int, ...] = ()) -> Callable[..., Any]:
    """`jax.jit` with `quick_options`, for a small program that only the host calls."""

    @functools.cache
    def jitted() -> Callable[..., Any]:
        return jax.jit(function, static_argnums=static_argnums, compiler_options=quick_options())

    return functools.wraps(function)(lambda *arguments: jitted()(*arguments))
