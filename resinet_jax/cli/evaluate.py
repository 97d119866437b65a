"""Judge a plan of your own: any additions and removals.

It gives what optimize gives for its own plans. A rule that the plan breaks is reported, and is no error.
A plan's JSON brings the objective and the limits that it was made with, unless you give others.
"""

import argparse
import os
from pathlib import Path

from resinet_jax.cli import flags, planning
from resinet_jax.runtime.files import reserving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", metavar="NETWORK", help=flags.NETWORK_HELP)
    add("plan", metavar="PLAN", help="a plan's JSON, a table headed change,source,target, or an edited copy of NETWORK")
    planning.add_arguments(parser)
    flags.add_objective(parser)
    flags.add_reading(parser)


def run(arguments: argparse.Namespace) -> int:
    from resinet_jax.io.own_plans import own_plan

    with reserving(*planning.outputs(arguments)):
        network = planning.load(arguments)
        # A copy in the network's own format is as ambiguous as the network.
        alike = Path(arguments.plan).suffix.lower() == Path(arguments.network).suffix.lower()
        reading = flags.given(arguments, "format", "columns", "header", "snap") if alike else {}
        own = own_plan(arguments.plan, network, **reading)
        flags.start_jax(arguments)
        from resinet_jax.commands.evaluate import evaluate

        options = flags.given(arguments, *planning.OPTIONS, *flags.OBJECTIVE, "sources")
        plan = evaluate(network, own, **options)  # type: ignore[arg-type]
        plan.settings["plan"] = os.path.basename(arguments.plan)
        return planning.deliver(plan, arguments)
