"""The signs that a table is not what it is taken for, and advice that leads to a plausible network."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import combinations, islice, pairwise

import networkx as nx

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import SAMPLE_ROWS, Row, Table, cell_at, filled, listed
from resinet_jax.io.text.ids import GAP_MARKS, plain_spelling
from resinet_jax.io.text.values import is_number, normal_name

Ends = tuple[int, int]

_is_symbol = re.compile(r"[-–—<>=→↔⇒?*|:.~{}\[\]]+").fullmatch
_is_node_key = re.compile(r"(node|bus|vertex|site|station|junction)?(id|i|key|name|no|nr|number|index)?").fullmatch
_is_node_property = re.compile(
    r"(node|bus|site|station)?(label|name|type|kind|x|y|lat|latitude|lon|lng|longitude)"
    r"|category|class|group|colou?r|size|description|elevation|demand|voltage|vnom|vnkv|basekv|[xy]coord|degree|load|pd"
).fullmatch
_is_second_mode = re.compile(r"(item|movie|film|product|event|group|club|paper|book|project|tag|song)s?(id)?").fullmatch
_is_port = re.compile(
    r"(?i)(.+[: ])?([a-z-]+ ?[0-9]+(/[0-9]+)+"
    r"|([a-z]*ethernet|eth|en[ops]|swp|[gx]e-?|gi|te|fa|port ?)[0-9]+)([.:][0-9]+)?"
).fullmatch
is_graph_column = re.compile(
    r"(graph|network|net|instance|sample|topology|molecule|mol)(id|idx|index|no|nr|num|number|name|indicator)?"
).fullmatch
_EXPORT = "Export the network with one link to a row, or as GraphML."


class Pairing:
    """What two columns would give, if each row were a link."""

    def __init__(self, rows: list[Row], ends: Ends) -> None:
        self.pairs = [(cell_at(cells, ends[0]), cell_at(cells, ends[1])) for _, cells in rows]
        self.left, self.right = {u for u, _ in self.pairs}, {v for _, v in self.pairs}
        self.loops = sum(u == v for u, v in self.pairs)
        self.repeats = len(self.pairs) - len(set(self.pairs))

    @cached_property
    def kinds(self) -> tuple[str, str]:
        return _kind(self.left), _kind(self.right)

    @cached_property
    def overlap(self) -> float:
        """The share of ids that occur in both columns."""
        left, right = (set(map(plain_spelling, side)) for side in (self.left, self.right))
        return len(left & right) / len(left | right)

    @property
    def is_simple(self) -> bool:
        """Whether the ends look like ids, and few rows are loops or repeats."""
        few = 10 * self.loops <= len(self.pairs) >= 2 * (self.loops + self.repeats)
        return few and set(self.kinds) <= {"whole", "name", "mixed"} and "" not in self.left | self.right

    @property
    def is_network(self) -> bool:
        """Positive evidence: the two columns draw on one set of ids."""
        return self.is_simple and self.overlap > 0

    @cached_property
    def components(self) -> int:
        return nx.number_connected_components(nx.Graph(self.pairs))


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    plain = list(map(plain_spelling, cells))
    return any(plain == list(map(str, range(start, start + len(cells)))) for start in (0, 1))


def check_no_other_layout(table: Table) -> None:
    """Refuse the layouts that show before any header is looked for."""
    rows = table.sample
    if _is_metis(rows):
        raise FileProblem(f"this looks like a METIS graph, which is not read. {_EXPORT}", rows[0][0])
    if line := _links_after_counted_nodes(table):
        raise FileProblem(
            f"this row counts nodes and links, and a table of nodes follows. Delete the rows above line {line}. "
            "With a header, the nodes' positions can follow --coordinates.",
            rows[0][0],
        )
    # In a list of nodes above the links, no label comes up again, and no link brings a new node.
    nodes: set[str] = set()
    for _, cells in rows:
        if cells[0] in nodes:
            break
        nodes.add(cells[0])
    above, below = rows[: len(nodes)], rows[len(nodes) :]
    labels = {cell_at(cells, 1) for _, cells in above} - {""}
    if len(above) < 3 or not below or 2 * len(labels - nodes) <= len(labels):
        return
    if all(cells[1:] and set(cells[:2]) <= nodes for _, cells in below):
        alike = _kind(labels) == _kind(nodes)
        numbered = len(above) > 4 and len(above[0][1]) > 2 and counts_up([cells[0] for _, cells in above])
        if not alike or numbered or below[0][0] > above[-1][0] + 1 or len(above[-1][1]) > len(below[0][1]):
            doubtful = alike and not re.search(r"(?m)^#[ \t]*$", table.text)
            fix = "Delete them, or give --columns 1,2 if they are links too." if doubtful else "Delete them."
            raise FileProblem(f"the rows above line {below[0][0]} look like nodes, as in TGF. {fix}", rows[0][0])


def check_header(header: Row, rows: list[Row]) -> None:
    """Refuse a header that names a table of nodes, or two kinds of node."""
    line, cells = header
    names = [normal_name(cells[column]) for column in filled(cells)]
    if len(names) < 2 or not rows:
        return
    first = Pairing(rows[:20], (filled(cells)[0], filled(cells)[1]))
    placed = len(names) > 2 and any(
        {x, y} <= set(names) for x, y in (("x", "y"), ("lat", "lon"), ("latitude", "longitude"))
    )
    measured = len(names) == 2 and not first.overlap and len(first.right) == len(first.pairs) > 2
    described = _is_node_key(names[0]) and (measured or _is_node_property(names[1]))
    if (placed or described) and len(first.left) > 0.7 * len(first.pairs):
        others = [column for column in filled(cells) if not _is_node_property(normal_name(cells[column]))]
        if not _best_columns(rows, others):
            fix = "Name the table of links, or delete the nodes above it."
            fix += " This one can follow --coordinates." if placed else ""
            raise FileProblem(f"the columns {listed(cells)} look like a table of nodes, not of links. {fix}", line)
    entries = {cell for _, row in rows for cell in row[1:]}
    if len(names) > 2 and "1" in entries and entries <= {"", "0", "1"} and len(rows) > 1:
        raise FileProblem(f"this looks like a two-mode matrix, which is not read. {_EXPORT}", line)
    if bool(_is_second_mode(names[0])) != bool(_is_second_mode(names[1])):
        pairing = Pairing(rows, (filled(cells)[0], filled(cells)[1]))
        if pairing.kinds == ("whole", "whole") and pairing.overlap:
            raise FileProblem(
                f"{listed(cells[: filled(cells)[1] + 1])} look like two kinds of node that share numbers. "
                "Give each kind a prefix, or give --columns 1,2 if equal numbers are the same node.",
                line,
            )


def check_no_nodes_below(table: Table, ends: Ends) -> None:
    """Refuse a table of nodes that follows the links, after a gap or after numbers."""
    for (above, previous), (line, cells) in pairwise(table.rows()):
        key, about = (normal_name(cell_at(cells, end)) for end in ends)
        apart = line > above + 1 or all(is_number(cell_at(previous, end)) for end in ends)
        if key and apart and _is_node_key(key) and _is_node_property(about):
            raise FileProblem(f"{listed(cells)} seem to head a table of nodes. Move it to a file of its own.", line)


def holds_ports(header: list[str], rows: list[Row], ends: Ends) -> bool:
    """Whether two columns name ports, such as eth0. Every device has the same ones."""
    pairing = Pairing(rows, ends)
    names = pairing.left | pairing.right
    repeated = 2 * (pairing.loops + pairing.repeats) > len(rows)
    if re.search("interface|iface|intf|ifname" + "|termination" * repeated, normal_name(header[ends[0]])):
        return True
    return 2 * sum(bool(_is_port(name[:200])) for name in names) > len(names)


def check_one_graph(parsed: ParsedNetwork, columns: Iterable[str]) -> None:
    """Refuse a table with a column that tells several graphs apart."""
    for name in [name for name in columns if is_graph_column(normal_name(name))]:
        graphs: dict[str, set[str]] = defaultdict(set)
        for u, v, _, own in parsed.links:
            if name in own:
                graphs[str(own[name])].update((u, v))
        # The networks of several owners meet at a few nodes. Graphs that are numbered alike share most.
        *others, largest = sorted(graphs.values(), key=len) or [set()]
        alike = 4 * sum(len(nodes & largest) for nodes in others) > 3 * sum(map(len, others))
        if len(graphs) > 1 and (
            normal_name(name).startswith("graph") or (alike and 2 * len(graphs) < len(parsed.links))
        ):
            raise FileProblem(
                f"the column {shown(name)} tells {len(graphs):,} graphs apart. Save each in a file of its own, "
                "or name the node columns with --columns if they are one network."
            )


def check_links(table: Table, rows: list[Row], ends: Ends, named: bool) -> list[str]:
    """Refuse rows that nothing but their place makes links, where the signs add up. A weak sign gives a note."""
    own, line = Pairing(rows, ends), rows[0][0]
    beyond = [[cell for cell in cells[ends[1] + 1 :] if cell and cell[0] != "{"] for _, cells in rows]
    extras = [cell for cells in beyond for cell in cells]
    lengths = set(map(len, beyond))

    def refusal(sign: str) -> FileProblem:
        return FileProblem(f"{sign}. {advice(table, rows)}", line)

    if "symbol" in own.kinds:
        raise refusal("a column of nodes holds only symbols")
    if 2 * sum(node.count("(") != node.count(")") for node in own.left | own.right) > len(own.left | own.right):
        raise FileProblem("the names look like parts of tuples. Put double quotes around each tuple.", line)
    if not named and (len(lengths) > 2 or _is_adjacency_list(rows, evident=True)):
        raise refusal("the rows differ in length" if len(lengths) > 1 else "the rows seem to list neighbours")
    numbers = [kind in ("whole", "fraction") for kind in own.kinds]
    unlike = any(numbers) and "name" in own.kinds
    spaced = table.delimiter is None and any(
        cells and row[1][-1][0] == "{" for cells, row in zip(beyond, rows, strict=True)
    )
    if extras and not named and (spaced or (not all(numbers) and (unlike or not all(map(is_number, extras))))):
        raise refusal(f"it is unclear which of {listed(rows[0][1])} are the link's two nodes")
    if len(rows) < 3:
        return []

    unique = len(own.left) == len(rows)
    counts = counts_up([u for u, _ in own.pairs])
    notes = []
    if min(lengths) > 0 and not named and (unique or not own.overlap):
        shifted = Pairing(rows, (ends[1], ends[1] + 1))
        if shifted.is_simple and shifted.kinds[0] == shifted.kinds[1] and len(shifted.right) > 1:
            if _is_better(shifted, own, counts):
                raise FileProblem(
                    f"the first column looks like the rows' own numbers. Give --columns {ends[1] + 1},{ends[1] + 2} "
                    f"if it is, or --columns {ends[0] + 1},{ends[1] + 1} if it names nodes.",
                    line,
                )
            if counts and not (shifted.loops or shifted.repeats) and shifted.overlap and shifted.components == 1:
                notes.append("took the first column as nodes, though it could number the rows")
    if unique and own.overlap < 0.2:
        scattered = 2 * own.components > len(rows)
        if "fraction" in own.kinds or (unlike and own.components == len(rows)) or (scattered and counts and extras):
            raise refusal("this looks like a table of nodes or of measurements, not of links")
        notes += ["most links touch no other, as if the table listed nodes"] if scattered and own.overlap else []
    if 2 * own.loops > len(rows) or (3 * (own.loops + own.repeats) >= len(rows) and _resembles_matrix(rows)):
        raise refusal("most rows would be loops or repeats")
    if 2 * (own.loops + own.repeats) > len(rows):
        notes.append("most rows are loops or repeats")
    if len(lengths) > 1 and not named:
        notes.append("took each row as one link, though the rows differ in length")
    return notes


def check_no_placeholder(table: Table, rows: list[Row], ends: Ends, chosen: bool) -> list[str]:
    """A symbol that several rows end at stands for no node. If the columns were `chosen`, it must fill one."""
    counts = Counter(cell for _, cells in rows for end in ends if _is_symbol(cell := cell_at(cells, end)))
    for symbol, count in counts.most_common(1):
        line = next(line for line, cells in rows if symbol in cells)
        if count == len(rows) and (chosen or ">" in symbol) and (count > 1 or "->" in symbol):
            raise FileProblem(f"{shown(symbol)} would be a node in every link. {advice(table, rows)}", line)
        if count > 1 and not chosen and set(symbol) <= set("-–—?"):
            raise FileProblem(f"{shown(symbol)} marks a missing end, not a node. Complete or delete its rows.", line)
        if count > 1:
            return [f"took {shown(symbol)} as a node"]
    return []


def lists_each_link_twice(rows: list[Row]) -> bool:
    """Whether each node has one row, and is listed in turn by those that it lists: an adjacency list beyond doubt."""
    neighbours = {cells[0]: set(filter(None, cells[1:])) for _, cells in rows}
    if len(neighbours) < max(len(rows), 3) or max(map(len, neighbours.values())) < 2:
        return False
    mutual = [u != v and u in neighbours[v] for u, row in neighbours.items() for v in row if v in neighbours]
    listed_only = sum(map(len, neighbours.values())) - len(mutual)
    return len(mutual) >= len(rows) and all(mutual) and (not listed_only or len(rows) == SAMPLE_ROWS)


def check_adjacency_list(rows: list[Row]) -> None:
    lists = [[cell for cell in cells if cell] for _, cells in rows]
    odd = sum(len(set(cells)) < len(cells) or any(cell[0] == "{" for cell in cells) for cells in lists)
    weighted = _kind({cells[-1] for cells in lists}) == "fraction" != _kind({cells[0] for cells in lists})
    if weighted or (odd > 1 and 3 * odd > len(lists)):
        raise FileProblem(
            f"this is no plain adjacency list: its rows hold weights, or repeat a name. {_EXPORT}", rows[0][0]
        )


def advice(table: Table, rows: list[Row]) -> str:
    """The flag that would read the rows as a plausible network, or what to do where there is none."""
    lists = [[cell for cell in cells if cell and cell[0] != "{"] for _, cells in rows]
    ragged = len(set(map(len, lists))) > 1
    words = max(sum(not is_number(cell) for cell in cells) for cells in lists)
    first_two = Pairing(rows, (0, 1))
    if _resembles_matrix(rows):
        return "If this is a matrix, make it square, with the same labels on its rows and columns or with none."
    quote = "Put double quotes around names that hold spaces."
    if table.delimiter is None and any(cells[-1][0] == "{" and len(cells) > 3 for _, cells in rows):
        return quote
    middle = {cell_at(cells, 1) for cells in lists if cells[1:]}
    if ragged and words and len(middle) <= 3 < len(lists) and _kind(middle) == "name" and not middle & first_two.left:
        return f"It looks like SIF with several targets to a row, which is not read. {_EXPORT}"
    if _is_adjacency_list(rows, evident=False) and (ragged or _is_adjacency_list(rows, evident=True)):
        plain = all(is_number(cell) for cells in lists for cell in cells[2:]) and all(cells[1:] for cells in lists)
        return (
            "Give --format adjlist if each row lists a node and its neighbours"
            + (", or --columns 1,2 if each is one link." if plain else ".")
            + (f" {quote}" if words and table.delimiter is None else "")
        )
    if table.delimiter is None and words > (2 if ragged else 3):
        return quote
    best = _best_columns(rows, filled(rows[0][1]))
    if not best and first_two.is_simple and len(first_two.left) < len(rows) and len(first_two.right) > 1:
        best = (0, 1)  # two kinds of node
    return f"Give --columns {best[0] + 1},{best[1] + 1} if these columns name the nodes." if best else _EXPORT


def _is_better(shifted: Pairing, own: Pairing, counts: bool) -> bool:
    """Whether the second and third columns make a likelier network than the first two. The first may count the rows."""
    rows = len(own.pairs)
    if not counts:
        needed = 0.3 if len(own.left) == rows > own.components else 0.6
        return not own.overlap and len(own.left) > 2 and 20 * shifted.loops < rows and shifted.overlap > needed
    # A weighted path or tree counts its rows too, but it is in one piece, and its weights make loops and repeats.
    if own.loops or own.components > 1:
        return shifted.components == 1 or shifted.overlap > 0.3
    return not (shifted.loops or shifted.repeats) and rows > max(6, len(shifted.left | shifted.right))


def _best_columns(rows: list[Row], columns: list[int]) -> Ends | None:
    pairings = {ends: Pairing(rows[:500], ends) for ends in combinations(columns[:8], 2)}
    fitting = [ends for ends, pairing in pairings.items() if pairing.is_network]
    return max(fitting, key=lambda ends: pairings[ends].overlap, default=None)


def _is_adjacency_list(rows: list[Row], evident: bool) -> bool:
    """Whether each row could be a node and its neighbours; or, with `evident`, whether the rows speak for that."""
    lists = [[cell for cell in cells if cell] for _, cells in rows]
    if all(cells[0].endswith(":") for cells in lists) and len(lists) > 1:
        return True
    neighbours = {cells[0]: cells[1:] for cells in lists}
    extras = [cell for cells in lists for cell in cells[2:]]
    if not extras or len(neighbours) < len(lists) or any(len(set(cells)) < len(cells) for cells in lists):
        return False
    if _kind(set(extras)) != _kind(set(neighbours)) or any(cell[0] == "{" for cell in extras):
        return False
    if not evident:
        return len({cells[1] for cells in lists if cells[1:]}) > 1
    known = {cell for cells in lists for cell in cells[:2]}
    return len(set(map(len, lists))) > 1 and 2 * sum(cell in known for cell in extras) >= len(extras)


def _resembles_matrix(rows: list[Row]) -> bool:
    """Whether nearly every column holds zeros or infinities among other values."""
    columns = list(zip(*(cells for _, cells in rows[-50:]), strict=False))
    sparse = [
        any(plain_spelling(cell).lower() in ("0", "inf") for cell in column[1:]) and len(set(column)) > 1
        for column in columns
        if any(column)
    ]
    steps = {len(below) - len(above) for (_, above), (_, below) in pairwise(rows)}
    triangle = steps in ({1}, {-1}) and sum(cells.count("0") for _, cells in rows) >= len(rows) > 2
    return triangle or (len(rows) > 3 and len(sparse) > 2 and sum(sparse) >= max(3, len(sparse) - 1))


def _links_after_counted_nodes(table: Table) -> int | None:
    """The line of the first link, where a row such as "8 9" is followed by 8 rows of nodes and 9 of links."""
    (top, size), *below = table.sample
    if not 2 <= len(size) <= 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in size):
        return None
    nodes, links = int(size[0]), int(size[1])
    if nodes < 3 or 2 * len({cells[0] for _, cells in below[:nodes]}) <= len(below[:nodes]):
        return None
    rows = table.rows_after(top)
    listed_nodes, listed_links = list(islice(rows, nodes)), list(islice(rows, links + 1))
    if not 2 <= links == len(listed_links):
        return None
    ids = {cells[0] for _, cells in listed_nodes} | set(map(str, range(nodes + 1)))
    strangers = sum(cell_at(cells, 1) not in ids for _, cells in listed_nodes)
    linked = all(set(cells[:2]) <= ids for _, cells in listed_links)
    return listed_links[0][0] if linked and 2 * strangers > nodes else None


def _is_metis(rows: list[Row]) -> bool:
    """A line with the size, and then the neighbours of node 1, of node 2, and so on: each link twice."""
    (top, size), *below = rows
    if not 2 <= len(size) <= 4 or len(below) < 3 or not all(cell.isdecimal() and len(cell) < 10 for cell in size):
        return False
    _, node_weights, link_weights = (flag == "1" for flag in cell_at(size, 2).zfill(3)[-3:])
    start = int(cell_at(size, 3) or 1) if node_weights else 0
    for numbers in ([line - top for line, _ in below], range(1, len(below) + 1)):  # blank rows count, comments do not
        lists = {str(n): set(cells[start :: 1 + link_weights]) for n, (_, cells) in zip(numbers, below, strict=True)}
        mutual = [u in lists[v] and u != v for u, row in lists.items() for v in row if v in lists]
        if max(numbers) <= int(size[0]) and len(mutual) >= len(below) and all(mutual):
            return True
    return False


def _kind(cells: set[str]) -> str:
    """What a column holds, by most of its values."""
    kinds = Counter(map(_kind_of_cell, (cell for cell in cells if cell.lower() not in GAP_MARKS)))
    if kinds.keys() == {"whole", "fraction"}:
        return "fraction" if 4 * kinds["fraction"] >= kinds["whole"] else "whole"
    return next(iter(kinds)) if len(kinds) == 1 else "mixed"


def _kind_of_cell(cell: str) -> str:
    if cell.isdigit() or plain_spelling(cell).lstrip("-").isdigit():
        return "whole"
    return "fraction" if is_number(cell) else "symbol" if _is_symbol(cell) else "name"
