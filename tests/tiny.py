"""The one small training configuration that tests share, since each distinct one is slow to compile."""

import contextlib
import io
import json
import os
import subprocess
import sys

import numpy as np

from resinet_jax.cli import main

CHOICES = {
    **{"dataset": "ba15", "budget": 2, "seed": 5, "seeds": 2},
    **{"layers": 1, "width": 8, "filtration_order": 1, "samples": 4, "environments": 4, "horizon": 6},
}
BATCH = CHOICES["environments"] * CHOICES["horizon"]


def flags(**changes):
    return [f"--{name.replace('_', '-')}={value}" for name, value in (CHOICES | changes).items()]


def weights(path):
    """A policy file's weights as one vector."""
    with np.load(path) as archive:
        return np.concatenate([archive[name].ravel() for name in sorted(archive) if name != "header"])


def metrics(folder):
    """The whole rows that a run has logged so far."""
    path = folder / "metrics.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def command(*args):
    """Runs `resinet` in this process, which spares tracing again. Returns its exit code, output and messages."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main([str(arg) for arg in args])
        except SystemExit as exit:
            code = exit.code
    return code, out.getvalue(), err.getvalue()


@contextlib.contextmanager
def started(*args, **env):
    """`resinet` as a process of its own, which never outlives the block."""
    argv, pipe = [sys.executable, "-m", "resinet_jax", *map(str, args)], subprocess.PIPE
    with subprocess.Popen(argv, env=os.environ | env, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
