"""Find the swaps, or new links, that make a network survive a targeted attack best.

A swap keeps every node's degree. Ctrl-C returns the best plan so far.
"""

import argparse
import re

from resinet_jax.cli import flags, planning
from resinet_jax.cli.terminal import INTERRUPTED, progress_bar
from resinet_jax.runtime.files import reserving
from resinet_jax.settings import LONG_PLAN, MOST_MOVES, MOVES, budget_in_moves, check_sources_count

_OPTIONS = ("budget", "moves", "method", "samples", "seed", "effort", "seconds", "evaluations", "policy")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", metavar="NETWORK", help=flags.NETWORK_HELP)
    add(
        "--budget",
        type=lambda text: int(text) if re.fullmatch(r"\s*[+-]?\d+\s*", text) else text,
        help=f"most moves, up to {MOST_MOVES:,}, or a share of the links such as 2%% "
        f"(default: 20, or {LONG_PLAN} with a total length or cost)",
    )
    add("--moves", choices=MOVES, help="swap pairs of links (the default), or only add new ones")
    planning.add_arguments(parser)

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
    with reserving(*planning.outputs(arguments)):
        return _run(arguments)


def _run(arguments: argparse.Namespace) -> int:
    check_sources_count(arguments.sources, arguments.resilience)
    budget_in_moves(arguments.budget or 0, links=0)  # Before a large file is read.
    network = planning.load(arguments)
    flags.start_jax(arguments)
    import jax

    from resinet_jax.commands.optimize import optimize

    with progress_bar() as update:
        options = flags.given(arguments, *_OPTIONS, *planning.OPTIONS, *flags.OBJECTIVE)
        plan = optimize(network, progress=lambda done, gain: update(done, f"gain {gain:.1f}%"), **options)
    if jax.process_index() == 0:
        return planning.deliver(plan, arguments)
    return INTERRUPTED if plan.interrupted else 0
