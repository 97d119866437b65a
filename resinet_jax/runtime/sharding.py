"""The mesh of devices, and getting results back from it on one machine or several."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather
from jax.sharding import Mesh

from resinet_jax.errors import InputError
from resinet_jax.loops import gpu_forms_forced

AXIS = "devices"

_ASSUMED_MEMORY = 2**30


def devices() -> list[Any]:
    """All devices of the kind in use: that of JAX's default device, which `hosted` sets when asked to."""
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.devices(getattr(default, "platform", default))


def devices_in_words() -> str:
    """Such as "2 CPU cores" or "1 GPU (Tesla T4)"."""
    found = devices()
    plural, first = "s" * (len(found) > 1), found[0]
    kind = f"CPU core{plural}" if first.platform == "cpu" else f"{first.platform.upper()}{plural} ({first.device_kind})"
    return f"{len(found)} {kind}" + f" in {jax.process_count()} processes" * (jax.process_count() > 1)


def device_mesh(shares: int | None = None) -> Mesh:
    """All devices on one axis, or as many as divide `shares` evenly."""
    found = devices()
    count = max(count for count in range(1, len(found) + 1) if (shares or count) % count == 0)
    if count < len(found) and jax.process_count() > 1:
        raise InputError(
            f"{shares} environments do not split over {len(found)} devices. Set --environments to a multiple."
        )
    return Mesh(np.array(found[:count]), (AXIS,))


def on_accelerator(mesh: Mesh | None = None) -> bool:
    """Whether the devices are accelerators, or are treated as such inside `loops.gpu_forms`."""
    return gpu_forms_forced() or (devices()[0] if mesh is None else mesh.devices.flat[0]).platform != "cpu"


def device_memory() -> int:
    """The bytes that JAX may use on each device, to size defaults by. A CPU does not say, and counts as 1 GiB."""
    local = (device for device in devices() if device.process_index == jax.process_index())
    least = min((device.memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY) for device in local)
    return round(-agreed(-least / 2**20)[0] * 2**20)


def to_host(tree: Any) -> Any:
    """Whole arrays on every process."""
    return jax.device_get(tree) if jax.process_count() == 1 else process_allgather(tree, tiled=True)


def agreed(*values: float) -> list[float]:
    """The largest of each value over all processes, so that all take the same decisions."""
    return list(values) if jax.process_count() == 1 else process_allgather(np.array(values)).max(0).tolist()


def on_first_process(action: Callable[[], None]) -> None:
    """The others wait for it. If it fails they fail too, as they would otherwise wait for ever."""
    try:
        if jax.process_index() == 0:
            action()
    except (InputError, OSError):
        agreed(True)
        raise
    if agreed(False)[0]:
        raise InputError("Process 0 could not start the run. See its message.")
