"""Running Python on this checkout, with an empty compile cache."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).parents[2]


def run_python(arguments: Sequence[object]) -> str:
    """What a new process prints. Its cores are the worker's."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(ROOT), "RESINET_CACHE": cache}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"A command failed:\n{done.stderr}")
    return done.stdout
