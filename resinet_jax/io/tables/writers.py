"""Write edge lists, CSV and TSV, with isolated nodes and all attributes."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.tables.doubts import is_graph_column
from resinet_jax.io.tables.link_status import switching_names
from resinet_jax.io.tables.links import OWNERS
from resinet_jax.io.tables.positions import end_columns
from resinet_jax.io.text.values import PACKED, Attributes, guarded, is_integer, normal_name, packed, to_json, typed

_is_bare = re.compile(r"\w[\w.:-]*|-[0-9]+").fullmatch
_find_control = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff]").search


def write_edge_list(graph: nx.Graph) -> str:
    """Plain "u v" lines. All else goes into comments, which other programs skip."""
    network = exported(graph, "an edge list", _is_plain_text)
    lines = [] if network.id_type is int else ["# source target"]
    lines += [f"{_word(u)} {_word(v)}" for u, v, _ in network.links]
    isolated = set(network.isolated)
    extras: list[Attributes] = [{"graph": network.attributes}] if network.attributes else []
    extras += [{"node": node, "attributes": own} for node, own in network.nodes.items() if own or node in isolated]
    extras += [{"link": [u, v], "attributes": own} for u, v, own in network.links if own]
    lines += [f"# {PACKED} {to_json(extra)}" for extra in extras]
    return "\n".join(lines) + "\n"


def write_delimited(graph: nx.Graph, delimiter: str) -> str:
    """One rectangular table. An isolated node has a row with no target."""
    network = exported(graph, "a table", _is_plain_text)
    nodes = {node: packed(own, _fits_cell) for node, own in network.nodes.items()}
    # A reader would act on columns of these names.
    attributes = list(dict.fromkeys(name for _, _, own in network.links for name in own))
    reserved = switching_names(own for _, _, own in network.links)
    reserved |= {name for name in attributes if is_graph_column(normal_name(name))}
    reserved |= {name for pair in end_columns(attributes).values() for name in pair}
    rows = [
        {"source": u, "target": v}
        | packed(own, lambda name, value: name not in reserved and _fits_link_cell(name, value))
        | _owned("source", nodes[u])
        | _owned("target", nodes[v])
        for u, v, own in network.links
    ]
    rows += [{"source": node} | _owned("source", nodes[node] or {PACKED: "{}"}) for node in network.isolated]
    rows[0] |= _owned("graph", packed(network.attributes, lambda name, value: False))
    names = list(dict.fromkeys(["source", "target", *(name for row in rows for name in row)]))

    cells = [
        [guarded(value) if isinstance(value := row.get(name, ""), str) else value for name in names] for row in rows
    ]
    # Quotes keep other delimiters and comment marks inside names from misleading a reader.
    risky = any(isinstance(cell, str) and re.search(r"[;,|]|^[#%/]", cell) for row in cells for cell in row[:2])
    risky |= any(isinstance(cell, str) and cell.endswith("'") for row in cells for cell in row)
    return _csv_text(names, cells, delimiter, csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL)


def spreadsheet(columns: Mapping[str, Iterable[Any]]) -> bytes:
    """CSV for people. Text is quoted, and a spreadsheet never runs it. None is a blank."""

    def as_text(cell: Any) -> Any:
        # A spreadsheet may skip blanks before a formula.
        return f"'{cell}" if isinstance(cell, str) and guarded(cell.lstrip()) != cell.lstrip() else cell

    rows = (map(as_text, row) for row in zip(*columns.values(), strict=True))
    return _csv_text(columns, rows, ",", csv.QUOTE_NONNUMERIC).encode(errors="backslashreplace")


def _csv_text(names: Iterable[str], rows: Iterable[Iterable[Any]], delimiter: str, quoting: Any) -> str:
    output = io.StringIO()
    csv.writer(output, delimiter=delimiter, lineterminator="\n").writerow(names)
    csv.writer(output, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerows(rows)
    text = output.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel garbles accents


def _word(node: str) -> str:
    text = guarded(node)
    return text if _is_bare(text) else '"{}"'.format(text.replace('"', '""'))


def _is_plain_text(text: str) -> bool:
    return bool(text) and text == text.strip() and not _find_control(text)


def _fits_cell(name: str, value: Any) -> bool:
    if not re.fullmatch(r"\w([\w .-]*\w)?", name):
        return False
    if isinstance(value, str):
        return _is_plain_text(value) and typed(value) == value and not is_integer(value.lstrip("'"))
    return type(value) is int or (type(value) is float and math.isfinite(value))


def _fits_link_cell(name: str, value: Any) -> bool:
    """A link's own column must not be mistaken for one of the others, or be renamed on reading."""
    reserved = name.lower().partition(".")[0].strip("_") in OWNERS or (name != "weight" == name.lower())
    return not reserved and _fits_cell(name, value)


def _owned(owner: str, attributes: Attributes) -> Attributes:
    return {f"{owner}.{name}": value for name, value in attributes.items()}
