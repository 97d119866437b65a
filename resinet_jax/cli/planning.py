"""What `optimize` and `evaluate` share: the flags for outputs, and how a plan is delivered."""

import argparse
import os
from typing import TYPE_CHECKING

from resinet_jax.cli import flags
from resinet_jax.cli.terminal import INTERRUPTED, Output, say, show, write_then_print
from resinet_jax.errors import InputError
from resinet_jax.options import SideFiles

if TYPE_CHECKING:
    import networkx as nx

    from resinet_jax.plan import Plan


def add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="Print the plan as one JSON object.")
    add(
        "--out",
        metavar="FILE",
        help="Write the rewired network, as .graphml, .gml, .gexf, .json, .geojson, .csv or .edges; or in the format "
        "that it came in, as .m or .inp.",
    )
    add("--moves-out", metavar="FILE", help="Write the moves as .csv, which evaluate reads.")
    add("--report", metavar="FILE", help="Write one self-contained HTML page.")


def outputs(arguments: argparse.Namespace) -> tuple[str | None, ...]:
    return arguments.out, arguments.moves_out, arguments.report


def load(arguments: argparse.Namespace) -> "nx.Graph":
    """The network with its side files. An output that cannot be written is refused before any search."""
    from resinet_jax.io import check_writable_format
    from resinet_jax.io.side_inputs import with_side_inputs

    if arguments.moves_out is not None and not arguments.moves_out.lower().endswith(".csv"):
        raise InputError(
            f"Moves are written as CSV, which {arguments.moves_out} is not named as. End the name in .csv."
        )
    if arguments.out is not None:
        check_writable_format(arguments.out)
    network = with_side_inputs(flags.load_network(arguments), **flags.given(arguments, SideFiles))
    arguments.coordinates = None  # The network has them now.
    if arguments.out is not None:
        check_writable_format(arguments.out, network)
    return network


def deliver(plan: "Plan", arguments: argparse.Namespace) -> int:
    """Gives the exit code."""
    from resinet_jax.io import write_network
    from resinet_jax.report.console import plan_summary

    def print_plan() -> None:
        if arguments.json:
            print(plan.to_json(), flush=True)
            for note in plan.notes:
                say(note)
        else:
            show(plan_summary(plan))

    plan.settings["network"] = os.path.basename(arguments.network)
    write_then_print(
        print_plan,
        Output("the rewired network", arguments.out, lambda path: write_network(plan.graph, path)),
        Output("the moves", arguments.moves_out, plan.write_moves),
        Output("the report", arguments.report, plan.write_report),
    )
    return INTERRUPTED if plan.interrupted else 0
