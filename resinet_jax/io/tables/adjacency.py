"""Read tables that give each node a row: adjacency matrices and adjacency lists."""

from itertools import chain, dropwhile, islice

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import HEAD_ROWS, Table, counts_up, filled
from resinet_jax.io.text.ids import plain_spelling
from resinet_jax.io.text.values import finite_number, is_number, typed
from resinet_jax.networks.simple import counted

_Matrix = tuple[list[str], list[str], list[list[str]]]  # the labels above and beside, if any, and the entries
_CORNER = 200  # rows and columns that are enough to tell a matrix
_NO_LINK = ("0", "", "inf", "+inf", "infinity", "∞", "nan", "na", "-", "false")


def is_matrix(table: Table) -> bool:
    """Whether the table is square, and could not as well be a few links with weights."""
    above, beside, entries = _square(table) or ([], [], [])
    rows = [cells[:_CORNER] for cells in entries[:_CORNER]]
    if not all(map(_is_entry, chain(*rows))):
        return False
    # A few rows under pandas' 0,1,2 are numbered like its columns.
    if above and above == beside and (above[4:] or not is_number(above[0])):
        return True
    zero_diagonal = all(_is_no_link(cells[i]) for i, cells in enumerate(rows))
    symmetric = all(rows[i][j] == rows[j][i] for i in range(len(rows)) for j in range(i))
    binary = all(_is_no_link(cell) or plain_spelling(cell).lower() in ("1", "true") for cell in chain(*rows))
    return len(rows) > 2 and (binary or zero_diagonal + symmetric + (len(rows) > 3) > 1)


def is_adjacency_list(table: Table) -> bool:
    """Whether each node has one row, and is listed in turn by those that it lists: an adjacency list beyond doubt."""
    neighbours = {cells[0]: set(filter(None, cells[1:])) for _, cells in table.head}
    if len(neighbours) < max(len(table.head), 3) or max(map(len, neighbours.values())) < 2:
        return False
    pairs = [(u, v) for u in neighbours for v in neighbours[u] if len(neighbours) < HEAD_ROWS or v in neighbours]
    return len(pairs) >= len(neighbours) and all(u != v and u in neighbours.get(v, ()) for u, v in pairs)


def read_matrix(table: Table, *, asked: bool = True) -> ParsedNetwork:
    """Nodes without labels are numbered from 1."""
    if not (matrix := _square(table)):
        raise FileProblem("this is no square matrix. Give each node one row and one column, labelled alike or not.")
    parsed, (above, beside, rows) = ParsedNetwork(), matrix
    nodes = above or beside or [str(number) for number in range(1, len(rows) + 1)]
    for node in nodes:
        parsed.declare(node, {})
    for node, entries in zip(beside if set(beside) == set(nodes) else nodes, rows, strict=True):
        for other, entry in zip(nodes, entries, strict=True):
            if not _is_no_link(entry):
                if not _is_entry(entry):
                    raise FileProblem(f"the entry {shown(entry)} beside {shown(node)} is not a number. Correct it.")
                parsed.link(node, other, None, {"weight": typed(entry)} if is_number(entry) else {})
    if not asked and sum(u != v for u, v, _, _ in parsed.links) == len(nodes) * (len(nodes) - 1) > 6:
        raise FileProblem("every pair has an entry, as with distances. Write 0 for no link, or give --format matrix.")
    # The first release knew only plain numbers, with labels on both sides or on none.
    corner = next(cells[0] for _, cells in table.head if any(cells[1:]))
    familiar = beside and not is_number(corner) if above else not beside and all(map(is_number, rows[0] + rows[-1]))
    (parsed.notes.append if familiar else parsed.corrected)("read the table as an adjacency matrix")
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


def read_adjacency_list(table: Table) -> ParsedNetwork:
    parsed = ParsedNetwork()
    heads = set()
    for line, cells in table.rows():
        node, *neighbours = [cell for cell in cells if cell not in ("", ":", "->")] or cells[:1]
        node = node.removesuffix(":") if table.delimiter is None else node
        if len(set(neighbours)) < len(neighbours) > 2 or any(other[0] == "{" for other in neighbours):
            raise FileProblem("this is no plain adjacency list: the row holds weights. Export one link to a row.", line)
        parsed.mention(node, line)
        heads.add(node)
        for other in neighbours:
            parsed.link(node, other, None, {}, line)
    # networkx dates its files, and gives every node a row.
    if any(text.startswith("GMT ") for _, text in table.comments) and len(heads) < len(parsed.nodes):
        stray = next(node for node in parsed.nodes if node not in heads)
        raise FileProblem(f"{shown(stray)} has no row, so names may hold spaces. Write the network as GraphML.")
    return parsed


def _square(table: Table) -> _Matrix | None:
    """The table below any title, if it is square once its labels are taken off."""
    width = max((filled(cells)[-1] + 1 for _, cells in table.head), default=0)
    below_title = dropwhile(lambda cells: not any(cells[1:]), (cells for _, cells in table.rows()))
    if len(rows := list(islice(below_title, width + 3))) < 2:
        return None
    if len(rows[0]) == width - 1 and not table.sheet:  # R leaves out the corner
        rows[0] = ["", *rows[0]]
    if min(map(len, rows)) < width and not table.sheet:
        return None
    width += len(rows) == width + 1 <= len(rows[0]) and not _are_labels(rows[0][:width])  # a last column of blanks
    top, *below = rows = [[*cells, *[""] * width][:width] for cells in rows]
    sides, inner = [cells[0] for cells in rows], [cells[1:] for cells in below]
    if len(rows) == width + 1:
        return (top, [], below) if _are_labels(top) else None
    if len(rows) != width:
        return ([], sides, [top[1:], *inner]) if len(rows) == width - 1 and _are_labels(sides) else None
    # R writes V1, V2 above and 1, 2 beside. A symmetric matrix repeats its first row in its first column anyway.
    named = len(set(top[1:])) == width - 1 and (set(top[1:]) == set(sides[1:]) or counts_up(sides[1:]))
    labelled = not is_number(top[0]) or (width > 4 and _are_labels(top[1:]) and set(chain(*inner)) == {"0", "1"})
    return (top[1:], sides[1:], inner) if named and labelled else ([], [], rows)


def _are_labels(cells: list[str]) -> bool:
    numbered = counts_up(cells) or (len(cells) > 3 and all(cell.isdigit() and cell != "0" for cell in cells))
    return len(set(cells)) == len(cells) and (numbered or not any(map(_is_entry, cells)))


def _is_entry(cell: str) -> bool:
    return bool(is_number(cell)) or cell.lower() in (*_NO_LINK, "true")


def _is_no_link(entry: str) -> bool:
    """Whether a matrix entry is zero, infinite or blank."""
    return entry.lower() in _NO_LINK or finite_number(entry) == 0
