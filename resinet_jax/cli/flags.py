"""Flags from declared options. One that is not given is None, and the library's default applies."""

import argparse
import os
import sys
from typing import TYPE_CHECKING, Any

from resinet_jax.cli.terminal import say
from resinet_jax.declaring import Options
from resinet_jax.options import Cluster, Reading
from resinet_jax.runtime import startup

if TYPE_CHECKING:
    import networkx as nx

NETWORK_HELP = "A network file, a name such as topozoo/Abilene or sndlib/germany50, or a dataset such as ba100."


def add_options(parser: argparse.ArgumentParser, *classes: type[Options]) -> None:
    """Under the heading of the group that declares each."""
    groups: dict[type, Any] = {}
    for each, text in (described for options in classes for described in options.described()):
        if each.group not in groups:
            groups[each.group] = parser.add_argument_group(each.group.__doc__)
        flag: dict[str, Any] = {"action": "store_true"}
        if each.kind is not bool or "type" in each.option.flag:
            flag = {"type": each.kind, "choices": each.option.choices, "metavar": {int: "N", float: "X"}.get(each.kind)}
        flag |= {"default": None, "help": text.replace("%", "%%"), **each.option.flag}
        groups[each.group].add_argument(f"--{each.name.replace('_', '-')}", **flag)
    groups[Reading].add_argument(
        "--no-header", dest="header", action="store_const", const=False, help="As --header no."
    )


def given(arguments: argparse.Namespace, options: type[Options]) -> dict[str, Any]:
    return {each.name: value for each in options.declared() if (value := vars(arguments).get(each.name)) is not None}


def load_network(arguments: argparse.Namespace) -> "nx.Graph":
    from resinet_jax.io.datasets import catalogue

    return catalogue.load_network(arguments.network, **given(arguments, Reading))


def start_jax(arguments: argparse.Namespace) -> None:
    """Takes the device's and the cluster's flags out of `arguments`, acts on them, and says what is in use."""
    import jax

    from resinet_jax.runtime.sharding import devices_in_words

    machines = Cluster(**(chosen := given(arguments, Cluster)))
    vars(arguments).update(dict.fromkeys(chosen))
    startup.configure(machines.device)
    if chosen.keys() - {"device"}:
        # Gloo announces itself on standard output, which is for results.
        sys.stdout = os.fdopen(os.dup(1), "w", errors="backslashreplace")
        os.dup2(2, 1)
        startup.join_cluster(machines)
    if machines.device == "gpu":
        jax.config.update("jax_default_device", startup.first_device("gpu"))
    say(f"Running on {devices_in_words()}.")
