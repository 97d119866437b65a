"""Find the moves that make a network survive a targeted attack best.

Ctrl-C returns the best plan so far.
"""

import argparse

from resinet_jax.cli import flags, planning
from resinet_jax.cli.terminal import INTERRUPTED, progress_bar
from resinet_jax.options import OptimizeOptions, Reading
from resinet_jax.runtime.files import reserving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help=flags.NETWORK_HELP)
    planning.add_outputs(parser)
    flags.add_options(parser, OptimizeOptions, Reading)


def run(arguments: argparse.Namespace) -> int:
    with reserving(*planning.outputs(arguments)):
        return _run(arguments)


def _run(arguments: argparse.Namespace) -> int:
    OptimizeOptions(**flags.given(arguments, OptimizeOptions))  # Refused before a large file is read.
    network = planning.load(arguments)
    flags.start_jax(arguments)
    import jax

    from resinet_jax.commands.optimize import optimize

    with progress_bar() as update:
        options = flags.given(arguments, OptimizeOptions)
        plan = optimize(network, progress=lambda done, gain: update(done, f"gain {gain:.1f}%"), **options)
    if jax.process_index() == 0:
        return planning.deliver(plan, arguments)
    return INTERRUPTED if plan.interrupted else 0
