"""Running Python on a checkout, with an empty compile cache."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from resinet_jax.runtime.startup import NATIVE_LOOPS

ROOT = Path(__file__).parents[2]


def run_python(arguments: Sequence[object], checkout: str | Path = ROOT) -> str:
    """What a new process prints. Its cores are the worker's."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(checkout), "RESINET_CACHE": cache}
        # The worker has set these for itself, and another checkout must not gain by them.
        environment["XLA_FLAGS"] = environment.get("XLA_FLAGS", "").replace(NATIVE_LOOPS, "").strip()
        environment.pop("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", None)
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"A command failed:\n{done.stderr}")
    return done.stdout
