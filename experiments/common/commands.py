"""Running a command of `resinet` as a user would."""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import Any

from resinet_jax.errors import InputError

# On Linux a process's peak memory starts from its parent's, so a small one starts the command.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print("", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def whole_command(source: str, *flags: str, name: str = "optimize") -> dict[str, Any]:
    """Its JSON, its seconds and its memory, from a new process with an empty compile cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"RESINET_CACHE": cache}
        command, began = [sys.executable, "-m", "resinet_jax", name, source, "--json", *flags], time.monotonic()
        done = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], env=environment, stdout=subprocess.PIPE)
        if done.returncode:
            raise InputError(f"resinet {name} failed on {source}. See its message.")
        printed, kilobytes = done.stdout.rsplit(maxsplit=1)
        return json.loads(printed) | {"whole": time.monotonic() - began, "gigabytes": int(kilobytes) / 1e6}
