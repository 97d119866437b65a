"""Judge a plan of your own: any additions and removals.

It gives what optimize gives for its own plans. A rule that the plan breaks is reported, and is no error.
A plan's JSON brings the objective and the limits that it was made with, unless you give others.
"""

import argparse
import os
from pathlib import Path

from resinet_jax.cli import flags, planning
from resinet_jax.options import EvaluateOptions, Reading
from resinet_jax.runtime.files import reserving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", metavar="NETWORK", help=flags.NETWORK_HELP)
    add("plan", metavar="PLAN", help="A plan's JSON, a table headed change,source,target, or an edited NETWORK.")
    planning.add_outputs(parser)
    flags.add_options(parser, EvaluateOptions, Reading)


def run(arguments: argparse.Namespace) -> int:
    from resinet_jax.io.own_plans import own_plan

    with reserving(*planning.outputs(arguments)):
        network = planning.load(arguments)
        # A copy in the network's own format is as ambiguous as the network.
        alike = Path(arguments.plan).suffix.lower() == Path(arguments.network).suffix.lower()
        reading = flags.given(arguments, Reading) if alike else {}
        reading.pop("data_dir", None)
        own = own_plan(arguments.plan, network, cost_column=arguments.cost_column, **reading)
        flags.start_jax(arguments)
        from resinet_jax.commands.evaluate import evaluate

        options = flags.given(arguments, EvaluateOptions)
        plan = evaluate(network, own, **options)  # type: ignore[arg-type]
        plan.settings["plan"] = os.path.basename(arguments.plan)
        return planning.deliver(plan, arguments)
