"""Signs, once a table's links are read, that some were missed or that some rows were none."""

import re
from collections import Counter, defaultdict

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import Table, cell_at
from resinet_jax.io.tables.doubts import check_not_nodes
from resinet_jax.io.tables.link_columns import Layout
from resinet_jax.io.text.decoding import numbered_lines
from resinet_jax.io.text.ids import loose_spelling, plain_spelling
from resinet_jax.io.text.values import is_number, normal_name

is_graph_column = re.compile(
    r"(graph|network|net|instance|sample|topology|mol(ecule)?)(id|idx|index|no|nr|num(ber)?|name|indicator)?"
).fullmatch
_is_placeholder = re.compile(r"[-–—?]+|<?[-=]+>").fullmatch
_announces = re.compile(r"Nodes: [0-9]+,? Edges: ([0-9]{1,18})$|([0-9]{1,18})\s+[0-9]+\s+[0-9]+$").match  # SNAP, KONECT


def check_leftovers(table: Table, layout: Layout, parsed: ParsedNetwork, *, whole: bool) -> None:
    """Refuse where that is likely, and add a note where it is only possible. `whole` asks for one graph."""
    _check_skipped(table, layout, parsed)
    ends = Counter(cell_at(cells, end) for line, cells in table.sample if line > layout.skip for end in layout.ends)
    for mark in (cell for cell, count in ends.items() if count > 1 and _is_placeholder(cell)):
        raise FileProblem(f"{shown(mark)} marks a missing end, not a node. Complete its rows, or use other columns.")
    if {"id", "Id", "ID", "node", "Node"} & parsed.nodes.keys():
        for line, cells in table.rows_after(layout.skip):
            check_not_nodes(cells[:2], line)
    for name in filter(lambda name: whole and is_graph_column(normal_name(name)), layout.names):
        _check_one_graph(parsed, name)

    words = [node for node in parsed.nodes if not is_number(plain_spelling(node))]
    if words and (10 * len(words) < len(parsed.nodes) or (words == ["NA"] and len(parsed.nodes) > 2)):
        parsed.notes.append(f"took {shown(words[0])} as a node, though most ids are numbers")
    spellings: dict[str, str] = {}
    alike = ((spellings.setdefault(loose_spelling(word).rstrip("."), word), word) for word in words)
    for first, second in [pair for pair in alike if plain_spelling(pair[0]) != plain_spelling(pair[1])][:1]:
        parsed.notes.append(f"kept look-alike ids apart, such as {shown(first)} and {shown(second)}")
    sources = {link[0] for link in parsed.links} if layout.guessed and len(parsed.links) > 2 else None
    if sources and sources.isdisjoint(link[1] for link in parsed.links):
        parsed.notes.append("took the two columns as nodes, though they share no id")


def _check_skipped(table: Table, layout: Layout, parsed: ParsedNetwork) -> None:
    """Titles and comments must not name nodes as links would, or announce more links than follow."""
    above = [row for row in table.head if row[0] < layout.skip + (not layout.names) and not layout.node_count]
    if named := [line for line, cells in above for end in {0, *layout.ends} if cell_at(cells, end) in parsed.nodes][1:]:
        fix = "Move links below the header, and a table of nodes to a file of its own."
        raise FileProblem(f"the rows above line {layout.skip + (not layout.names)} name nodes. {fix}", named[0])
    if re.search(r"(?m)^[#%][^\W_]", table.text):  # a name such as #4 Pump may have been taken for a comment
        read = {line for line, _ in table.rows()}
        for line, text in numbered_lines(table.text):
            if line in read or (line <= layout.skip and layout.names) or not re.match(r"[#%][^\W_]", text):
                continue
            cells = table.cells_of(text)
            u, v = (cell_at(cells, end) for end in layout.ends)
            is_name = v in parsed.nodes and u[1:] not in parsed.nodes and not (is_number(u[1:]) and is_number(v))
            if len(cells) == len(table.head[-1][1]) and (is_name or u in parsed.nodes or v.startswith("#")):
                fix = f"Put double quotes around the name, or a space after the {text[0]}."
                raise FileProblem(f"this could be a comment, or a link from {shown(cells[0])}. {fix}", line)
    for line, text in table.comments:
        if (found := _announces(text)) and (found[1] or re.match(r"a?sym|bip", table.comments[0][1])):
            claimed, links = int(found[1] or found[2]), len(parsed.links)
            if links < claimed and 2 * links != claimed:  # some count each link in both directions
                raise FileProblem(f"this comment announces {claimed:,} links, but {links:,} follow. {CUT_OFF}", line)


def _check_one_graph(parsed: ParsedNetwork, column: str) -> None:
    graphs: dict[str, set[str]] = defaultdict(set)
    for u, v, _, own in (link for link in parsed.links if column in link[3]):
        graphs[str(own[column])].update((u, v))
    # The networks of several owners meet at a few nodes. Graphs that are numbered alike share most.
    *others, largest = sorted(graphs.values(), key=len) or [set()]
    alike = 4 * sum(len(nodes & largest) for nodes in others) > 3 * sum(map(len, others))
    if others and (column.lower().startswith("graph") or (alike and 2 * len(graphs) < len(parsed.links))):
        fix = "Save each in a file of its own, or give --columns if they are one network."
        raise FileProblem(f"the column {shown(column)} tells {len(graphs):,} graphs apart. {fix}")
