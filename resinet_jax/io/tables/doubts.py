"""The rule for doubt: rows are taken as links only if nothing suggests another reading, or if --columns says so."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, takewhile

import networkx as nx

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.tables.cells import Table, cell_at, filled, may_have_row_names
from resinet_jax.io.tables.link_columns import Layout
from resinet_jax.io.text.ids import GAP_MARKS, plain_spelling
from resinet_jax.io.text.values import is_number, normal_name

Pairs = list[tuple[str, str]]

_GRAPH_WORDS = "graph|network|net|instance|sample|topology|mol|molecule"
is_graph_column = re.compile(rf"({_GRAPH_WORDS})(id|idx|index|no|nr|num|number|name|indicator)?").fullmatch
_is_weight = re.compile(r"weight|value|cost|length|distance|capacity|count|w|[0-9]+").fullmatch


def check_no_doubt(table: Table, layout: Layout) -> None:
    """Refuse at the first sign of another reading, and name the flag that reads the rows as links."""
    rows = [cells for _, cells in layout.body(table.head)]
    for sign in _signs(table, layout, rows) if rows else ():
        choices = dict.fromkeys([_likeliest(rows) if layout.guessed else layout.ends, layout.ends])
        flags = " or ".join(f"--columns {u + 1},{v + 1}" for u, v in choices)
        raise FileProblem(f"{sign}. Give {flags} if these name the ends of one network's links.", layout.skip or 1)


def _signs(table: Table, layout: Layout, rows: list[list[str]]) -> Iterator[str]:
    if may_have_row_names([layout.names, *rows]):
        yield "the header lacks a cell, so each row could start with its name. If so, add a cell before the header"
    if layout.guessed:
        yield from _signs_in_cells(rows, layout.ends, layout.names)
        if not all(_is_weight(normal_name(layout.names[at])) for at in filled(layout.names)[2:]):
            yield "it is unclear which columns name nodes. A table of nodes can follow --coordinates"
    for column in (at for at, name in enumerate(layout.names) if is_graph_column(normal_name(name))):
        if graphs := _graphs(table, layout, column):
            yield f"the column {shown(layout.names[column])} tells {graphs:,} graphs apart. Save each by itself"


def _signs_in_cells(rows: list[list[str]], ends: tuple[int, int], header: list[str]) -> Iterator[str]:
    """For two columns that nothing but their place makes the ends."""
    pairs, shifted = _pairs(rows, *ends), _pairs(rows, ends[1], ends[1] + 1)
    left, right = zip(*pairs, strict=True)
    kinds, shared, loops = {_kind(left), _kind(right)}, _overlap(pairs), sum(u == v for u, v in pairs)
    extras = [] if header else [cell for row in rows for cell in row[ends[1] + 1 :] if cell[:1] not in "{"]
    # A key for each row is what a tree has, but also any table that is not of links.
    keyed, pieces = len(set(left)) == len(left) > 2 - bool(header), nx.number_connected_components(nx.Graph(pairs))

    split = 2 * sum(cells[0].count("(") != cells[0].count(")") for cells in rows) > len(rows)
    if split or (extras and all(cells[-1][:2] in ("{}", "{'") for cells in rows)):
        raise FileProblem("these look like tuples, or names that hold spaces. Put double quotes around each.")
    if _starts_with_nodes(pairs):
        raise FileProblem("the first rows look like nodes, as in TGF. Give the links in a file of their own.")
    apart = (not shared and (header or len(kinds) > 1)) or (header and 2 * pieces > len(pairs))
    if keyed and apart and not extras:
        yield "this could be a table of nodes, which can follow --coordinates"
    if (extras and len({len(filled(row)) for row in rows}) > 1) or all(node.endswith(":") for node in left):
        yield "the rows differ in length. Give --format adjlist for neighbours, or a matrix the same labels twice"
    worded = "symbol" in kinds or (extras and "name" in kinds and (len(kinds) > 1 or _kind(extras) == "name"))
    overshadowed = not shared and min(len(set(left)), len(set(right))) > 2 and _overlap(shifted) > 0.6
    if worded or (extras and (overshadowed or (keyed and (apart or loops or pieces > 1 or _is_meshed(shifted))))):
        yield "other columns could name the nodes, or this could be a table of nodes"
    like_entries = len(rows) == len(rows[0]) > 6 or 3 * loops > len(pairs) or {*left, *right} == {"0", "1"}
    measured = "fraction" in kinds and shared < (0.5 if pairs[2:] else 0.1)
    if measured or (header and loops) or (extras and pairs[2:] and like_entries):
        yield "this could be a table of nodes, or of two kinds that share numbers, or a matrix (--format matrix)"


def _graphs(table: Table, layout: Layout, column: int) -> int:
    """How many graphs a column tells apart, or 0. The networks of several owners meet at a few nodes, not at most."""
    graphs = defaultdict[str, list[str]](list)
    for _, cells in (row for row in layout.body(table.rows()) if cell_at(row[1], column)):
        graphs[cells[column]] += [cell_at(cells, end) for end in layout.ends]
    *others, largest = sorted(map(set, graphs.values()), key=len) or [set()]
    alike = 4 * sum(len(nodes & largest) for nodes in others) > 3 * sum(map(len, others))
    many = alike and 4 * len(graphs) < sum(map(len, graphs.values()))
    return len(graphs) if others and (many or layout.names[column].lower().startswith("graph")) else 0


def _starts_with_nodes(pairs: Pairs) -> bool:
    """In a list of nodes above the links, each row brings a new node, and its second cell is none."""
    nodes: dict[str, str] = {}
    nodes.update(takewhile(lambda pair: pair[0] not in nodes, pairs))
    below = {end for pair in pairs[len(nodes) :] for end in pair}
    return bool(below) and below <= nodes.keys() and 2 * len(set(nodes.values()) - nodes.keys()) > len(nodes) > 2


def _is_meshed(pairs: Pairs) -> bool:
    """Whether the pairs have no loops or repeats, and are at least as many as their nodes. Weights seldom do that."""
    return len({frozenset(pair) for pair in pairs if pair[0] != pair[1]}) == len(pairs) >= len(nx.Graph(pairs))


def _likeliest(table: list[list[str]]) -> tuple[int, int]:
    """The two columns that draw most on one set of ids. A first column without repeats may number the rows."""
    numbered = len({row[0] for row in table}) == len(table) > 2 and all(row[2:] for row in table)
    columns = [column for column in filled(table[0])[numbered:8] if len({cell_at(row, column) for row in table}) > 1]
    return max(combinations(columns, 2), key=lambda ends: _overlap(_pairs(table, *ends)), default=(0, 1))


def _pairs(table: list[list[str]], first: int, second: int) -> Pairs:
    return [(plain_spelling(cell_at(cells, first)), plain_spelling(cell_at(cells, second))) for cells in table]


def _overlap(pairs: Pairs) -> float:
    """The share of ids that occur in both columns."""
    left, right = map(set, zip(*pairs, strict=True))
    return len(left & right) / len(left | right)


def _kind(cells: Iterable[str]) -> str:
    """What a column holds: "symbol", "name", "fraction" or "whole"."""
    cells = [cell for cell in cells if cell and cell.lower() not in GAP_MARKS]
    if cells and not any(letter.isalnum() for cell in cells for letter in cell):
        return "symbol"
    if 2 * sum(bool(is_number(cell)) for cell in cells) < len(cells):
        return "name"
    return "fraction" if 5 * sum(not cell.lstrip("-").isdigit() for cell in cells) >= len(cells) > 0 else "whole"
