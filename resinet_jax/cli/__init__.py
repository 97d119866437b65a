"""The `resinet` command. Its modules import JAX only once a command runs."""

import argparse
import atexit
import gc
from collections.abc import Sequence

from resinet_jax.cli import attack, compare, evaluate, optimize, score, train
from resinet_jax.cli.terminal import guarded


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="resinet", description="Find the few links to add or swap so that a network survives a targeted attack."
    )
    modules = {each.__name__.rpartition(".")[2]: each for each in (score, attack, optimize, evaluate, train, compare)}
    commands = parser.add_subparsers(title="commands", required=True, metavar=f"{{{','.join(modules)}}}")
    for name, command in modules.items():
        summary = (command.__doc__ or "").split("\n")[0]
        subparser = commands.add_parser(name, help=summary, description=command.__doc__, allow_abbrev=False)
        subparser.set_defaults(run=command.run)
        command.add_arguments(subparser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    # Importing and tracing make millions of objects that stay, and collecting among them takes a tenth of the time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # Spares the last collection too.
    return guarded(lambda: vars(arguments).pop("run")(arguments))
