"""Setting JAX up, in a process of our own or as a guest in another's. JAX is imported only when that is asked for."""

import contextlib
import functools
import gc
import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from resinet_jax.errors import InputError
from resinet_jax.options import Cluster
from resinet_jax.runtime.cache import hosts_cache, keep_programs, our_cache
from resinet_jax.runtime.cores import usable_cores

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# What our programs are written for. Each is a setting of JAX, and has a context manager of the same name.
_PROMOTION = {"numpy_dtype_promotion": "standard", "numpy_rank_promotion": "allow"}
_NUMERICS = {"enable_x64": False, **_PROMOTION}
# A loop whose turn touches up to so many bytes becomes one native function. No single program can ask for that.
NATIVE_LOOPS = f"--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold={2**18}"


def configure(device: str = "auto") -> None:
    """For a process of our own: make each CPU core a device and keep compiled programs, unless the user has chosen."""
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # They make compiling a tenth slower.
    if "xla_backend_extra_options" not in (flags := os.environ.get("XLA_FLAGS", "")) and flags[:1] in ("", "-"):
        os.environ["XLA_FLAGS"] = f"{flags} {NATIVE_LOOPS}".strip()
    import jax

    _ask_for_cores()
    keep_programs()
    logging.getLogger("jax._src.xla_bridge").addFilter(_plugin_failure_in_one_line)
    for name, value in _NUMERICS.items():
        jax.config.update(f"jax_{name}", value)
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")  # Merely starting a GPU claims most of its memory.


def _plugin_failure_in_one_line(record: logging.LogRecord) -> bool:
    """With the extra `cuda` and no driver, as on a cluster's login node, JAX logs a traceback and goes on."""
    if record.exc_info and "plugin" in str(record.msg):
        record.msg = "JAX's plugin for accelerators did not start (%s). To use a GPU here, check its driver."
        record.args, record.exc_info = (" ".join(str(record.exc_info[1]).split()),), None
    return True


@contextlib.contextmanager
def hosted(device: str = "auto") -> Iterator[Callable[[Callable[..., Any]], Callable[..., Any]]]:
    """For `score`, `optimize` and `train`: `visiting`, on the device asked for, and on all cores if it is not too late.

    Yields a wrapper for the host's callbacks, which runs them under the host's own settings.
    """
    import jax

    from resinet_jax.runtime.sharding import devices

    in_time, hosts = _ask_for_cores(), _thread_settings()

    def as_host(callback: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            with hosts_cache(), _under(hosts):
                return callback(*arguments)

        return call

    with visiting(), _under({} if device == "auto" else {"default_device": first_device(device)}):
        if not in_time and devices() == jax.devices("cpu")[:1] and (cores := usable_cores()) > 1:
            warnings.warn(
                f"JAX had already started with one CPU device, so this runs on one core of {cores}. To use them all, "
                f"set JAX_NUM_CPU_DEVICES={cores}, or call jax.config.update('jax_num_cpu_devices', {cores}) first.",
                stacklevel=4,
            )
        yield as_host


@contextlib.contextmanager
def visiting() -> Iterator[None]:
    """Our compile cache and our number types, and afterwards the host's again."""
    with our_cache(), _under(_NUMERICS):
        yield


def usual_promotion() -> contextlib.AbstractContextManager[None]:
    """For code that the host may trace. It must name its types: JAX 0.7 cannot lower a trace in which x64 changes."""
    return _under(_PROMOTION)


def carried(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For work that is handed to another thread, which would not see this thread's number types and device."""
    settings = _thread_settings()

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with _under(settings):
            return function(*arguments, **keywords)

    return call


def _thread_settings() -> dict[str, Any]:
    import jax

    return {name: getattr(jax.config, f"jax_{name}") for name in (*_NUMERICS, "default_device")}


@contextlib.contextmanager
def _under(settings: dict[str, Any]) -> Iterator[None]:
    import jax.experimental

    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            # Before JAX 0.8, `enable_x64` is experimental.
            stack.enter_context(getattr(jax if hasattr(jax, name) else jax.experimental, name)(value))
        yield


def _ask_for_cores() -> bool:
    """False if nobody has chosen a number of CPU devices, and JAX has started, so that it is too late."""
    import jax

    if jax.config.jax_num_cpu_devices > 0 or "device_count" in os.environ.get("XLA_FLAGS", ""):  # type: ignore[attr-defined]
        return True
    try:
        jax.config.update("jax_num_cpu_devices", usable_cores())
    except RuntimeError:
        return False
    return True


def check_not_forked() -> None:
    """JAX's threads do not survive a fork, and whatever waits for them then hangs."""
    if _forked_with_jax.is_set():
        raise InputError(
            "This process was forked after JAX had started, and would hang. "
            'Start it with "spawn", as in gymnasium.vector.AsyncVectorEnv(makers, context="spawn").'
        )


def _note_fork() -> None:
    if (bridge := sys.modules.get("jax._src.xla_bridge")) and getattr(bridge, "_backends", True):
        _forked_with_jax.set()


_forked_with_jax = threading.Event()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def first_device(platform: str) -> Any:
    """This process's first `cpu` or `gpu`."""
    import jax

    try:
        return jax.local_devices(backend=platform)[0]
    except RuntimeError:
        fix = 'For an NVIDIA GPU, run `pip install ".[cuda]"` in your clone of resinet-jax. ' * (platform == "gpu")
        if allowed := jax.config.jax_platforms:  # type: ignore[attr-defined]
            fix += f"JAX_PLATFORMS holds it to {allowed}: unset that. "
        raise InputError(f"JAX finds no {platform.upper()}. {fix}Or use --device auto.") from None


def _share_of_memory_maps_used() -> float:
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n") / int(Path("/proc/sys/vm/max_map_count").read_text())
    except (OSError, ValueError):
        return 0.0


def make_room_to_compile() -> None:
    """A compiled program holds thousands of memory maps, and XLA crashes at Linux's limit on their number."""
    import jax

    if _share_of_memory_maps_used() > 0.5:
        jax.clear_caches()
        gc.collect()


def join_cluster(machines: Cluster) -> None:
    """Join a `jax.distributed` cluster, if asked to. Under Slurm or Open MPI, JAX finds whatever is left as None."""
    import jax

    place = machines.coordinator, machines.processes, machines.process_id
    if (not machines.distributed and place == (None,) * 3) or jax.distributed.is_initialized():
        return
    _ask_for_cores()
    try:
        jax.distributed.initialize(*place)
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot join a cluster ({error}). Outside Slurm, give --coordinator, --processes and --process-id."
        ) from None
