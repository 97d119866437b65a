"""Running a command of `resinet` as a user would."""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import Any

from resinet_jax.errors import InputError


def whole_command(source: str, *flags: str, name: str = "optimize") -> dict[str, Any]:
    """Its JSON, its seconds and its memory, from a new process with an empty compile cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"RESINET_CACHE": cache}
        command, began = [sys.executable, "-m", "resinet_jax", name, source, "--json", *flags], time.monotonic()
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
            printed = process.stdout.read() if process.stdout else b""
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise InputError(f"resinet {name} failed on {source}. See its message.")
        return json.loads(printed) | {"whole": time.monotonic() - began, "gigabytes": usage.ru_maxrss / 1e6}
