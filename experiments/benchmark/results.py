"""Results as tables, and as a data file with a page of what was measured."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from experiments.benchmark.headlines import HEADLINES, Headline
from experiments.benchmark.rows import Result
from experiments.common.display import table
from resinet_jax.errors import InputError
from resinet_jax.runtime.files import write_atomically

_DATA, _PAGE = "benchmark.json", "benchmark.md"
_TIMES = {"median": "Median", "least": "Least", "most": "Most", "compile_and_warm_up": "Compile and warm-up"}
_TARGETS = ("target", "met")

# One group's run: its title, command, date, hardware, results and ratios.
Section = dict[str, Any]


class Cells(NamedTuple):
    head: list[str]
    rows: list[list[str]]


def _duration(seconds: float) -> str:
    unit, scale = next((pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= pair[1]), ("ns", 1e-9))
    return f"{_number(seconds / scale)} {unit}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _case(result: Result) -> list[str]:
    return [result["measure"], f"{result['graph']} {result['nodes']:,}"]


def side_cells(results: list[Result]) -> Cells:
    """A column for each time or count that any side has."""
    sides = [(result, name, side) for result in results for name, side in result["sides"].items()]
    keys = list(dict.fromkeys(key for _, _, side in sides for key in side))

    def cell(side: dict[str, float], key: str) -> str:
        return "" if key not in side else _duration(side[key]) if key in _TIMES else _number(side[key])

    return Cells(
        ["Measure", "Graph", "Side", *(_TIMES.get(key, key.replace("_", " ").capitalize()) for key in keys)],
        [[*_case(result), name, *(cell(side, key) for key in keys)] for result, name, side in sides],
    )


def ratio_cells(ratios: list[dict[str, Any]], *, targets: bool = False) -> Cells:
    def verdict(row: dict[str, Any]) -> list[str]:
        return [row["target"] or "", {True: "met", False: "MISSED", None: ""}[row["met"]]] if targets else []

    return Cells(
        ["Measure", "Graph", "Ratio", "Value", *["Target", ""] * targets],
        [[*_case(row), row["ratio"], f"{row['value']:,.2f}", *verdict(row)] for row in ratios],
    )


def stored(folder: Path) -> dict[str, Section]:
    """By group, what the folder holds already."""
    if not (path := folder / _DATA).exists():
        return {}
    try:
        sections = json.loads(path.read_bytes())
        _page(sections)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not the benchmark's data. Move it away, or choose another --out.") from None
    return sections


def store(folder: Path, group: str, section: Section) -> None:
    """Replaces that group's results, and keeps those of the others."""
    measured = [{key: value for key, value in row.items() if key not in _TARGETS} for row in section["ratios"]]
    sections = stored(folder) | {group: section | {"ratios": measured}}
    write_atomically(folder / _DATA, json.dumps(sections, indent=1) + "\n")
    write_atomically(folder / _PAGE, _page(sections))


def _headline(line: Headline, section: Section) -> str:
    """Nothing where the run left out its row, or one of its sides."""

    def own(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        case = line.graph, line.nodes
        return [row for row in rows if row["measure"].startswith(line.measure) and (row["graph"], row["nodes"]) == case]

    figures = {row["ratio"]: _number(row["value"]) for row in own(section["ratios"])}
    for result in own(section["results"]):
        figures |= {name: _duration(side["median"]) for name, side in result["sides"].items()}
    try:
        return f"- {line.sentence.format_map(figures)}"
    except KeyError:
        return ""


def _page(sections: dict[str, Section]) -> str:
    lines = (_headline(line, sections[line.group]) for line in HEADLINES if line.group in sections)
    runs = [[each["title"], f"`{each['command']}`", each["hardware"], each["date"]] for each in sections.values()]
    blocks = [
        "# Benchmark",
        "\n".join(filter(None, lines)),
        f"Written by `python -m experiments.benchmark --out` from [`{_DATA}`]({_DATA}), which has every row with its "
        "spread. The programs that a line compares took turns within one of these runs:",
        table(["Group", "Command", "Hardware", "Date"], runs),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"
