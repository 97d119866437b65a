"""Tables that refer to the nodes of a network already read: links to protect, and coordinates."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import dropwhile

import networkx as nx
import numpy as np

from resinet_jax.io.file_errors import FileProblem, blaming, shown
from resinet_jax.io.reading import as_path, opened
from resinet_jax.io.tables.cells import Table, cell_at, check_decimal_marks
from resinet_jax.io.tables.link_columns import Layout, known_header, named_column, possible_headers
from resinet_jax.io.tables.positions import AXES, MISSING, axis_name, coordinate
from resinet_jax.io.text.ids import loose_spelling
from resinet_jax.io.text.values import is_number, normal_name, unguarded
from resinet_jax.networks.geography import Coordinates, node_coordinates, on_globe, with_coordinates
from resinet_jax.networks.junctions import note_near_misses
from resinet_jax.networks.simple import add_note, counted, display_name, node_label, ordered_nodes
from resinet_jax.runtime.files import PathLike

NODE_COLUMNS = ("node", "id", "nodeid", "bus", "busi", "busid", "name", "label")


class Names:
    """Finds a node by its id, else by a label that only it has. One table must not mix the two where they clash."""

    def __init__(self, graph: nx.Graph) -> None:
        self.by_id, self.by_label, self.by_loose_name = (defaultdict[str, list](list) for _ in range(3))
        self.clash = self._no_id = ""  # names met so far: one node's id that is another's label; a label that is no id
        for node in ordered_nodes(graph):
            label = node_label(graph, node) or str(node)
            self.by_id[str(node)].append(node)
            self.by_label[label].append(node)
            for name in set(map(loose_spelling, (str(node), label, display_name(graph, node)))):
                self.by_loose_name[name].append(node)

    def candidates(self, name: str) -> list:
        spellings = (table.get(each) for table in (self.by_id, self.by_label) for each in (unguarded(name), name))
        return next(filter(None, spellings), None) or self.by_loose_name.get(loose_spelling(unguarded(name)), [])

    def find(self, name: str, line: int | None) -> Hashable:
        if not (nodes := self.candidates(name)):
            raise FileProblem(f"the network has no node {shown(name)}. Use a node's id or label.", line)
        if len(nodes) > 1:
            ids = ", ".join(map(repr, nodes[:5]))
            raise FileProblem(f"{shown(name)} names {len(nodes)} nodes. Use the id of one, such as {ids}.", line)
        if name in self.by_label and nodes[0] not in self.by_label[name]:
            self.clash = name
        elif name in self.by_label and name not in self.by_id:
            self._no_id = name
        if self.clash and self._no_id:
            doubt = f"{shown(self._no_id)} is a label, but {shown(self.clash)} is one node's id and another's label"
            raise FileProblem(f"{doubt}. Name all nodes by their ids, or each like Paris (6), by label and id.", line)
        return nodes[0]

    def ends(self, cells: list[str], line: int | None) -> tuple[Hashable, Hashable]:
        if len(cells) < 2 or not all(cells):
            raise FileProblem("a link needs two nodes, and the row lacks one. Complete or delete it.", line)
        return self.find(cells[0], line), self.find(cells[1], line)


def read_links(path: PathLike, graph: nx.Graph) -> list[tuple]:
    """The links of `graph` that a table of node pairs, or another network file, lists; each once, in its order."""
    names = Names(graph)
    links: dict[frozenset, tuple] = {}
    with blaming(path):
        for line, cells in _pairs(path, names):
            u, v = names.ends(cells, line)
            if u == v or not (graph.has_edge(u, v) or graph.has_edge(v, u)):
                ends = f"{display_name(graph, u)} and {display_name(graph, v)}"
                raise FileProblem(f"the network has no link between {ends}. Correct or delete the pair.", line)
            links.setdefault(frozenset((u, v)), (u, v))
    return list(links.values())


def read_coordinates(path: PathLike, graph: nx.Graph) -> nx.Graph:
    """A copy of `graph` placed by a table. Nodes that it leaves out keep their coordinates, if of the same kind."""
    names = Names(graph)
    given: dict[Hashable, tuple[float, ...]] = {}
    strangers = []
    with blaming(path):
        table, header_line, header, axes, geographic = _coordinate_table(side_tables(path))
        column = _node_column(table, header_line, header, axes, names)
        if not geographic:
            numbers = ((line, cell_at(cells, axis)) for line, cells in table.rows_after(header_line) for axis in axes)
            check_decimal_marks(numbers, table.delimiter)
        for line, cells in table.rows_after(header_line):
            name, values = cell_at(cells, column), [cell_at(cells, axis) for axis in axes]
            if cells == header or all(value.lower() in MISSING for value in values):
                continue
            if not names.candidates(name):
                strangers.append(name)
                continue
            point = tuple(coordinate(value, line) for value in values)
            if geographic and not on_globe(np.array(point)):
                fix = "Swap the columns, or name them x and y if they are not degrees."
                raise FileProblem(f"longitude {point[0]:g}, latitude {point[1]:g} is not on the globe. {fix}", line)
            if given.setdefault(names.find(name, line), point) != point:
                raise FileProblem(f"{shown(name)} has a second, different position. Keep one.", line)
        if not given:
            raise FileProblem("no row places a node of the network. Add a column node, of ids or labels.", header_line)

    own = node_coordinates(graph)
    points = own.points.copy() if own and own.geographic == geographic else np.full((len(graph), 2), np.nan)
    for index, node in enumerate(ordered_nodes(graph)):
        points[index] = given.get(node, points[index])
    placed = with_coordinates(graph, Coordinates(points, geographic))
    if strangers:
        note = f"ignored the coordinates of {counted(len(strangers), 'unknown node')}, such as {shown(strangers[0])}"
        add_note(placed, note)
    if own is None:
        note_near_misses(placed, "give them one id")
    return placed


def side_tables(path: PathLike) -> list[Table]:
    """The sheets of a workbook, or the one table of a text file. None if it is a network in another format."""
    content = opened(as_path(path), None)[1]
    return content if isinstance(content, list) else []


def link_sheet(tables: list[Table], names: Names) -> tuple[Table, Layout | None]:
    """The one table that lists links, and its layout if it has a header."""
    if len(tables := [table for table in tables if known_header(table)] or tables) != 1:
        raise FileProblem("expected one table of links. Give CSV, or only one sheet a source,target header.")
    # The network settles what the table alone cannot: node1,node2 is a link if these are nodes.
    layout = known_header(tables[0])
    return tables[0], layout if layout and not all(names.candidates(layout.names[end]) for end in layout.ends) else None


def _pairs(path: PathLike, names: Names) -> list[tuple[int | None, list[str]]]:
    format, content, *_ = opened(as_path(path), None)
    if not isinstance(content, list) or format.name == "adjlist":
        return [(None, [u, v]) for u, v, _, _ in format.read(content).links]
    table, layout = link_sheet(content, names)
    if layout:
        return [(line, [cell_at(cells, end) for end in layout.ends]) for line, cells in layout.body(table.rows())]

    def is_prose(row: tuple[int | None, list[str]]) -> bool:
        return not any(is_number(cell) or names.candidates(cell) for cell in row[1])

    rows: list[tuple[int | None, list[str]]] = [(line, list(filter(None, cells))[:2]) for line, cells in table.rows()]
    # Words above numbers are a title or header. Above names, they may be a misspelt link, which must not be skipped.
    numbers = all(is_number(cell) for _, cells in dropwhile(is_prose, rows) for cell in cells)
    return list(dropwhile(lambda row: is_prose(row) and (numbers or len(row[1]) == 1), rows)) or rows


def _coordinate_table(tables: list[Table]) -> tuple[Table, int, list[str], list[int], bool]:
    """The table with a header of coordinates; that header's line and cells; its two axes; whether they are degrees."""
    for table in tables:
        for line, cells in possible_headers(table):
            header = [axis_name(cell) for cell in cells]
            for axis_names, geographic in AXES:
                axes = [column for each in axis_names if (column := named_column(header, each)) is not None]
                if len(axes) == 2:
                    return table, line, cells, axes, geographic
    raise FileProblem("no header says which columns hold what. Start with node,latitude,longitude or node,x,y.", 1)


def _node_column(table: Table, line: int, header: list[str], axes: list[int], names: Names) -> int:
    """The column that names the most nodes; among equals, one headed node or id, then the first."""

    def promise(column: int) -> tuple[bool, bool, int, int]:
        found = {tuple(names.candidates(cell_at(cells, column))) for _, cells in table.rows_after(line)}
        count, name = sum(len(nodes) == 1 for nodes in found), normal_name(header[column])
        # A column of row numbers or elevations may match ids by chance, so a named one comes first.
        return bool(count) and name in NODE_COLUMNS, bool(name), count, -(*NODE_COLUMNS, name).index(name)

    return max((column for column in range(len(header)) if column not in axes), key=promise, default=len(header))
