"""The header of a table of links, and the two of its columns that name nodes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.tables.cells import HEAD_ROWS, TITLE_ROWS, Row, Table, cell_at, counts_up, listed
from resinet_jax.io.text.values import is_integer, is_number, normal_name

Columns = Sequence[str | int]

# Two column names pair up when they differ by one of these, as from_bus and to_bus do.
_CLEAR_MARKS = (
    *(("source", end) for end in ("target", "destination", "dest", "sink")),
    *(("src", end) for end in ("dst", "dest", "tgt", "trg")),
    *(("origin", end) for end in ("destination", "dest")),
    *(("from", "to"), ("hv", "lv"), ("input", "target")),  # the last as in QGIS's table of distances
)
# Names with these may also be ids, as in a first link from node1 to node2.
_VAGUE_MARKS = (("start", "end"), ("1", "2"), ("0", "1"), ("a", "b"), ("a", "z"), ("u", "v"), ("i", "j"), ("f", "t"))
_NODE_WORDS = ("", "id", "node", "nodeid", "bus", "busid", "busnumber", "vertex", "name", "nodename", "busname")
_is_measure = re.compile(r"time|date|year|lat|lon|lng|type|(?<!air)port|^(x|y|r|kv)$").search
_names_ports = re.compile(r"(?i)interface|iface|intf|ifname").search
_is_port = re.compile(
    r"(?i)(.+[: ])?([a-z-]+ ?\d+(/\d+)+|([a-z]*ethernet|eth|en[ops]|swp|[gx]e-?|gi|te|fa|port ?)\d+)([.:]\d+)?"
).fullmatch


class ColumnPair(NamedTuple):
    rank: int  # of the stem, among the words for a node
    vague: bool
    ends: tuple[int, int]
    stem: str  # what the two names share

    @property
    def names_nodes(self) -> bool:
        return self.stem in _NODE_WORDS


@dataclass
class Layout:
    ends: tuple[int, int]  # the two columns that name nodes
    skip: int = 0  # the last line above the links
    names: list[str] = field(default_factory=list)  # of the columns
    node_count: int = 0  # from a size line
    notes: list[str] = field(default_factory=list)
    guessed: bool = False  # whether only their place speaks for the two columns

    def body(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows of links. The header comes again where files were joined."""
        return (row for row in rows if row[0] > self.skip and row[1] != self.names)


def known_header(table: Table, *, trusted: bool = False, choose: bool = True) -> Layout | None:
    """The layout under a header such as source,target. A `trusted` one need not differ from the rows below it."""
    for line, cells in possible_headers(table) if table.head else ():
        below = [row for number, row in table.head if number > line]
        if not (pairs := column_pairs(cells)):
            continue
        _, vague, ends, _ = pairs[0]
        if line < table.head[0][0]:  # SNAP and numpy name the columns in a comment
            if pairs[0].names_nodes and len(cells) == len(below[0]) and (not vague or cells[ends[0]][1:]):
                return Layout(ends, line, cells)
            continue
        if table.delimiter is None and below and len(cells) > max(map(len, below)):
            continue  # a title such as "Roads from town to town"
        if vague and not trusted and not _is_vague_header(table, (line, cells), ends):
            continue
        ends = only_ends(pairs, (line, cells), below) if choose else ends
        used = f"took nodes from the columns {' and '.join(shown(cells[end]) for end in ends)}"
        return Layout(ends, line, cells, notes=[used] if pairs[1:] or not pairs[0].names_nodes else [])
    return None


def possible_headers(table: Table) -> list[Row]:
    """The first rows, and then the comments above them, the nearest first."""
    headers = table.head[:TITLE_ROWS]
    for line, text in reversed(table.comments):
        numbered = f"#\t{text}" in table.text and counts_up([cells[0] for _, cells in table.head])
        headers.append((line, ["#"] * numbered + table.cells_of(text)))  # the mark itself may head the rows' numbers
    return headers


def find_column(cells: list[str], column: str | int) -> int | None:
    if is_integer(str(column)):
        return int(column) - 1
    if column in cells:
        return cells.index(str(column))
    return next((i for i, cell in enumerate(cells) if cell and normal_name(cell) == normal_name(str(column))), None)


def named_column(header: list[str], names: Sequence[str]) -> int | None:
    """The column under the first of these names that the header has."""
    return next((header.index(name) for name in names if name in header), None)


def paired_columns(cells: list[str]) -> Iterator[tuple[str, tuple[str, str], tuple[int, int]]]:
    """Columns whose names differ by a pair of marks, as lat_from and lat_to: what they share, the marks, the two."""
    places = {normal_name(cell): i for i, cell in reversed(list(enumerate(cells))) if not is_number(cell)}
    for name, column in places.items():
        for first, second in _CLEAR_MARKS + _VAGUE_MARKS:
            if name.startswith(first) and (partner := second + name.removeprefix(first)) in places:
                yield name.removeprefix(first), (first, second), (column, places[partner])
            if name.endswith(first) and (partner := name.removesuffix(first) + second) in places:
                yield name.removesuffix(first), (first, second), (column, places[partner])


def column_pairs(cells: list[str]) -> list[ColumnPair]:
    """Pairs of columns that could hold a link's two ends, best first."""
    pairs = set()
    for stem, marks, ends in paired_columns(cells):
        vague = marks in _VAGUE_MARKS
        if not _is_measure(stem) and (stem in _NODE_WORDS or (len(stem) > 2 and not stem.isdigit()) or not vague):
            pairs.add(ColumnPair((*_NODE_WORDS, stem).index(stem), vague, ends, stem))
    # Bare a and b, or start and end, yield to any other pair: they are often measurements.
    return sorted(pairs, key=lambda pair: (pair[:2] == (0, True), *pair))


def is_header(table: Table, row: Row, ends: tuple[int, int]) -> bool | None:
    """False if the row's names come up again as nodes, True if it has words above numbers, and else None."""

    def pattern(name: str) -> str:
        """n7 is like n1, and C like A."""
        return re.sub(r"^[A-H]$", "A", re.sub(r"^[a-h]$", "a", re.sub(r"[0-9]+", "0", name)))

    names = {cell_at(row[1], end) for end in ends}
    later = (cell_at(cells, end) for _, cells in table.rows_after(row[0]) if cells != row[1] for end in ends)
    near = list(islice(later, 2 * HEAD_ROWS))
    if any(map(is_number, names)) or set(map(pattern, names)) & set(map(pattern, near)) or not names.isdisjoint(later):
        return False
    return _heads_numbers(table, row) or None


def _is_vague_header(table: Table, row: Row, ends: tuple[int, int]) -> bool:
    line, cells = row
    above = (other for number, other in table.head if number < line and len(other) == len(cells))
    if any(all(other[end] for end in ends) for other in above):
        return False
    return _heads_numbers(table, row) or (all(cells[end][1:] for end in ends) and is_header(table, row, ends) is None)


def _heads_numbers(table: Table, row: Row) -> bool:
    words = [column for column, name in enumerate(row[1]) if name and not is_number(name)]
    columns = ({cell_at(cells, column) for line, cells in table.head if line > row[0]} - {""} for column in words)
    return any(values and all(map(is_number, values)) for values in columns)


def only_ends(pairs: list[ColumnPair], header: Row, rows: list[list[str]]) -> tuple[int, int]:
    """The best pair of columns, unless another could as well hold the ends and would give another network."""
    line, names = header
    fix = f"Head the two that hold nodes source,target or, for a network, give them as --columns: {listed(names)}."
    if not (pairs := [pair for pair in pairs if pair.names_nodes or not _holds_ports(names, rows, pair.ends)]):
        raise FileProblem(f"these name ports, not the devices. {fix}", line)
    best, plain = pairs[0], pairs[0].names_nodes and pairs[0].stem not in ("id", "name")  # a port has these too
    for other in (pair for pair in pairs[1:] if pair.vague <= best.vague and (pair.names_nodes or not plain)):
        ends = [(cell_at(row, best.ends[end]), cell_at(row, other.ends[end])) for row in rows for end in (0, 1)]
        both = {end for end in ends if end[1]}
        ids, values = {node for node, _ in both}, {value for _, value in both}
        # Each node has one label or zone. But so has each port one device, and no port comes up twice.
        describes = len(both) == len(ids) and (plain or len(ids) == len(values) or len(set(ends)) < len(ends))
        if other.stem and not describes and not any(is_number(value) and not value.isdigit() for value in values):
            raise FileProblem(f"several pairs of columns could name nodes. {fix}", line)
    return best.ends


def _holds_ports(header: list[str], rows: list[list[str]], ends: tuple[int, int]) -> bool:
    """Whether two columns name ports, such as eth0. Every device has the same ones."""
    pairs = {(cell_at(cells, ends[0]), cell_at(cells, ends[1])) for cells in rows}
    repeated = "termination" in header[ends[0]].lower() and 2 * sum(u != v for u, v in pairs) < len(rows)
    ports = sum(bool(_is_port(u[:200])) for u, _ in pairs)
    return bool(repeated or _names_ports(header[ends[0]])) or 2 * ports > len(pairs)
