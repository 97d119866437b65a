"""Read tables that give each node a row: adjacency matrices and adjacency lists."""

from itertools import dropwhile
from typing import NamedTuple

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import HEAD_ROWS, Row, Table, filled
from resinet_jax.io.tables.misreads import Pairing, check_adjacency_list, counts_up
from resinet_jax.io.text.ids import plain_spelling
from resinet_jax.io.text.values import is_number, typed
from resinet_jax.networks.simple import counted

_NO_LINK = ("", "inf", "+inf", "infinity", "∞", "nan", "na", "-", "false")


class _Shape(NamedTuple):
    top: bool  # whether the first row holds labels
    side: bool  # whether the first column does
    names: list[str]  # of the nodes, where the first row gives them


def is_matrix(table: Table) -> bool:
    """Whether the table is square, and could not as well be a few links with weights."""
    return _shape(_rows(table)) is not None


def _is_no_link(entry: str) -> bool:
    """Whether a matrix entry is zero, infinite or blank."""
    if entry == "0" or entry.lower() in _NO_LINK:
        return True
    return bool(is_number(entry)) and float(entry.replace(",", ".")) == 0


def read_matrix(table: Table) -> ParsedNetwork:
    """Nodes without labels are numbered from 1."""
    parsed = ParsedNetwork()
    if not (head := _rows(table)):
        return parsed
    line, first = head[0]
    top, side, names = _shape(head) or _shape(head, forced=True) or _Shape(False, False, [])
    if side and not top:
        names = [cells[0] for _, cells in table.rows_after(line - 1)]
    nodes = names or [str(number) for number in range(1, len(first) + 1)]
    for node in nodes:
        parsed.declare(node, {}, line)
    by_label = not top or head[1][1][0] in nodes
    due, count = dict.fromkeys(nodes), 0
    for count, (line, cells) in enumerate(table.rows_after(head[0][0] - (not top)), 1):
        entries = cells[side:]
        if count > len(nodes) or any(entries[len(nodes) :]) or (len(entries) < len(nodes) and not table.sheet):
            raise FileProblem(f"the row does not fit a matrix of {len(nodes)} by {len(nodes)}. Correct it.", line)
        node = cells[0] if side and by_label else nodes[count - 1]
        if due.pop(node, True):
            raise FileProblem(f"no column is left for the row of {shown(node)}. Name rows like the columns.", line)
        for other, entry in zip(nodes, entries, strict=False):
            if not _is_entry(entry):
                raise FileProblem(f"the matrix entry {shown(entry)} is not a number. Correct it.", line)
            if not _is_no_link(entry):
                parsed.link(node, other, None, {"weight": typed(entry)} if is_number(entry) else {}, line)
    if due:
        raise FileProblem(f"the matrix has {len(nodes)} columns but {count} rows. {CUT_OFF}", line)
    # The first release knew only plain numbers, with labels on both sides or on none.
    familiar = top == side and not (top and is_number(first[0])) and (top or all(map(is_number, first + head[-1][1])))
    (parsed.notes.append if familiar else parsed.corrected)("read the table as an adjacency matrix")
    if len(nodes) > 3 and sum(u != v for u, v, _, _ in parsed.links) == len(nodes) * (len(nodes) - 1):
        parsed.notes.append("linked every pair of nodes, since only 0, inf or a blank means no link")
    return parsed


def drop_zeros_of_long_matrix(parsed: ParsedNetwork) -> None:
    """A row for every pair of nodes, with a value that is often 0, is a matrix in long form."""
    names = dict.fromkeys(name for link in parsed.links[:100] for name in link[3] if name != "column_1")  # an index
    if len(names) != 1:
        return
    [name] = names
    kept = [link for link in parsed.links if not _is_no_link(str(link[3].get(name, "")))]
    if not (zeros := len(parsed.links) - len(kept)) or not kept:
        return
    pairs = {link[:2] for link in parsed.links}
    left, right = {u for u, _ in pairs}, {v for _, v in pairs}
    count = len(left | right)
    every_pair = len({frozenset(pair) for pair in pairs if pair[0] != pair[1]}) == count * (count - 1) // 2
    binary = all(link[3][name] == 1 for link in kept)
    every_cell = len(pairs) == len(left) * len(right) and min(len(left), len(right)) > (1 if binary else 2)
    # One zero among the links of a complete graph may be a weight like any other.
    if (every_pair or every_cell) and len(pairs) > 3 and (binary or left == right or 5 * zeros >= len(pairs) > 6):
        parsed.links = kept
        parsed.corrected(f"read the rows as a matrix in long form, and left out {counted(zeros, 'pair')} with no value")
    elif name in ("weight", "value") and any(link[3].get(name) == 0 for link in parsed.links):
        parsed.notes.append(f"kept the links whose {name} is 0")


def read_adjacency_list(table: Table) -> ParsedNetwork:
    parsed = ParsedNetwork()
    check_adjacency_list(table.head)
    heads = set()
    for line, cells in table.rows():
        node, *neighbours = [cell for cell in cells if cell not in ("", ":", "->")] or cells[:1]
        node = node.removesuffix(":") if table.delimiter is None else node
        parsed.mention(node, line)
        heads.add(node)
        for other in neighbours:
            parsed.link(node, other, None, {}, line)
    # networkx dates its files, and gives every node a row.
    if any(text.startswith("GMT ") for _, text in table.comments) and len(heads) < len(parsed.nodes):
        stray = next(node for node in parsed.nodes if node not in heads)
        raise FileProblem(f"{shown(stray)} has no row, so names may hold spaces. Write the network as GraphML.")
    return parsed


def _rows(table: Table) -> list[Row]:
    """The first rows, below any title or size, and without the empty columns that spreadsheets leave at the end."""
    rows = list(dropwhile(lambda row: not any(row[1][1:]), table.head))
    width = max((filled(cells)[-1] + 1 for _, cells in rows), default=0)
    return [(line, cells[: max(width, len(rows) - 1)]) for line, cells in rows]


def _shape(head: list[Row], forced: bool = False) -> _Shape | None:
    if len(head) < 3:
        return None
    top, *below = rows = [cells for _, cells in head]
    sides = [cells[0] for cells in below]
    inner = [cells[1:] for cells in below]
    has_corner = len(top) >= len(below[0])
    names = top[has_corner:]
    if len(set(sides)) == len(sides) and set(sides) <= set(names) and all(map(_is_entry, inner[0])):
        worded = not (has_corner and top[0]) or (len(names) > 2 and not is_number(top[0]))
        # Under a number in the corner, a symmetric matrix repeats its first row in its first column anyway.
        values = {cell for cells in inner for cell in cells}
        apart = "1" in values and values <= {"0", "1"} and len(names) > 3 and _are_labels(names)
        # A few rows under pandas' 0,1,2 are numbered like its columns.
        repeated = names[: len(sides)] == sides and (len(sides) > 4 or not is_number(names[0]))
        if (worded and repeated) or (_is_plain_matrix(inner) and (worded or apart)):
            return _Shape(True, True, names)
    if counts_up(sides) and _are_labels(names) and _is_plain_matrix(inner) and _is_symmetric(inner) and not top[0]:
        return _Shape(True, True, names)  # as R writes it, with V1, V2 above and 1, 2 beside
    if _are_labels(top) and _is_plain_matrix(below, forced):
        return _Shape(True, False, top)
    if _are_labels([top[0], *sides]) and _is_plain_matrix([top[1:], *inner], forced):
        return _Shape(False, True, [])

    size = len(top)
    if len(rows) > size or any(len(cells) != size or not all(map(_is_entry, cells)) for cells in rows):
        return None
    # Where the entries do not speak for a matrix, the first two columns must speak against a list of links.
    zero_diagonal = size > 3 and all(_is_no_link(cells[i]) for i, cells in enumerate(rows))
    if zero_diagonal or _is_plain_matrix(rows):
        return _Shape(False, False, [])
    square = size > 3 and (_is_symmetric(rows) or len(rows) == size > 5)
    return _Shape(False, False, []) if square and not Pairing(head, (0, 1)).is_simple else None


def _are_labels(cells: list[str]) -> bool:
    numbered = counts_up(cells) or (len(cells) > 3 and all(cell.isdigit() and cell != "0" for cell in cells))
    return len(set(cells)) == len(cells) and (numbered or not any(map(_is_entry, cells)))


def _is_plain_matrix(rows: list[list[str]], forced: bool = False) -> bool:
    """Whether the rows are square, and hold what only a matrix would."""
    size = len(rows[0])
    if size < 3 or not (len(rows) == size or size > len(rows) > HEAD_ROWS - 30):
        return False
    if any(len(cells) != size or not all(map(_is_entry, cells)) for cells in rows):
        return False
    zero_diagonal = all(_is_no_link(cells[i]) for i, cells in enumerate(rows))
    sparse = any(_is_no_link(cell) for cell in rows[0][1:] + rows[1][2:] + rows[2][:2])
    binary = all(_is_no_link(cell) or plain_spelling(cell).lower() in ("1", "true") for cells in rows for cell in cells)
    if binary or (_is_symmetric(rows) and (zero_diagonal or (sparse and size > 3))):
        return True
    return (zero_diagonal and size > 3) or forced


def _is_symmetric(rows: list[list[str]]) -> bool:
    return all(rows[i][j] == rows[j][i] for i in range(len(rows)) for j in range(i))


def _is_entry(cell: str) -> bool:
    return bool(is_number(cell)) or cell.lower() in (*_NO_LINK, "true")
