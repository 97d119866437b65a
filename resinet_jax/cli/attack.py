"""Search for the order of removals that harms a network most.

It gives the strongest attack found, and a stronger one may exist. Ctrl-C returns the best so far.
"""

import argparse
import json
from typing import TYPE_CHECKING

from resinet_jax.cli import flags
from resinet_jax.cli.terminal import INTERRUPTED, Output, progress_bar, say, write_then_print
from resinet_jax.errors import InputError
from resinet_jax.options import AttackOptions, Reading
from resinet_jax.runtime.files import reserving, write_atomically

if TYPE_CHECKING:
    import networkx as nx

    from resinet_jax.commands.attack import FoundAttack


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help=flags.NETWORK_HELP)

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="Print one JSON object, with the whole order.")
    add("--out", metavar="FILE", help="Write the order as .csv.")
    add("--plot", metavar="FILE", help="Draw its curve beside the degree attack's, as .png, .svg or .pdf.")
    flags.add_options(parser, AttackOptions, Reading)


def run(arguments: argparse.Namespace) -> int:
    network = _load(arguments)
    flags.start_jax(arguments)
    from resinet_jax.commands.attack import find_attack

    with progress_bar() as update:
        asked = AttackOptions(**flags.given(arguments, AttackOptions))
        found = find_attack(network, asked, lambda done, lowest: update(done, f"R {lowest:.4g}"))
    _deliver(network, found, arguments)
    return INTERRUPTED if found.figures["interrupted"] else 0


def _load(arguments: argparse.Namespace) -> "nx.Graph":
    """An output that cannot be written is refused before any search."""
    from resinet_jax.networks.simple import cleaning_note

    if arguments.out is not None and not arguments.out.lower().endswith(".csv"):
        raise InputError(f"The order is written as CSV, which {arguments.out} is not named as. End the name in .csv.")
    if arguments.plot is not None:
        from resinet_jax.report.figures import check_figure_path

        check_figure_path(arguments.plot)
    with reserving(arguments.out, arguments.plot):
        network = flags.load_network(arguments)
    if note := cleaning_note(network):
        say(note)
    return network


def _deliver(network: "nx.Graph", found: "FoundAttack", arguments: argparse.Namespace) -> None:
    from resinet_jax.report.attack import attack_summary, order_table

    def print_attack() -> None:
        if arguments.json:
            print(json.dumps(found.figures, indent=1, default=str), flush=True)
        else:
            print(attack_summary(arguments.network, network, found.figures, found.curve), flush=True)

    def write_order(path: str) -> None:
        write_atomically(path, order_table(network, found.figures["order"], found.curve))

    def draw(path: str) -> None:
        from resinet_jax.report.figures import attack_curves, save_figure

        curves = {"Degree attack": found.degree_curve, "Strongest attack found": found.curve[:-1]}
        save_figure(attack_curves(curves, arguments.network), path)

    write_then_print(
        print_attack, Output("the order", arguments.out, write_order), Output("the curves", arguments.plot, draw)
    )
