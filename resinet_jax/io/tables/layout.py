"""Where the links are in a table: which rows are titles, header or size line, and which columns name nodes."""

import re
from itertools import takewhile

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, shown
from resinet_jax.io.tables.cells import TITLE_ROWS, Row, Table, cell_at, filled, listed
from resinet_jax.io.tables.doubts import check_no_doubt
from resinet_jax.io.tables.link_columns import Columns, Layout, find_column, is_header, known_header, possible_headers
from resinet_jax.io.text.values import is_integer, is_number

_is_arrow = re.compile(r"<?[-=]+>|<-+|-+|[→↔—]").fullmatch
_HEADER_FIX = "Give --header if it is not a link, or --no-header if it is."


def find_layout(table: Table, columns: Columns | None, header: bool | None) -> Layout:
    if columns and not all(is_integer(str(column)) for column in columns):
        for line, cells in possible_headers(table) if header is not False else ():
            u, v = (find_column(cells, column) for column in columns)
            if u is not None and v is not None and u != v:
                return Layout((u, v), line, cells)
        line, cells = next((row for row in table.head if len(filled(row[1])) > 1), table.head[0])
        raise FileProblem(f"no header has {listed([*map(str, columns)])}. Give --columns from: {listed(cells)}.", line)
    chosen = (int(columns[0]) - 1, int(columns[1]) - 1) if columns else None
    if header is not False and (layout := known_header(table, trusted=bool(header), choose=not chosen)):
        return Layout(chosen, layout.skip, layout.names) if chosen else layout
    return _layout_by_content(table, chosen, header)


def _layout_by_content(table: Table, chosen: tuple[int, int] | None, header: bool | None) -> Layout:
    titles = [] if header is False else _titles(table, chosen)
    (line, cells), *below = rows = table.head[len(titles) :]
    first, second = [*filled(cells), len(cells)][:2]
    arrows = all(_is_arrow(cell_at(row, 1)) and cell_at(row, 2) for _, row in rows)
    layout = Layout(chosen or ((0, 2) if arrows else (first, second)), line - 1, guessed=not chosen)
    layout.notes += [f"skipped line {number} ({shown(' '.join(title).strip())})" for number, title in titles[:3]]
    if header is not False and (size := _size_line(table, (line, cells), layout.ends, header)) is not None:
        layout.skip, layout.node_count = line, size
        layout.notes.append(f"took line {line} as the network's size")
    elif header or (header is None and below and _is_header(table, (line, cells), layout)):
        layout.skip, layout.names = line, cells
        layout.notes += [] if header else [f"took line {line} as a header"]
    return layout


def _titles(table: Table, chosen: tuple[int, int] | None) -> list[Row]:
    """Leading rows that cannot be links or their header: single cells, or prose above a table of numbers."""
    width, body = len(table.head[-1][1]), table.head[len(table.head) // 2 :]
    numbers = table.delimiter is None and not chosen and all(is_number(cell) for _, row in body for cell in row[:2])

    def is_title(row: Row) -> bool:
        return len(filled(row[1])) < 2 or (numbers and len(row[1]) != width and not all(map(is_number, row[1][:2])))

    titles = list(takewhile(is_title, table.head[:TITLE_ROWS]))
    return titles if len(titles) < len(table.head) else []


def _is_header(table: Table, first: Row, layout: Layout) -> bool:
    """Whether a first row with no known names is a header. Where it could be either, it is refused."""
    line, cells = first
    if table.delimiter and _counts_columns(cells):
        ids = [cell_at(row, end) for _, row in table.rows_after(line) for end in layout.ends]
        if not cells[0] or not any(map(is_number, ids)):
            return True
        # Among separate pairs, such as links to protect, a pair on its own is nothing odd.
        if "0" not in ids and ("1" not in ids or cells[2:]) and len(set(ids)) < len(ids):
            raise FileProblem(f"0 appears nowhere else, so this could be pandas' header. {_HEADER_FIX}", line)
        if "0" not in ids:
            layout.notes.append(f"took line {line} as a link, though it could be the header that pandas writes")
    verdict = is_header(table, first, layout.ends)
    if verdict is None and cells[0].lower() != "id":
        if layout.guessed:
            check_no_doubt(table, layout)  # neither flag would help
        names = listed([cell_at(cells, end) for end in layout.ends])
        raise FileProblem(f"{names} appear nowhere else, so this row could be a header. {_HEADER_FIX}", line)
    return verdict is not False


def _counts_columns(cells: list[str]) -> bool:
    """pandas heads nameless columns 0, 1, 2, and its index with nothing."""
    names = cells if cells[0] else cells[1:]
    return len(names) > 1 and names == [str(number) for number in range(len(names))]


def _size_line(table: Table, row: Row, ends: tuple[int, int], header: bool | None) -> int | None:
    """The number of nodes if the row gives the network's size (0 if it is bipartite), or None if it is a link."""
    line, numbers = row[0], [int(cell) if is_integer(cell) else -1 for cell in row[1] if cell]
    if len(numbers) not in (2, 3) or min(numbers) < 0:
        return None
    links, largest, wider = 0, 2, all(len(filled(cells)) == 2 < len(numbers) for n, cells in table.head if n > line)
    for _, cells in table.rows_after(line):
        links += 1
        largest = max(largest, *(int(cell) if is_integer(cell := cell_at(cells, end)) else 0 for end in ends))
        if largest > max(numbers):
            return None
    # Matrix Market counts the links last, and KONECT first.
    for claimed, sides in ((numbers[-1], numbers[:-1]), (numbers[0], numbers[1:])):
        square, fits = sides[0] == sides[-1], links > 0 and max(sides) >= largest
        # As a link, the row would end at a node that no other row has, or be a loop.
        evident = header or wider or (table.comments and sides[1:]) or numbers == [sides[0], sides[0], links]
        evident = evident or (square and sides[0] <= largest + 1 < links)
        if fits and claimed == links and evident:
            return sides[0] if square else 0
        if fits and claimed == links > 2 - len(sides[1:]) and square and (sides[1:] or numbers[1] == links):
            raise FileProblem(f"this row could be a link, or the network's size. {_HEADER_FIX}", line)
        if fits and square and wider and not header:
            raise FileProblem(f"this row announces {claimed:,} links, but {links:,} follow. {CUT_OFF}", line)
    return None
