"""Measure speed beside networkx, igraph and C, in one run. Close other programs first."""

import argparse
import importlib.util
import json
import shutil
import sys
from datetime import date
from pathlib import Path

from rich.table import Table

from experiments.benchmark import beside, results
from experiments.benchmark.processes import ROOT
from experiments.benchmark.rows import Group, ratios
from experiments.benchmark.timing import Workers, measure, workers
from experiments.benchmark.topics import GROUPS
from experiments.common.cells import hardware
from resinet_jax.cli.terminal import guarded, say, show
from resinet_jax.errors import InputError, check_number
from resinet_jax.runtime import startup

_COMMAND = "python -m experiments.benchmark"


def _check(arguments: argparse.Namespace) -> None:
    check_number("--repeats", arguments.repeats, 1)
    for size in arguments.sizes:
        check_number("a size", size, 20, 20_000)
    if arguments.release and not (arguments.release / "resinet_jax").is_dir():
        raise InputError(f"{arguments.release} is no checkout of resinet-jax. Check --release.")
    if arguments.out is not None:
        arguments.out.mkdir(parents=True, exist_ok=True)
        results.stored(arguments.out)


def _section(pool: Workers, name: str, group: Group, arguments: argparse.Namespace) -> results.Section:
    """Without the sides that this machine cannot run."""
    libraries = {library: importlib.util.find_spec(library) for library in ("igraph", "gymnasium")}
    present = {"C": shutil.which("cc"), **libraries}
    found = []
    for row in group.rows(arguments.sizes):
        sides = {label: side for label, side in row.sides.items() if present.get(label.split(",")[0], True)}
        say(f"{row.measure}: {row.kind}, {row.nodes:,} nodes, {', '.join(sides)}")
        found.append(measure(pool, row._replace(sides=sides), arguments.repeats))
    flags = f"--only {name} --sizes {' '.join(map(str, arguments.sizes))} --repeats {arguments.repeats}"
    if name not in GROUPS:
        flags = f"--only {name}" + " --release FOLDER" * bool(arguments.release) + " --europe FILE" * (name == "europe")
    return {
        "title": group.title,
        "command": f"{_COMMAND} {flags}",
        "date": date.today().isoformat(),
        "hardware": hardware(),
        "results": found,
        "ratios": list(ratios(group, found)),
    }


def _show(section: results.Section) -> None:
    for head, rows in (results.side_cells(section["results"]), results.ratio_cells(section["ratios"], targets=True)):
        table = Table(*head, box=None, title=section["title"])
        for row in rows:
            table.add_row(*row)
        if rows:
            show(table)


def _run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    startup.configure()
    groups, sections = GROUPS | beside.groups(arguments.release, arguments.europe), []
    if "europe" in (arguments.only or ()) and not arguments.europe:
        raise InputError("The group europe needs its network. Give --europe gridkit-europe.edges.")
    with workers() as pool:
        for name in arguments.only or groups:
            sections.append(_section(pool, name, groups[name], arguments))
            if not arguments.json:
                _show(sections[-1])
            if arguments.out is not None:
                results.store(arguments.out, name, sections[-1])
    if arguments.json:
        lists = {key: [row for section in sections for row in section[key]] for key in ("results", "ratios")}
        print(json.dumps({"hardware": hardware(), "repeats": arguments.repeats, **lists}, indent=1))
    else:
        show(hardware())
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(prog=_COMMAND, description=__doc__)
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--only", nargs="+", choices=[*GROUPS, *beside.groups(None, ROOT)], help="(default: all)")
    add("--release", type=Path, metavar="FOLDER", help="another checkout, to time whole commands beside")
    add("--europe", type=Path, metavar="FILE", help="gridkit-europe.edges, for a long plan")
    add("--sizes", nargs="+", type=int, default=[100, 1000, 10_000], metavar="NODES")
    add("--repeats", type=int, default=7, help="timed calls of each side (default: 7)")
    add(
        "--out",
        type=Path,
        nargs="?",
        const=ROOT / "docs" / "results",
        metavar="FOLDER",
        help="put these groups into benchmark.json and benchmark.md there (default: docs/results)",
    )
    return guarded(lambda: _run(parser.parse_args()))


if __name__ == "__main__":
    sys.exit(main())
