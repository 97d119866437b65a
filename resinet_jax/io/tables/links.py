"""Read edge lists, CSV, TSV and workbooks: one link to a row."""

import re
import unicodedata
from collections import defaultdict

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, cut_off_at, line_at, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.adjacency import drop_zeros_of_long_matrix, is_matrix, read_adjacency_list, read_matrix
from resinet_jax.io.tables.cells import Table, cell_at, commented_out, text_table
from resinet_jax.io.tables.link_columns import Columns, Layout, find_layout, known_header
from resinet_jax.io.tables.link_status import obey_status
from resinet_jax.io.tables.misreads import (
    check_links,
    check_no_nodes_below,
    check_no_placeholder,
    check_one_graph,
    lists_each_link_twice,
)
from resinet_jax.io.tables.positions import place_ends
from resinet_jax.io.text.ids import GAP_MARKS, plain_spelling
from resinet_jax.io.text.values import (
    PACKED,
    Attributes,
    is_number,
    json_object,
    normal_name,
    to_json,
    typed,
    unguarded,
    unpacked,
)
from resinet_jax.networks.simple import counted

# Columns such as source.label describe the row's first node, its second, or the whole network.
OWNERS = ("source", "target", "graph")

_PACKED_COMMENT = re.compile(rf"^# {PACKED} (.*)", re.MULTILINE)
_ANNOUNCED_LINKS = re.compile(r"Nodes: [0-9]+,? Edges: ([0-9]{1,18})$")  # SNAP
_KONECT_KIND = re.compile(r"(sym|asym|bip)\b")
_KONECT_SIZE = re.compile(r"([0-9]{1,18})\s+[0-9]+\s+[0-9]+$")
_HEADINGS = ("id", "node", "nodes", "name", "nodeid", "bus", "vertices", "edges", "links", "")
_TOTALS = ("total", "totals", "grand total", "sum")
_LINK_SHEETS = ("edges", "links", "edgelist", "lines", "branches")


def read_text_table(text: str, columns: Columns | None, header: bool | None) -> ParsedNetwork:
    table = text_table(text)
    parsed = _read_table(table, columns, header) if table.head else ParsedNetwork()
    if not table.head:
        _check_complete(table, 0)
    if PACKED in text:
        _read_packed_comments(text, parsed)
    return parsed


def read_workbook(sheets: list[Table], columns: Columns | None, header: bool | None) -> ParsedNetwork:
    """Read the sheet that is most clearly a table of links."""

    def promise(sheet: Table) -> tuple[bool, ...]:
        names = {normal_name(cell) for _, cells in sheet.head for cell in cells}
        return (
            all(normal_name(str(column)) in names for column in columns or () if not str(column).isdigit()),
            known_header(sheet, choose=False) is not None,
            normal_name(sheet.sheet) in _LINK_SHEETS,
            any(sum(map(bool, cells)) > 1 for _, cells in sheet.head),
        )

    sheet = max(sheets, key=promise)
    parsed = _read_table(sheet, columns, header)
    if len(sheets) > 1:
        parsed.notes.append(f"read only the sheet {shown(sheet.sheet)} of {len(sheets)}")
    return parsed


def _read_table(table: Table, columns: Columns | None, header: bool | None) -> ParsedNetwork:
    if columns is None and header is None and is_matrix(table):
        return read_matrix(table)
    if columns is None and header is None and lists_each_link_twice(table.sample):
        parsed = read_adjacency_list(table)
        parsed.corrected("read each row as a node and its neighbours")
        return parsed
    layout = find_layout(table, columns, header)
    parsed = ParsedNetwork()
    parsed.notes += layout.notes
    if rows := [row for row in table.sample if row[0] > layout.skip and row[1] != layout.names]:
        parsed.notes += check_no_placeholder(table, rows, layout.ends, chosen=columns is not None)
        if layout.guessed and not _konect_kind(table):
            parsed.notes += check_links(table, rows, layout.ends, named=bool(layout.names))
    _read_rows(table, layout, parsed)
    _check_complete(table, len(parsed.links))
    if layout.node_count and _konect_kind(table) != "bip":
        parsed.mention_numbered(0 if "0" in parsed.nodes else 1, layout.node_count, layout.skip)
    _read_rows_above(table, layout, parsed)
    _check_commented_out(table, layout, parsed)
    if any(name in parsed.nodes for key in ("id", "node", "name") for name in (key, key.title(), key.upper())):
        check_no_nodes_below(table, layout.ends)
    doubtful = layout.guessed and len(parsed.links) > 2 and not _konect_kind(table)
    if doubtful and {link[0] for link in parsed.links}.isdisjoint(link[1] for link in parsed.links):
        parsed.notes.append("took the two columns as nodes, though they share no id")
    if layout.names and all(map(is_number, filter(None, layout.names))) and header is None:
        parsed.corrected("left out the numbers that head the columns")
    place_ends(parsed, table, list(_attribute_names(layout).values()))
    if columns is None:
        check_one_graph(parsed, _attribute_names(layout).values())
        drop_zeros_of_long_matrix(parsed)
    obey_status(parsed, _attribute_names(layout).values())
    _note_lookalikes(parsed)
    _note_words_among_numbers(parsed)
    return parsed


def _read_rows_above(table: Table, layout: Layout, parsed: ParsedNetwork) -> None:
    """Rows above the header are titles, unless they name nodes of the network."""
    above = [row for row in table.head if row[0] < layout.skip + (not layout.names) and not layout.node_count]
    for line, cells in above:
        ends = {cell_at(cells, end) for end in layout.ends}
        if len(ends) == 2 and ends <= parsed.nodes.keys() and len(cells) == len(layout.names):
            raise FileProblem(f"this looks like a link, but the header is on line {layout.skip}. Move it up.", line)
    names = [cells[0] for _, cells in above]
    if (known := sum(name in parsed.nodes for name in names)) > 1 and 2 * known >= len(names):
        numbered = all(map(is_number, parsed.nodes))
        start = next((i for i, name in enumerate(names) if name in parsed.nodes or normal_name(name) in _HEADINGS), 0)
        listed = [name for name in names[0 if numbered else start :] if normal_name(name) not in _HEADINGS]
        if new := [name for name in listed if name not in parsed.nodes and (is_number(name) or not numbered)]:
            parsed.corrected(f"added {counted(len(new), 'node')} without links from the rows above the links")
        for node in new:
            parsed.mention(node)


def _check_commented_out(table: Table, layout: Layout, parsed: ParsedNetwork) -> None:
    for line, cells in commented_out(table):
        u, v = (cell_at(cells, end) for end in layout.ends)
        if (line <= layout.skip and layout.names) or len(cells) != len(table.head[-1][1]):
            continue
        is_name = (
            cells[0][1:] not in parsed.nodes and v in parsed.nodes and not (is_number(cells[0][1:]) and is_number(v))
        )
        if cells[0].lower() in GAP_MARKS or u in parsed.nodes or v.startswith("#") or is_name:
            raise FileProblem(
                f"this could be a comment, or a link from {shown(cells[0])}. "
                f"Put double quotes around the name, or a space after the {cells[0][0]}.",
                line,
            )


def _read_rows(table: Table, layout: Layout, parsed: ParsedNetwork) -> None:
    kind = _konect_kind(table)
    says_directed = kind == "asym" or any(text.startswith("Directed") for _, text in table.comments)
    directed = True if says_directed else False if kind else None
    # KONECT numbers each side of a bipartite network from 1.
    left, right = ("L", "R") if kind == "bip" else ("", "")
    if kind == "bip":
        parsed.notes.append("named the two sides of a bipartite network L1, L2, ... and R1, R2, ...")
    first, second = layout.ends
    names = _attribute_names(layout)
    has_owners = any(name.partition(".")[0] in OWNERS and "." in name for name in names.values())

    for line, cells in table.rows_after(layout.skip):
        if cells == layout.names:
            continue  # the header again, where files were joined
        u, v = unguarded(cell_at(cells, first)), unguarded(cell_at(cells, second))
        if layout.names and len(cells) > len(layout.names) and any(cells[len(layout.names) :]):
            _check_surplus(table, layout, cells, line)
        attributes = _link_attributes(cells, layout, names) if len(cells) > 2 else {}
        if has_owners and u and _give_to_owners(attributes, u, v, parsed, line) and not v:
            continue  # a node without links
        if not (u and v):
            raise FileProblem(
                f"a link needs two nodes, but column {(second if u else first) + 1} is empty in "
                f"{shown(' '.join(cells).strip())}. Complete or delete the row."
                + (cut_off_at(table.text, line) if table.text else ""),
                line,
            )
        stated = attributes.get("Type")  # Gephi's column
        row_directed = stated == "Directed" if stated in ("Directed", "Undirected") else directed
        parsed.link(left + u, right + v, row_directed, attributes, line)
    if parsed.links and layout.names and 0 not in layout.ends and cells[0].lower() in _TOTALS:
        raise FileProblem("the last row holds totals, not a link. Delete it.", line)


def _check_surplus(table: Table, layout: Layout, cells: list[str], line: int) -> None:
    """More cells than the header has: harmless after numbers, but otherwise a name has been split."""
    if not all(isinstance(typed(cell_at(cells, end)), int) for end in layout.ends):
        raise FileProblem(
            f"the row has {len(cells)} cells, but the header has {len(layout.names)}. "
            f"Put double quotes around names that hold {shown(table.delimiter or ' ')}.",
            line,
        )


def _attribute_names(layout: Layout) -> dict[int, str]:
    if not layout.names or all(map(is_number, filter(None, layout.names))):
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
    constants = {"True": "true", "False": "false", "None": "null", "(": "[", ")": "]"}
    as_json = re.sub(
        r"""'([^'"]*)'|"[^"]*"|True|False|None|[()]""",
        lambda token: f'"{token[1]}"' if token[1] is not None else constants.get(token[0], token[0]),
        re.sub(r"np\.(?:float|int)[0-9]+\(([^()]*)\)", r"\1", cell),
    )
    return json_object(as_json)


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
            parsed.mention(node, line).update(unpacked(owned[owner]))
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
                parsed.attributes[PACKED] = to_json(attributes)
            case _:
                line = line_at(text, comment.start())
                raise FileProblem(f"this comment is damaged. Delete it.{cut_off_at(text, line)}", line)
    parsed.links = [(u, v, directed, of_links.get((u, v), own)) for u, v, directed, own in parsed.links]


def _konect_kind(table: Table) -> str | None:
    kind = _KONECT_KIND.match(table.comments[0][1]) if table.comments else None
    return kind[1] if kind else None


def _check_complete(table: Table, links: int) -> None:
    """SNAP and KONECT say in a comment how many links follow."""
    for line, text in table.comments:
        if announced := _ANNOUNCED_LINKS.match(text) or (_konect_kind(table) and _KONECT_SIZE.match(text)):
            claimed = int(announced[1])
            if links < claimed and 2 * links != claimed:  # some count each link in both directions
                raise FileProblem(
                    f"this comment announces {claimed:,} links, but {links:,} follow. {CUT_OFF} Or delete the comment.",
                    line,
                )


def _note_lookalikes(parsed: ParsedNetwork) -> None:
    """Typed tables spell one node in several ways. Ids stay as written, so say so."""
    spellings: dict[str, str] = {}
    for node in parsed.nodes:
        plain = unicodedata.normalize("NFKC", " ".join(node.casefold().split())).rstrip(".")
        if (other := spellings.setdefault(plain, node)) != node and plain_spelling(other) != plain_spelling(node):
            parsed.notes.append(f"kept look-alike ids apart, such as {shown(other)} and {shown(node)}")
            return


def _note_words_among_numbers(parsed: ParsedNetwork) -> None:
    """NA or a remark in a column of numbers is likely a gap in the data, but it may be an id."""
    words = [node for node in parsed.nodes if not is_number(plain_spelling(node))]
    if words and (10 * len(words) < len(parsed.nodes) or (words == ["NA"] and len(parsed.nodes) > 2)):
        parsed.notes.append(f"took {shown(words[0])} as a node, though most ids are numbers")
