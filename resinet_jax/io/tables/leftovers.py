"""Signs, once a table's links are read, that some were missed or that some ends are no nodes. No flag settles them."""

import re
from collections import Counter

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import Table, cell_at
from resinet_jax.io.tables.link_columns import Layout
from resinet_jax.io.text.decoding import numbered_lines
from resinet_jax.io.text.ids import loose_spelling, plain_spelling
from resinet_jax.io.text.values import is_number

_is_placeholder = re.compile(r"[-–—?]+|<?[-=]+>").fullmatch
_heads_nodes = re.compile(r"(?i)(id|node),(label|name|type|kind|category|class|group|x|lat\w*|lon\w*)").fullmatch
_is_marked = re.compile(r"(?m)^[#%][^\W_]").search
_announces = re.compile(r"Nodes: [0-9]+,? Edges: ([0-9]{1,18})$|([0-9]{1,18})\s+[0-9]+\s+[0-9]+$").match  # SNAP, KONECT


def check_leftovers(table: Table, layout: Layout, parsed: ParsedNetwork) -> None:
    _check_skipped(table, layout, parsed)
    ends = Counter(cell_at(cells, end) for _, cells in layout.body(table.head) for end in layout.ends)
    for mark in (cell for cell, count in ends.items() if count > 1 and _is_placeholder(cell)):
        raise FileProblem(f"{shown(mark)} marks a missing end, not a node. Complete its rows, or use other columns.")
    for line, cells in layout.body(table.rows()) if {"id", "Id", "ID", "node", "Node"} & parsed.nodes.keys() else ():
        if _heads_nodes(",".join(cells[:2])):
            raise FileProblem("this row seems to head a table of nodes. Give the links in a file of their own.", line)
    spellings, words = dict[str, str](), (node for node in parsed.nodes if not is_number(node))
    alike = ((spellings.setdefault(loose_spelling(word).rstrip("."), word), word) for word in words)
    for first, second in [pair for pair in alike if plain_spelling(pair[0]) != plain_spelling(pair[1])][:1]:
        parsed.notes.append(f"kept look-alike ids apart, such as {shown(first)} and {shown(second)}")


def _check_skipped(table: Table, layout: Layout, parsed: ParsedNetwork) -> None:
    """Titles and comments must not name nodes as links would, or announce more links than follow."""
    above = [row for row in table.head if row[0] < layout.skip + (not layout.names) and not layout.node_count]
    if named := [line for line, cells in above for end in {0, *layout.ends} if cell_at(cells, end) in parsed.nodes][1:]:
        fix = "Move links below the header, and a table of nodes to a file of its own."
        raise FileProblem(f"the rows above line {layout.skip + (not layout.names)} name nodes. {fix}", named[0])
    # A name such as #4 Pump may have been taken for a comment.
    read = {line for line, _ in table.rows()} if _is_marked(table.text) else set()
    for line, text in (row for row in numbered_lines(table.text) if _is_marked(row[1])) if read else ():
        cells, above_header = table.cells_of(text), line <= layout.skip and layout.names
        u, v = (cell_at(cells, end) for end in layout.ends)
        is_name = v in parsed.nodes and u[1:] not in parsed.nodes and not (is_number(u[1:]) and is_number(v))
        is_link = len(cells) == len(table.head[-1][1]) and (is_name or u in parsed.nodes or v.startswith("#"))
        if is_link and line not in read and not above_header:
            fix = f"Put double quotes around the name, or a space after the {text[0]}."
            raise FileProblem(f"this could be a comment, or a link from {shown(cells[0])}. {fix}", line)
    for line, text in table.comments:
        if (found := _announces(text)) and (found[1] or re.match(r"a?sym|bip", table.comments[0][1])):
            claimed, links = int(found[1] or found[2]), len(parsed.links)
            if links < claimed and 2 * links != claimed:  # some count each link in both directions
                raise FileProblem(f"this comment announces {claimed:,} links, but {links:,} follow. {CUT_OFF}", line)
