"""Where the links are in a table: which rows are titles, header or size line, and which columns name nodes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, check_size, shown
from resinet_jax.io.tables.cells import Row, Table, cell_at, comment_cells, filled, listed
from resinet_jax.io.tables.misreads import check_header, check_links, check_no_other_layout, counts_up, holds_ports
from resinet_jax.io.text.values import is_integer, is_number, normal_name

Columns = Sequence[str | int]

TITLE_ROWS = 30  # how far down a header may be

# Two column names pair up when they differ by one of these, as from_bus and to_bus do.
_CLEAR_MARKS = (
    *(("source", end) for end in ("target", "destination", "dest", "sink")),
    *(("src", end) for end in ("dst", "dest", "tgt", "trg")),
    *(("origin", end) for end in ("destination", "dest")),
    ("from", "to"),
)
# Names with these may also be ids, as in a first link from node1 to node2.
_VAGUE_MARKS = (("start", "end"), ("1", "2"), ("0", "1"), ("a", "b"), ("a", "z"), ("u", "v"), ("i", "j"), ("f", "t"))
_NODE_WORDS = ("", "id", "node", "nodeid", "bus", "busid", "busnumber", "vertex", "name", "nodename", "busname")
_is_measure = re.compile(r"time|date|year|lat|lon|lng|type|(?<!air)port|^(x|y|r|kv)$").search
_is_arrow = re.compile(r"<?[-=]+>|<-+|-+|[→↔—]").fullmatch
_WEIGHT_NAMES = ("weight", "value", "cost", "length", "distance", "capacity", "count", "w")
_HEADER_FIX = "Give --header if it is not a link, or --no-header if it is."


class ColumnPair(NamedTuple):
    rank: int  # of the word that the two names share, among those for a node
    vague: bool
    ends: tuple[int, int]

    @property
    def names_nodes(self) -> bool:
        return self.rank < len(_NODE_WORDS)


@dataclass
class Layout:
    ends: tuple[int, int]  # the two columns that name nodes
    skip: int = 0  # the last line above the links
    names: list[str] = field(default_factory=list)  # of the columns
    node_count: int = 0  # from a size line
    notes: list[str] = field(default_factory=list)
    guessed: bool = False  # whether only their place speaks for the two columns


def find_layout(table: Table, columns: Columns | None, header: bool | None) -> Layout:
    if columns is not None and not all(map(_is_position, columns)):
        if header is not False and (layout := _layout_by_names(table, columns)):
            return layout
        line, cells = next((row for row in table.head if len(filled(row[1])) > 1), table.head[0])
        wanted = " and ".join(map(shown, columns))
        raise FileProblem(f"no header has the columns {wanted}. Give --columns two of: {listed(cells)}.", line)

    chosen = (int(columns[0]) - 1, int(columns[1]) - 1) if columns else None
    if header is not False and (layout := known_header(table, trusted=bool(header), choose=not chosen)):
        return Layout(chosen, layout.skip, layout.names) if chosen else layout
    if not chosen:
        check_no_other_layout(table)
    return _layout_by_content(table, chosen, header)


def known_header(table: Table, *, trusted: bool = False, choose: bool = True) -> Layout | None:
    """The layout under a header such as source,target. A `trusted` one need not differ from the rows below it."""
    for index, (line, cells) in enumerate(table.head[:TITLE_ROWS]):
        if not (pairs := column_pairs(cells)):
            continue
        rank, vague, ends = pairs[0]
        above, below = table.head[:index], table.head[index + 1 :]
        if vague and not trusted and not _is_vague_header(table, (line, cells), ends, above, below):
            continue
        if table.delimiter is None and below and len(cells) > max(len(row) for _, row in below):
            continue  # a title such as "Roads from town to town"
        if choose and rank == len(_NODE_WORDS):
            pairs = [pair for pair in pairs if pair.names_nodes or not holds_ports(cells, below, pair.ends)]
            if not pairs:
                raise FileProblem(
                    f"{listed([cells[end] for end in ends])} name ports, not the devices that have them. Export the "
                    f"devices' columns too, or give --columns {ends[0] + 1},{ends[1] + 1} if these are the nodes.",
                    line,
                )
            rank, vague, ends = pairs[0]
        if choose and rank == len(_NODE_WORDS) and [pair[:2] for pair in pairs[1:2]] == [(rank, vague)]:
            raise FileProblem(
                f"several pairs of columns could name nodes. Give --columns two of: {listed(cells)}.", line
            )
        used = f"took nodes from the columns {shown(cells[ends[0]])} and {shown(cells[ends[1]])}"
        notes = [used] if len(pairs) > 1 or rank == len(_NODE_WORDS) else []
        return Layout(ends, line, cells, notes=notes)
    return _commented_header(table)


def possible_headers(table: Table) -> list[Row]:
    """The first rows, and then the comments above them."""
    return table.head[:TITLE_ROWS] + [(line, comment_cells(table, text)) for line, text in table.comments]


def _is_position(column: str | int) -> bool:
    return bool(is_integer(str(column)))


def _layout_by_names(table: Table, columns: Columns) -> Layout | None:
    for line, cells in possible_headers(table):
        u, v = (find_column(cells, column) for column in columns)
        if u is not None and v is not None and u != v:
            return Layout((u, v), line, cells)
    return None


def find_column(cells: list[str], column: str | int) -> int | None:
    if _is_position(column):
        return int(column) - 1
    if column in cells:
        return cells.index(str(column))
    return next((i for i, cell in enumerate(cells) if cell and normal_name(cell) == normal_name(str(column))), None)


def paired_columns(cells: list[str]) -> Iterator[tuple[str, tuple[str, str], tuple[int, int]]]:
    """Columns whose names differ by a pair of marks, as lat_from and lat_to: what they share, the marks, the two."""
    places = {normal_name(cell): i for i, cell in reversed(list(enumerate(cells))) if not is_number(cell)}
    for name, column in places.items():
        for first, second in _CLEAR_MARKS + _VAGUE_MARKS:
            for stem, partner in (
                (name.removeprefix(first), second + name.removeprefix(first)),
                (name.removesuffix(first), name.removesuffix(first) + second),
            ):
                if stem != name and partner in places:
                    yield stem, (first, second), (column, places[partner])


def column_pairs(cells: list[str]) -> list[ColumnPair]:
    """Pairs of columns that could hold a link's two ends, best first."""
    pairs = set()
    for stem, marks, ends in paired_columns(cells):
        vague = marks in _VAGUE_MARKS
        if not _is_measure(stem) and (stem in _NODE_WORDS or (len(stem) > 2 and not stem.isdigit()) or not vague):
            pairs.add(ColumnPair(_NODE_WORDS.index(stem) if stem in _NODE_WORDS else len(_NODE_WORDS), vague, ends))
    # Bare a and b, or start and end, yield to any other pair: they are often measurements.
    return sorted(pairs, key=lambda pair: (pair[:2] == (0, True), pair[1] and pair[0] == len(_NODE_WORDS), *pair))


def _is_vague_header(table: Table, row: Row, ends: tuple[int, int], above: list[Row], below: list[Row]) -> bool:
    cells = row[1]
    if any(all(cell_at(other, end) for end in ends) and len(other) == len(cells) for _, other in above):
        return False
    if _names_over_numbers(cells, below):
        return True
    return all(len(cells[end]) > 1 for end in ends) and not _resembles_links(table, row, ends)


def _commented_header(table: Table) -> Layout | None:
    """SNAP and numpy name the columns in a comment."""
    for line, text in reversed(table.comments):
        cells = comment_cells(table, text)
        numbered = f"#\t{text}" in table.text and counts_up([row[0] for _, row in table.head])
        if numbered and len(cells) + 1 == len(table.head[0][1]):
            cells = ["#", *cells]  # the mark itself heads the rows' numbers
        if len(cells) == len(table.head[0][1]) and (pairs := column_pairs(cells)):
            rank, vague, ends = pairs[0]
            if rank < len(_NODE_WORDS) and (not vague or len(cells[ends[0]]) > 1):
                return Layout(ends, line, cells)
    return None


def _layout_by_content(table: Table, chosen: tuple[int, int] | None, header: bool | None) -> Layout:
    titles = [] if header is False else _titles(table, chosen)
    (line, cells), *below = table.head[len(titles) :]
    used = filled(cells)
    if len(used) < 2 and not header:
        raise FileProblem(
            f"a link needs two nodes, but the row holds only {shown(cells[used[0]])}. "
            "Separate them by a space, tab, comma or semicolon.",
            line,
        )
    notes = [f"skipped line {number} ({shown(' '.join(title).strip())})" for number, title in titles[:1]]
    notes += [f"skipped down to line {titles[-1][0]}"] if len(titles) > 1 else []
    ends = chosen or ((used[0], used[1]) if len(used) > 1 else (0, 1))
    if not chosen and all(_is_arrow(cell_at(row, 1)) and cell_at(row, 2) for _, row in [(line, cells), *below]):
        ends = (0, 2)

    if all(is_integer(cells[i]) for i in used):
        node_count = None if header is False else _size_line(table, (line, cells), below, ends, header)
        if node_count is not None:
            return Layout(
                ends,
                line,
                node_count=node_count,
                notes=[*notes, f"took line {line} as the network's size"],
                guessed=not chosen,
            )
    if not chosen and header is not False and not any(map(is_number, cells)):
        check_header((line, cells), below)
    if header or (header is None and _is_header(table, (line, cells), below, ends)):
        unexplained = [i for i in used[2:] if normal_name(cells[i]) not in _WEIGHT_NAMES]
        # In source,km one of the two node columns is missing.
        lone_end = sum(any(normal_name(cell_at(cells, end)) in pair for pair in _CLEAR_MARKS) for end in ends) == 1
        if (unexplained or lone_end) and not chosen and not all(is_number(cells[i]) for i in used):
            raise FileProblem(f"it is unclear which columns name nodes. Give --columns two of: {listed(cells)}.", line)
        notes += [] if header else [f"took line {line} as a header"]
        return Layout(ends, line, cells, notes=notes, guessed=not chosen)
    if header is None and table.delimiter and _counts_columns(cells) and all("0" not in row[:2] for _, row in below):
        notes.append(f"took line {line} as a link, though it could be the header that pandas writes")
    return Layout(ends, line - 1, notes=notes, guessed=not chosen)


def _titles(table: Table, chosen: tuple[int, int] | None) -> list[Row]:
    """Leading rows that cannot be links or their header: single cells, or prose above a table of numbers."""
    head = table.head
    titles = list(takewhile(lambda row: len(filled(row[1])) < 2, head[:TITLE_ROWS]))
    if table.delimiter is None and not chosen:
        prose = list(takewhile(lambda row: not all(map(is_number, row[1][:2])) or row in titles, head[:TITLE_ROWS]))
        body = head[len(prose) :]
        if prose and len(body) > len(prose) and all(is_number(cell) for _, row in body for cell in row[:2]):
            # Rows as wide as the links may be links, or their header.
            wide = [row for row in prose if len(row[1]) == len(body[0][1])]
            titles = prose[:-1] if wide == prose[-1:] else prose if not wide else titles
    return titles if len(titles) < len(head) else []


def _is_header(table: Table, row: Row, below: list[Row], ends: tuple[int, int]) -> bool:
    line, cells = row
    names = [cell_at(cells, end) for end in ends]
    if below and table.delimiter and _counts_columns(cells):
        rest = [cell_at(other, end) for _, other in table.rows_after(line) for end in ends]
        if (not cells[0] and all(other[0] for _, other in below)) or not any(map(is_number, rest)):
            return True
        # Among separate pairs, such as links to protect, a pair on its own is nothing odd.
        alone = "1" not in rest or (len(cells) > 2 and not any(is_integer(cell_at(other, 2)) for _, other in below))
        if alone and "0" not in rest and len(set(rest)) < len(rest):
            raise FileProblem(f"0 appears nowhere else, so this could be pandas' header. {_HEADER_FIX}", line)
    if not below or any(map(is_number, names)) or _resembles_links(table, row, ends):
        return False
    if _names_over_numbers(cells, below):
        return True
    check_links(table, [row, *below], ends, named=False)  # neither flag would help
    raise FileProblem(
        f"{shown(names[0])} and {shown(names[1])} appear nowhere else, so this row could be a header. {_HEADER_FIX}",
        line,
    )


def _counts_columns(cells: list[str]) -> bool:
    """pandas heads nameless columns 0, 1, 2, and its index with nothing."""
    names = cells if cells[0] else cells[1:]
    return len(names) > 1 and names == [str(number) for number in range(len(names))]


def _names_over_numbers(cells: list[str], below: list[Row]) -> bool:
    for column, name in enumerate(cells):
        values = [value for _, row in below if (value := cell_at(row, column))]
        if name and not is_number(name) and values and all(map(is_number, values)):
            return True
    return False


def _resembles_links(table: Table, row: Row, ends: tuple[int, int]) -> bool:
    """Whether one of the row's two names comes up again as a node, or a name like it does: n7 for n1, C for A."""

    def pattern(name: str) -> str:
        return re.sub(r"^[A-H]$", "A", re.sub(r"^[a-h]$", "a", re.sub(r"[0-9]+", "0", name)))

    line, cells = row
    names = {cell_at(cells, end) for end in ends}
    patterns = set(map(pattern, names))
    if any(
        pattern(cell_at(other, end)) in patterns
        for n, other in table.head
        if n > line and other != cells
        for end in ends
    ):
        return True
    return any(cell_at(other, end) in names for _, other in table.rows_after(line) if other != cells for end in ends)


def _size_line(table: Table, row: Row, below: list[Row], ends: tuple[int, int], header: bool | None) -> int | None:
    """The number of nodes if the row gives the network's size (0 if it is bipartite), or None if it is a link."""
    line, numbers = row[0], [int(cell) for cell in row[1] if cell]
    ids = [cell_at(cells, end) for _, cells in below for end in ends]
    if len(numbers) not in (2, 3) or not ids or not all(map(is_integer, ids)) or max(numbers) < max(map(int, ids)):
        return None
    links = largest = 0
    for _, cells in table.rows_after(line):
        links += 1
        largest = max(largest, *(int(cell) if is_integer(cell := cell_at(cells, end)) else 0 for end in ends))

    if len(numbers) == 2:
        nodes = numbers[0] if numbers[1] == links else numbers[1] if numbers[0] == links else 0
        if nodes < max(largest, 2):
            return None
        if header or (nodes <= largest + 1 < links):
            return nodes
        if numbers[1] == links > 2 and not (nodes == largest and "0" in ids):
            raise FileProblem(f"this row could be a link, or say {nodes} nodes and {links} links. {_HEADER_FIX}", line)
        return None

    # Matrix Market gives rows, columns and links; KONECT gives links first.
    stands_out = all(len(filled(cells)) == 2 for _, cells in below)
    for claimed, sides in ((numbers[2], numbers[:2]), (numbers[0], numbers[1:])):
        square = sides[0] == sides[1]
        if max(sides) < largest:
            continue
        if claimed == links and (square or stands_out or "bip" in " ".join(text for _, text in table.comments).split()):
            could_be_link = not stands_out and numbers[0] != numbers[1] and numbers[0] <= largest
            if could_be_link and not (header or table.comments):
                raise FileProblem(f"this row could be a weighted link, or the network's size. {_HEADER_FIX}", line)
            return sides[0] if square else 0
        if square and stands_out and not header:
            check_size(nodes=sides[0], links=claimed, line=line)
            raise FileProblem(
                f"this row announces {claimed:,} links, but {links:,} follow. {CUT_OFF} Or correct the row.", line
            )
    return None
