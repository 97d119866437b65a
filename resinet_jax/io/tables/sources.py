"""The table of `--sources`: which nodes supply, and how much each node needs."""

from collections.abc import Hashable

import networkx as nx

from resinet_jax.io.file_errors import FileProblem, blaming, shown
from resinet_jax.io.tables.cells import Row, Table, cell_at, check_decimal_marks
from resinet_jax.io.tables.link_columns import named_column, possible_headers
from resinet_jax.io.tables.side_files import NODE_COLUMNS, Names, side_tables
from resinet_jax.io.text.values import finite_number, normal_name, truth
from resinet_jax.networks.simple import DEMAND, SOURCE
from resinet_jax.runtime.files import PathLike

_SOURCE_COLUMNS = ("source", "sources", "issource", "supply", "supplies")
_DEMAND_COLUMNS = ("demand", "demands", "load")
_SHAPE = "List one source to a row, or start with the header node,source,demand."


def read_sources(path: PathLike, graph: nx.Graph) -> nx.Graph:
    """A copy of `graph` with the table's sources in place of its own, and with the table's demands if it gives any."""
    names = Names(graph)
    sources: set[Hashable] = set()
    demands: dict[Hashable, float] = {}
    with blaming(path):
        tables = [table for table in side_tables(path) if table.head]
        if len(tables) != 1:
            raise FileProblem(f"expected one table of sources. {_SHAPE}")
        header_line, header = _header(tables[0], names)
        node_column, source_column, demand_column = _columns(header, header_line)
        rows = list(tables[0].rows_after(header_line))
        if demand_column is not None:
            check_decimal_marks(((line, cell_at(cells, demand_column)) for line, cells in rows), tables[0].delimiter)
        for line, cells in rows:
            if len(header) == 1 and len(cells) > 1 and names.candidates(whole := " ".join(cells)):
                cells = [whole]  # a name with spaces
            if any(cells[len(header) :]):
                raise FileProblem(f"the row has more cells than expected. {_SHAPE}", line)
            node = names.find(cell_at(cells, node_column), line)
            if (word := "yes" if source_column is None else cell_at(cells, source_column)) and truth(word) is None:
                raise FileProblem(f"{shown(word)} does not say whether the node is a source. Write yes or no.", line)
            if truth(word):
                sources.add(node)
            if demand_column is not None and (cell := cell_at(cells, demand_column)):
                if (demand := finite_number(cell)) is None or demand < 0:
                    fault = "not a number. Write it like 12.5" if demand is None else "negative. Write 0 for a source"
                    raise FileProblem(f"the demand {shown(cell)} is {fault}.", line)
                if demands.setdefault(node, demand) != demand:
                    raise FileProblem(f"{shown(node)} has a second, different demand. Keep one.", line)
        if not sources:
            raise FileProblem(f"no row names a source. {_SHAPE}")
        if demands and not any(demands.values()):
            raise FileProblem("every demand is 0. Give some node a demand, or delete the column.")

    supplied = graph.copy()
    for node, attributes in supplied.nodes(data=True):
        attributes.pop(SOURCE, None)
        attributes.update({SOURCE: True} if node in sources else {})
        attributes.update({DEMAND: demands.get(node, 0.0)} if demands else {})
    return supplied


def _header(table: Table, names: Names) -> Row:
    """The header's line and plain names. A bare list has the one column `node`."""
    for line, cells in possible_headers(table):
        header = [normal_name(cell.partition("(")[0].partition("[")[0]) for cell in cells]
        known = [name for name in header if name in NODE_COLUMNS + _SOURCE_COLUMNS + _DEMAND_COLUMNS]
        if len(known) > 1 or (known and len(header) == 1 and not names.candidates(cells[0])):
            return line, header
    return 0, ["node"]


def _columns(header: list[str], line: int) -> tuple[int, int | None, int | None]:
    node, source, demand = (named_column(header, names) for names in (NODE_COLUMNS, _SOURCE_COLUMNS, _DEMAND_COLUMNS))
    if node is None:
        node, source = source, None  # the column `source` holds the sources' names
    if node is None or (source is None and demand is not None):
        raise FileProblem(f"it is unclear which rows are sources. {_SHAPE}", line)
    return node, source, demand
