"""The formats that are tables. Their code is in `io.tables`."""

from functools import partial

from resinet_jax.io.file_format import Format
from resinet_jax.io.tables.adjacency import read_adjacency_list, read_matrix
from resinet_jax.io.tables.links import read_tables
from resinet_jax.io.tables.writers import write_delimited, write_edge_list

_of_links = partial(Format, read=read_tables, tabular=True, options=("columns", "header"))
FORMATS = (
    _of_links("edgelist", (".edgelist", ".edges", ".txt"), write=write_edge_list),
    _of_links("csv", (".csv",), write=partial(write_delimited, delimiter=",")),
    _of_links("tsv", (".tsv",), write=partial(write_delimited, delimiter="\t")),
    _of_links("xlsx", ()),
    Format("adjlist", (".adjlist",), lambda tables: read_adjacency_list(tables[0]), tabular=True),
    Format("matrix", (), lambda tables: read_matrix(tables[0]), tabular=True),
)
