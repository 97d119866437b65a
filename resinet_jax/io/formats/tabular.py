"""The formats that are tables. Their code is in `io.tables`."""

from functools import partial

from resinet_jax.io.file_format import Format
from resinet_jax.io.tables.writers import write_delimited, write_edge_list

# These share one reader, which takes --columns and --header.
LINK_TABLES = (
    Format("edgelist", (".edgelist", ".edges", ".txt"), write=write_edge_list),
    Format("csv", (".csv",), write=partial(write_delimited, delimiter=",")),
    Format("tsv", (".tsv",), write=partial(write_delimited, delimiter="\t")),
    Format("xlsx"),
)
FORMATS = (*LINK_TABLES, Format("adjlist", (".adjlist",)), Format("matrix"))
