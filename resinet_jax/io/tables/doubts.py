"""The rule for doubt: where no header names the ends, rows are links only if nothing suggests another layout."""

import re
from collections.abc import Iterable
from itertools import combinations, takewhile

import networkx as nx

from resinet_jax.io.file_errors import FileProblem
from resinet_jax.io.tables.cells import Row, cell_at, filled, listed
from resinet_jax.io.text.ids import GAP_MARKS, plain_spelling
from resinet_jax.io.text.values import is_number, normal_name

Pairs = list[tuple[str, str]]

_NODES = "a table of nodes, which can follow --coordinates if it has positions"
_heads_nodes = re.compile(
    r"(node|bus|vertex|site|station)?(id|name|)?,(label|name|type|kind|category|class|group|colou?r|size|degree|demand)\b"
    r"|.*,(x,y|lat[a-z]*,(lon[a-z]*|lng)|(lon[a-z]*|lng),lat[a-z]*)\b"
).match
_is_second_mode = re.compile(r"(item|movie|film|product|event|group|club|paper|book|project|tag|song)s?(id)?").fullmatch


def check_not_nodes(cells: list[str], line: int | None) -> None:
    """Refuse a row such as id,label or name,x,y."""
    if cells[0] and _heads_nodes(",".join(map(normal_name, cells))):
        raise FileProblem(f"{listed(cells)} seem to head {_NODES}. Give the links in a file of their own.", line)


def check_links(rows: list[Row], ends: tuple[int, int], header: list[str]) -> None:
    """Refuse rows that nothing but their place makes links, where they could as well be something else."""
    line, table = rows[0][0], [cells for _, cells in rows]
    split = 2 * sum(cells[0].count("(") != cells[0].count(")") for cells in table) > len(table)
    if split or (any(cells[3:] for cells in table) and all(cells[-1][:2] in ("{}", "{'") for cells in table)):
        raise FileProblem("these look like tuples, or names that hold spaces. Put double quotes around each.", line)
    if _starts_with_nodes(_pairs(table, *ends)):
        fix = "Delete them, or add the header source,target if they are links too."
        raise FileProblem(f"the first rows look like nodes, as in TGF, or like {_NODES}. {fix}", line)
    if doubt := _doubt(table, ends, header):
        fix = f"Give --columns {ends[0] + 1},{ends[1] + 1} if these columns do name the two nodes of a link."
        raise FileProblem(f"this could be {doubt}. {fix}", line)


def _doubt(table: list[list[str]], ends: tuple[int, int], header: list[str]) -> str:
    """What else the rows could be, with the flag that reads them so. Empty if they are plainly links."""
    pairs, shifted = _pairs(table, *ends), _pairs(table, ends[1], ends[1] + 1)
    left, right = zip(*pairs, strict=True)
    kinds, shared, loops = {_kind(left), _kind(right)}, _overlap(pairs), sum(u == v for u, v in pairs)
    extras = [] if header else [cell for row in table for cell in row[ends[1] + 1 :] if cell[:1] not in "{"]
    # A key for each row is what a tree has, but also any table that is not of links.
    keyed, pieces = len(set(left)) == len(left) > 2 - bool(header), nx.number_connected_components(nx.Graph(pairs))

    if extras and not table[0][0] and all(row[0] for row in table[1:]):
        return "a matrix. If it is one, make it square, with the same labels on its rows and columns"
    if (extras and len({len(filled(row)) for row in table}) > 1) or all(node.endswith(":") for node in left):
        return "an adjacency list. Give --format adjlist if each row lists a node and its neighbours"
    if "symbol" in kinds or (extras and "name" in kinds and (len(kinds) > 1 or _kind(extras) == "name")):
        return f"a table with the nodes in other columns. {_advice(table, 0)}"
    if keyed and ((not shared and (header or len(kinds) > 1)) or (header and (loops or 2 * pieces > len(pairs)))):
        return _NODES
    overshadowed = not shared and min(len(set(left)), len(set(right))) > 2 and _overlap(shifted) > 0.6
    if extras and (overshadowed or (keyed and (loops or pieces > 1 or _is_meshed(shifted)))):
        return f"a table of nodes, or of numbered rows. {_advice(table, 1)}"
    like_entries = len(table) == len(table[0]) > 6 or 3 * loops > len(pairs) or {*left, *right} == {"0", "1"}
    if ("fraction" in kinds and shared < (0.5 if pairs[2:] else 0.1)) or (extras and pairs[2:] and like_entries):
        return "a table of nodes, or a matrix. Give --format matrix if it is one, and square"
    if shared and kinds == {"whole"} and sum(bool(_is_second_mode(normal_name(name))) for name in header[:2]) == 1:
        return f"two kinds of node, {listed(header)}, that share numbers. Give each kind a prefix"
    return ""


def _starts_with_nodes(pairs: Pairs) -> bool:
    """In a list of nodes above the links, each row brings a new node, and its second cell is none."""
    nodes: dict[str, str] = {}
    nodes.update(takewhile(lambda pair: pair[0] not in nodes, pairs))
    below = {end for pair in pairs[len(nodes) :] for end in pair}
    return bool(below) and below <= nodes.keys() and 2 * len(set(nodes.values()) - nodes.keys()) > len(nodes) > 2


def _is_meshed(pairs: Pairs) -> bool:
    """Whether the pairs have no loops or repeats, and are at least as many as their nodes. Weights seldom do that."""
    return len({frozenset(pair) for pair in pairs if pair[0] != pair[1]}) == len(pairs) >= len(nx.Graph(pairs))


def _advice(table: list[list[str]], start: int) -> str:
    """The flag for the two columns that draw most on one set of ids."""
    columns = [column for column in filled(table[0])[start:8] if len({cell_at(row, column) for row in table}) > 1]
    ends = max(combinations(columns, 2), key=lambda ends: _overlap(_pairs(table, *ends)), default=(start, start + 1))
    return f"Give --columns {ends[0] + 1},{ends[1] + 1} if these name the nodes"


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
