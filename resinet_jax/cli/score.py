"""Measure how well a network survives a targeted attack."""

import argparse
import json

from resinet_jax.cli import flags
from resinet_jax.cli.terminal import say, show
from resinet_jax.errors import InputError
from resinet_jax.options import Reading, ScoreOptions
from resinet_jax.runtime.files import reserving

_SHOWN_VICTIMS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", nargs="?", metavar="NETWORK", help=flags.NETWORK_HELP)
    add("--json", action="store_true", help="Print one JSON object.")
    add("--plot", metavar="FILE", help="Draw the curve of the objective's measure, as .png, .svg or .pdf.")
    add("--list", action="store_true", help="List the networks that need no file.")
    flags.add_options(parser, ScoreOptions, Reading)


def run(arguments: argparse.Namespace) -> int:
    from resinet_jax.io import network_names
    from resinet_jax.io.side_inputs import with_side_inputs
    from resinet_jax.networks.simple import cleaning_note, display_name

    if arguments.list:
        print(*network_names(), sep="\n")
        return 0
    if arguments.network is None:
        raise InputError("Name a network: a file, or a name from `resinet score --list`, such as topozoo/Abilene.")
    with reserving(arguments.plot):
        sides = {"coordinates": arguments.coordinates, "sources": arguments.sources, "xy": arguments.xy}
        network = with_side_inputs(flags.load_network(arguments), **sides)
    if arguments.plot is not None:
        from resinet_jax.report import figures

        figures.check_figure_path(arguments.plot)
    if note := cleaning_note(network):
        say(note)

    flags.start_jax(arguments)
    from resinet_jax.commands.score import scorecard
    from resinet_jax.networks.prepared import Prepared
    from resinet_jax.report.console import score_summary
    from resinet_jax.report.threats import shortcuts

    card = scorecard(prepared := Prepared(network), flags.given(arguments, ScoreOptions), say)
    victims = [prepared.nodes[number] for number in card.victims()[:_SHOWN_VICTIMS]]
    if arguments.plot is not None:
        scale, _, rows = list(card.trials.measured.values())[-1]
        curves = dict(zip(("first ties", "random ties"), rows, strict=True))
        figures.save_figure(figures.attack_curves(curves, arguments.network, scale), arguments.plot)
    if arguments.json:
        print(json.dumps({**card.score, **card.measures, "first_to_fall": victims}, indent=1))
        for line in shortcuts(card.score):
            say(line)
    else:
        names = [display_name(network, node) for node in victims]
        show(score_summary(arguments.network, card.score, names, card.measures, network))
    return 0
