"""What `optimize` and `evaluate` share: the flags for limits and outputs, and how a plan is delivered."""

import argparse
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from resinet_jax.cli import flags
from resinet_jax.cli.terminal import INTERRUPTED, say, show
from resinet_jax.errors import InputError
from resinet_jax.settings import TIE_RULES

if TYPE_CHECKING:
    import networkx as nx

    from resinet_jax.plan import Plan

OPTIONS = (
    *("ties", "threats", "allow_split", "protect", "candidates", "max_cost", "max_length", "max_total_length"),
    *("max_hops", "xy", "any_link", "n_1"),
)


def add_link_limits(add: Callable[..., object]) -> None:
    """`train` takes these too."""
    add("--protect", metavar="FILE", help="links that must stay, as pairs of ids or labels")
    add(
        "--max-length",
        type=float,
        metavar="X",
        help="longest new link: km for latitude and longitude, else the coordinates' own unit. "
        "No move then touches a node without coordinates",
    )
    add("--max-hops", type=int, metavar="N", help="new links only between nodes this near; needs no coordinates")
    add("--coordinates", metavar="FILE", help="a table of nodes with latitude and longitude, or x and y")
    add("--xy", choices=("degrees", "plane"), help="what x and y mean, where the file does not say")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ties", choices=TIE_RULES, help="which of equals the attack takes (default: random)")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the plan as one JSON object")
    add("--threats", action="store_true", help="also score before and after under eight threats and single failures")
    add(
        "--out",
        metavar="FILE",
        help="write the rewired network, as .graphml, .gml, .gexf, .json, .geojson, .csv or .edges; "
        "or a MATPOWER case as .m, and an EPANET file as .inp",
    )
    add("--moves-out", metavar="FILE", help="write the moves as .csv, which evaluate reads")
    add("--report", metavar="FILE", help="write one self-contained HTML page")

    add = parser.add_argument_group("constraints").add_argument
    add("--allow-split", action="store_true", default=None, help="allow moves that split the network")
    add_link_limits(add)
    add("--max-total-length", type=float, metavar="X", help="of all new links together, in the same unit")
    add("--candidates", metavar="FILE", help="the only links that may be built, as a table headed source,target,cost")
    add("--max-cost", type=float, metavar="X", help="of all new links together, in the unit of that table")
    add(
        "--any-link",
        action="store_true",
        default=None,
        help="lift the rules of a grid or water network, and its solver's check",
    )
    add(
        "--n-1",
        action="store_true",
        default=None,
        help="for a grid: no single outage may overload a branch more than before",
    )


def outputs(arguments: argparse.Namespace) -> tuple[str | None, ...]:
    return arguments.out, arguments.moves_out, arguments.report


def load(arguments: argparse.Namespace) -> "nx.Graph":
    """The network with its side files. An output that cannot be written is refused before any search."""
    from resinet_jax.io import check_writable_format
    from resinet_jax.io.datasets.catalogue import load_network
    from resinet_jax.io.side_inputs import with_side_inputs

    if arguments.moves_out is not None and not arguments.moves_out.lower().endswith(".csv"):
        raise InputError(
            f"Moves are written as CSV, which {arguments.moves_out} is not named as. End the name in .csv."
        )
    if arguments.out is not None:
        check_writable_format(arguments.out)
    network = load_network(arguments.network, **flags.given(arguments, *flags.READING))
    network = with_side_inputs(network, **flags.given(arguments, "coordinates", "sources", "xy"))
    if arguments.out is not None:
        check_writable_format(arguments.out, network)
    return network


def deliver(plan: "Plan", arguments: argparse.Namespace) -> int:
    """The plan is shown first, so that a file that cannot be written does not lose it. Gives the exit code."""
    from resinet_jax.io import write_network
    from resinet_jax.report.console import plan_summary

    plan.settings["network"] = os.path.basename(arguments.network)
    if arguments.json:
        print(plan.to_json(), flush=True)
        for note in plan.notes:
            say(note)
    else:
        show(plan_summary(plan))
    if arguments.out is not None:
        write_network(plan.graph, arguments.out)
        say(f"Wrote the rewired network to {arguments.out}.")
    if arguments.moves_out is not None:
        plan.write_moves(arguments.moves_out)
        say(f"Wrote the moves to {arguments.moves_out}.")
    if arguments.report is not None:
        plan.write_report(arguments.report)
        say(f"Wrote the report to {arguments.report}.")
    return INTERRUPTED if plan.interrupted else 0
