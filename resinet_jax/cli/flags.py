"""Flags that several commands share. One that is not given is None, and the library's default applies."""

import argparse
import os
import sys
from typing import Any

from resinet_jax.cli.terminal import say
from resinet_jax.runtime import startup
from resinet_jax.settings import READING as READING

OBJECTIVE = ("alpha", "resilience", "utility", "attack")
_MEASURES = "global_efficiency, local_efficiency, spectral_radius, algebraic_connectivity"

NETWORK_HELP = "a network file, a name such as topozoo/Abilene or sndlib/germany50, or a dataset such as ba100"


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def _pair(text: str) -> list[str]:
    if len(names := [name.strip() for name in text.split(",")]) != 2:
        raise argparse.ArgumentTypeError("give two names or numbers with a comma between, such as from,to or 1,2")
    return names


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("yes", "no", "true", "false"):
        raise argparse.ArgumentTypeError("give yes or no")
    return text.lower() in ("yes", "true")


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a file (needed only where it is ambiguous)")
    group.add_argument("--format", help="such as edgelist, csv, gml or matpower (default: told from name and content)")
    group.add_argument(
        "--columns", type=_pair, metavar="A,B", help="the two node columns of a table or map, by name or number from 1"
    )
    group.add_argument(
        "--snap",
        type=float,
        metavar="DISTANCE",
        help="join a map's line ends that lie so close: in metres for degrees, else in the file's unit",
    )
    group.add_argument(
        "--header", type=_yes_or_no, nargs="?", const=True, metavar="yes|no", help="is there a header row?"
    )
    group.add_argument("--no-header", dest="header", action="store_const", const=False, help="as --header no")
    group.add_argument(
        "--data-dir",
        type=lambda folder: os.path.abspath(os.path.expanduser(folder)),
        metavar="FOLDER",
        help="where the files behind gnutella05, gnutella09 and pegase217 are (default: download them once)",
    )


def add_objective(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("objective: (1 - alpha) * resilience + alpha * utility")
    group.add_argument("--alpha", type=float, help="from 0, resilience alone (the default), to 1, utility alone")
    group.add_argument(
        "--resilience", metavar="NAME", help="connectivity, which is R (the default), supply, or any utility"
    )
    group.add_argument(
        "--sources", metavar="FILE", help="for supply: the nodes that feed the network (default: those its file marks)"
    )
    group.add_argument("--utility", metavar="NAME", help=f"one of {_MEASURES} (default: the first)")
    group.add_argument("--attack", metavar="NAME", help="degree (the default) or betweenness")


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device", choices=startup.DEVICES, default="auto", help="auto (the default) takes a GPU where JAX finds one"
    )


def add_cluster(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("several machines")
    group.add_argument("--distributed", action="store_true", help="join the cluster that Slurm or Open MPI describes")
    group.add_argument("--coordinator", metavar="HOST:PORT", help="or by hand: the address of process 0")
    group.add_argument("--processes", type=int, metavar="N", help="how many processes there are")
    group.add_argument("--process-id", type=int, metavar="I", help="which this one is, from 0")


def start_jax(arguments: argparse.Namespace) -> None:
    """Takes the device's and the cluster's flags out of `arguments`, acts on them, and says what is in use."""
    import jax

    from resinet_jax.runtime.sharding import devices_in_words

    startup.configure(device := vars(arguments).pop("device"))
    cluster = [vars(arguments).pop(name, None) for name in ("coordinator", "processes", "process_id")]
    if vars(arguments).pop("distributed", False) or any(value is not None for value in cluster):
        # Gloo announces itself on standard output, which is for results.
        sys.stdout = os.fdopen(os.dup(1), "w", errors="backslashreplace")
        os.dup2(2, 1)
        startup.join_cluster(*cluster)
    if device == "gpu":
        jax.config.update("jax_default_device", startup.first_device(device))
    say(f"Running on {devices_in_words()}.")
