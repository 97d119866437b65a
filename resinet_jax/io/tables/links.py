"""Read edge lists, CSV, TSV and workbooks: one link to a row."""

import ast
import json
import re
from collections import defaultdict
from contextlib import suppress

from resinet_jax.io.file_errors import FileProblem, cut_off_at, line_at, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables import adjacency
from resinet_jax.io.tables.cells import Table, cell_at, filled
from resinet_jax.io.tables.doubts import check_no_doubt
from resinet_jax.io.tables.layout import find_layout
from resinet_jax.io.tables.leftovers import check_leftovers
from resinet_jax.io.tables.link_columns import Columns, Layout, known_header
from resinet_jax.io.tables.link_status import obey_columns
from resinet_jax.io.tables.positions import place_ends
from resinet_jax.io.text.values import PACKED, Attributes, is_integer, json_object, normal_name, typed, unguarded

# Columns such as source.label describe the row's first node, its second, or the whole network.
OWNERS = ("source", "target", "graph")

_PACKED_COMMENT = re.compile(rf"^# {PACKED} (.*)", re.MULTILINE)
_KONECT_KIND = re.compile(r"(sym|asym|bip)\b")
_TOTALS = ("total", "totals", "grand total", "sum")
_LINK_SHEETS = ("edges", "links", "edgelist", "lines", "branches")


def read_tables(sheets: list[Table], columns: Columns | None = None, header: bool | None = None) -> ParsedNetwork:
    """Read the only table of a text file, or the sheet that is most clearly a table of links."""

    def promise(sheet: Table) -> tuple[bool, ...]:
        names = {normal_name(cell) for _, cells in sheet.head for cell in cells}
        has_columns = all(normal_name(str(column)) in names for column in columns or () if not str(column).isdigit())
        is_wide = any(filled(cells)[1:] for _, cells in sheet.head)
        return has_columns, bool(known_header(sheet, choose=False)), normal_name(sheet.sheet) in _LINK_SHEETS, is_wide

    sheet = max(sheets, key=promise) if sheets[1:] else sheets[0]
    parsed = _read_table(sheet, columns, header) if sheet.head else ParsedNetwork()
    if PACKED in sheet.text:
        _read_packed_comments(sheet.text, parsed)
    for other in (other for other in sheets if other is not sheet and not columns):
        layout = known_header(other, choose=False)
        if layout and any(cell_at(cells, end) in parsed.nodes for _, cells in other.head for end in layout.ends):
            fix = "Put all links on one sheet and hide the other, or give --columns to read only the first with those."
            raise FileProblem(f"the sheets {shown(sheet.sheet)} and {shown(other.sheet)} both list links. {fix}")
    parsed.note(f"read the sheet {shown(sheet.sheet)}, and not {{}}", len(sheets) - 1, "other")
    return parsed


def _read_table(table: Table, columns: Columns | None, header: bool | None) -> ParsedNetwork:
    if columns is None and header is None and adjacency.is_matrix(table):
        return adjacency.read_matrix(table, asked=False)
    if columns is None and header is None and adjacency.is_adjacency_list(table):
        parsed = adjacency.read_adjacency_list(table)
        parsed.corrected("read each row as a node and its neighbours")
        return parsed
    layout, parsed = find_layout(table, columns, header), ParsedNetwork()
    kind = found[1] if table.comments and (found := _KONECT_KIND.match(table.comments[0][1])) else None
    layout.guessed &= not kind
    if columns is None:
        check_no_doubt(table, layout)
    parsed.notes += layout.notes
    names = _attribute_names(layout)
    _read_rows(table, layout, names, kind, parsed)
    if table.has_row_names or table.struck:
        rows, (u, v) = [*layout.body(table.rows()), *table.struck], (at - table.has_row_names for at in layout.ends)
        parsed.keep_former({}, [(cell_at(cells, u), cell_at(cells, v), True, {}) for _, cells in rows])
        parsed.corrected("left out the rows that are struck out" if table.struck else "left out the names of the rows")
    if layout.node_count and kind != "bip":
        parsed.mention_numbered(0 if "0" in parsed.nodes else 1, layout.node_count, layout.skip)
    check_leftovers(table, layout, parsed)
    if layout.names and header is None and "".join(layout.names).isdigit():
        parsed.corrected("left out the numbers that head the columns")
    place_ends(parsed, table, list(names.values()))
    if columns is None:
        adjacency.drop_zeros_of_long_matrix(parsed)
    obey_columns(parsed, names.values())
    return parsed


def _read_rows(table: Table, layout: Layout, names: dict[int, str], kind: str | None, parsed: ParsedNetwork) -> None:
    """`kind` is what a file from KONECT calls itself."""
    says_directed = kind == "asym" or any(text.startswith("Directed") for _, text in table.comments)
    directed = True if says_directed else False if kind else None
    # KONECT numbers each side of a bipartite network from 1.
    left, right = ("L", "R") if kind == "bip" else ("", "")
    if kind == "bip":
        parsed.notes.append("named the two sides of a bipartite network L1, L2, ... and R1, R2, ...")
    first, second = layout.ends
    has_owners = any(name.partition(".")[0] in OWNERS and "." in name for name in names.values())

    for line, cells in layout.body(table.rows()):
        u, v = unguarded(cell_at(cells, first)), unguarded(cell_at(cells, second))
        # More cells than the header has are harmless after numbers. Otherwise a name has been split.
        if layout.names and any(cells[len(layout.names) :]) and not (is_integer(u) and is_integer(v)):
            fix = f"Put double quotes around names that hold {shown(table.delimiter or ' ')}."
            raise FileProblem(f"the row has {len(cells)} cells, but the header has {len(layout.names)}. {fix}", line)
        attributes = _link_attributes(cells, layout, names) if len(cells) > 2 else {}
        if has_owners and u and _give_to_owners(attributes, u, v, parsed, line) and not v:
            continue  # a node without links
        if not (u and v):
            gap = f"column {(second if u else first) + 1} is empty in {shown(' '.join(cells).strip())}"
            hint = cut_off_at(table.text, line) if table.text else ""
            raise FileProblem(f"a link needs two nodes, but {gap}. Complete or delete the row.{hint}", line)
        stated = attributes.get("Type")  # Gephi's column
        row_directed = stated == "Directed" if stated in ("Directed", "Undirected") else directed
        parsed.link(left + u, right + v, row_directed, attributes, line)
    if parsed.links and layout.names and 0 not in layout.ends and cells[0].lower() in _TOTALS:
        raise FileProblem("the last row holds totals, not a link. Delete it.", line)


def _attribute_names(layout: Layout) -> dict[int, str]:
    if all(name.isdigit() for name in layout.names if name):
        return {max(layout.ends) + 1: "weight"} if abs(layout.ends[0] - layout.ends[1]) == 1 else {}
    names: dict[str, int] = {}
    for column, name in enumerate(map(unguarded, layout.names)):
        if name and column not in layout.ends:
            name = "weight" if name.lower() == "weight" else name
            names[f"{name}_{column + 1}" if name in names else name] = column
    return {column: name for name, column in names.items()}


def _link_attributes(cells: list[str], layout: Layout, names: dict[int, str]) -> Attributes:
    attributes: Attributes = {}
    for column, cell in enumerate(cells):
        if not cell or column in layout.ends or (column == 1 and layout.guessed and layout.ends == (0, 2)):
            continue
        if cell[0] == "{" and (not layout.names or column not in names) and (written := _python_dict(cell)) is not None:
            attributes.update(written)
        else:
            attributes[names.get(column) or f"column_{column + 1}"] = unguarded(cell) if cell[0] == "'" else typed(cell)
    return attributes


def _python_dict(cell: str) -> Attributes | None:
    """The {'weight': 2} that networkx writes after a link."""
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        cell = json.dumps(ast.literal_eval(re.sub(r"np\.(?:float|int)[0-9]+\(([^()]*)\)", r"\1", cell)))
    return json_object(cell)


def _give_to_owners(attributes: Attributes, u: str, v: str, parsed: ParsedNetwork, line: int) -> bool:
    """Move the attributes of nodes and of the network out of a link's. Says whether the first node had any."""
    owned: dict[str, Attributes] = defaultdict(dict)
    for name in list(attributes):
        owner, _, own_name = name.partition(".")
        if own_name and owner in OWNERS:
            owned[owner][own_name] = attributes.pop(name)
    parsed.attributes.update(owned["graph"])
    for node, owner in ((u, "source"), (v, "target")):
        if node:
            parsed.describe(node, owned[owner], line)
    return bool(owned["source"])


def _read_packed_comments(text: str, parsed: ParsedNetwork) -> None:
    """What our edge lists keep in comments. Links that have since been deleted stay deleted."""
    of_links = {}
    for comment in _PACKED_COMMENT.finditer(text):
        match json_object(comment[1]):
            case {"node": str(node), "attributes": dict(attributes)}:
                parsed.mention(node).update(attributes)
            case {"link": [str(u), str(v)], "attributes": dict(attributes)}:
                of_links[u, v] = attributes
            case {"graph": dict(attributes)}:
                parsed.attributes = attributes
            case _:
                line = line_at(text, comment.start())
                raise FileProblem(f"this comment is damaged. Delete it.{cut_off_at(text, line)}", line)
    parsed.links = [(u, v, directed, of_links.get((u, v), own)) for u, v, directed, own in parsed.links]
