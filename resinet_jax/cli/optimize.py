"""Find the swaps, or new links, that make a network survive a targeted attack best.

A swap keeps every node's degree. Ctrl-C returns the best plan so far.
"""

import argparse
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from resinet_jax.cli import flags
from resinet_jax.cli.terminal import INTERRUPTED, progress_bar, say, show
from resinet_jax.errors import InputError
from resinet_jax.runtime.files import reserving
from resinet_jax.settings import MOST_MOVES, MOVES, TIE_RULES

if TYPE_CHECKING:
    import networkx as nx

    from resinet_jax.plan import Plan

_OPTIONS = (
    *("budget", "moves", "ties", "threats", "method", "samples", "seed", "effort", "seconds", "evaluations"),
    *("policy", "allow_split", "max_length", "max_total_length", "max_hops", "xy", "any_link", "n_1", "protect"),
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
    add = parser.add_argument
    add("network", metavar="NETWORK", help=flags.NETWORK_HELP)
    add("--budget", type=int, help=f"most moves, up to {MOST_MOVES} (default: 20, or all with a total length)")
    add("--moves", choices=MOVES, help="swap pairs of links (the default), or only add new ones")
    add("--ties", choices=TIE_RULES, help="which of equals the attack takes (default: random)")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the plan as one JSON object")
    add("--threats", action="store_true", help="also score before and after under eight threats and single failures")
    add(
        "--out",
        metavar="FILE",
        help="write the rewired network, as .graphml, .gml, .gexf, .json, .geojson, .csv or .edges; "
        "or a MATPOWER case as .m, and an EPANET file as .inp",
    )
    add("--report", metavar="FILE", help="write one self-contained HTML page")

    add = parser.add_argument_group("constraints").add_argument
    add("--allow-split", action="store_true", help="allow swaps that split the network")
    add_link_limits(add)
    add("--max-total-length", type=float, metavar="X", help="of all new links together, in the same unit")
    add("--any-link", action="store_true", help="lift the rules of a grid or water network, and its solver's check")
    add("--n-1", action="store_true", help="for a grid: no single outage may overload a branch more than before")

    add = parser.add_argument_group("search").add_argument
    add(
        "--method",
        metavar="NAME",
        help="guided (the default), policy (one quick pass), anneal (guided without the policy), "
        "or a baseline of the paper: hc, sa, greedy, ea",
    )
    add("--samples", type=int, metavar="N", help="with --method policy: draws a step. With 1, no score has a say")
    add("--seed", type=int, help="the same seed and effort give the same plan (default: 0)")
    add("--effort", type=float, metavar="X", help="search X times as long (default: 1)")
    add("--seconds", type=float, help="search for this long instead, compiling apart")
    add("--evaluations", type=int, metavar="N", help="or until it has made this many, to compare methods")
    add("--policy", metavar="RUN", help="a training run's folder or policy.npz (default: the shipped policy)")
    flags.add_objective(parser)
    flags.add_reading(parser)
    flags.add_cluster(parser)


def run(arguments: argparse.Namespace) -> int:
    with reserving(arguments.out, arguments.report):
        return _run(arguments)


def _run(arguments: argparse.Namespace) -> int:
    network = _load(arguments)
    flags.start_jax(arguments)
    import jax

    from resinet_jax.commands.optimize import optimize

    with progress_bar() as update:
        options = flags.given(arguments, *_OPTIONS, *flags.OBJECTIVE)
        plan = optimize(network, progress=lambda done, gain: update(done, f"gain {gain:.1f}%"), **options)
    plan.settings["network"] = os.path.basename(arguments.network)
    if jax.process_index() == 0:
        _deliver(plan, arguments)
    return INTERRUPTED if plan.interrupted else 0


def _load(arguments: argparse.Namespace) -> "nx.Graph":
    """The network with its side files. An output that cannot be written is refused before any search."""
    from resinet_jax.io import check_writable_format
    from resinet_jax.io.datasets.catalogue import load_network
    from resinet_jax.io.side_inputs import with_side_inputs

    if arguments.sources is not None and arguments.resilience != "supply":
        raise InputError("--sources has no effect on this objective. Add --resilience supply, or leave it out.")
    if arguments.out is not None:
        check_writable_format(arguments.out)
    network = load_network(arguments.network, **flags.given(arguments, *flags.READING))
    network = with_side_inputs(network, **flags.given(arguments, "coordinates", "sources", "xy"))
    if arguments.out is not None:
        check_writable_format(arguments.out, network)
    return network


def _deliver(plan: "Plan", arguments: argparse.Namespace) -> None:
    """The plan is shown first, so that a file that cannot be written does not lose it."""
    from resinet_jax.io import write_network
    from resinet_jax.report.console import plan_summary

    if arguments.json:
        print(plan.to_json(), flush=True)
        for note in plan.notes:
            say(note)
    else:
        show(plan_summary(plan))
    if arguments.out is not None:
        write_network(plan.graph, arguments.out)
        say(f"Wrote the rewired network to {arguments.out}.")
    if arguments.report is not None:
        plan.write_report(arguments.report)
        say(f"Wrote the report to {arguments.report}.")
