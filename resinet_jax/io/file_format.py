"""How a file format describes itself. Each file in `formats` has one such value."""

from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx

from resinet_jax.io.parsed import ParsedNetwork

LEADING_COMMENTS = r"(?:\s*+[%#;].*+)*+\s*+"  # for signatures


@dataclass(frozen=True)
class Format:
    """Readers and writers raise `FileProblem`, and import a heavy library only when they are called."""

    name: str  # for --format
    extensions: tuple[str, ...]  # they choose the writer, and the reader where no signature fits
    read: Callable[..., ParsedNetwork]
    signature: str | None = None  # a regular expression for how the text starts, in any letter case
    tabular: bool = False  # whether `read` takes a list of tables in place of the text
    options: tuple[str, ...] = ()  # those of `read_network` that `read` takes as keywords
    magic: tuple[bytes, ...] = ()  # how the file starts, if it is binary; `read` then takes its bytes
    folder_holds: str | None = None  # a file in the folders whose path `read` takes as well

    write: Callable[[nx.Graph], str | bytes] | None = None
    check_writable: Callable[[nx.Graph], object] | None = None  # refuses a network that `write` cannot hold
    edits: str = ""  # where `write` edits the text of the file that was read: its kind, such as "a MATPOWER case"
