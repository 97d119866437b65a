"""Compare methods on a set of graphs, at an equal number of evaluations.

After Ctrl-C, the same command with the same --out goes on where it stopped.
"""

import argparse
import os

from resinet_jax.cli import flags
from resinet_jax.cli.terminal import INTERRUPTED, progress_bar, say, show
from resinet_jax.options import CompareOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("graphs", metavar="GRAPHS", help="A folder of network files, one such file, or a dataset such as ba10-30.")
    add("--methods", nargs="+", required=True, help="Those of optimize, such as greedy; a run's folder; or shipped.")
    flags.add_options(parser, CompareOptions)


def run(arguments: argparse.Namespace) -> int:
    CompareOptions(**flags.given(arguments, CompareOptions))
    flags.start_jax(arguments)
    from resinet_jax.commands.compare import compare
    from resinet_jax.report.comparison import table_rows
    from resinet_jax.report.console import plain_table
    from resinet_jax.report.wording import printable

    with progress_bar() as update:
        result = compare(
            arguments.graphs,
            arguments.methods,
            progress=lambda done, row: update(done, printable(os.path.basename(row["method"])).replace("[", "(")),
            **flags.given(arguments, CompareOptions),
        )
    if result.table:
        show(plain_table(table_rows(result.table)))
    for method in dict.fromkeys(row["method"] for row in result.rows if row["note"]):
        say(f"{method} stopped early on some graphs, with evaluations left.")
    if arguments.out is not None and result.table:
        say(f"Saved in {arguments.out}." + " Run the same command to go on." * result.interrupted)
    return INTERRUPTED if result.interrupted else 0
