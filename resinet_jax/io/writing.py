"""Write a network in the format that its file name asks for."""

import gzip
from pathlib import Path
from typing import Any

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.io.file_errors import FileProblem, blaming
from resinet_jax.io.formats import FORMATS
from resinet_jax.io.reading import as_path
from resinet_jax.io.write_back import original_file, saved_like
from resinet_jax.networks.originals import kept
from resinet_jax.runtime.files import PathLike, write_atomically

_WRITERS = {name: format.write for name, format in FORMATS.items() if format.write}
_EXTENSIONS = {extension: name for name in _WRITERS for extension in FORMATS[name].extensions}


def write_network(graph: nx.Graph, path: PathLike, *, format: str | None = None) -> None:
    """Write the simple graph with its ids, attributes and isolated nodes.

    Args:
        graph: Any networkx graph, such as a plan's `graph`.
        path: The file, which is replaced atomically. A name ending in .gz is compressed.
        format: Such as "csv", "graphml" or "geojson". By default the extension decides.
    """
    if format is not None and format not in _WRITERS:
        raise InputError(f"Cannot write the format {format!r}. Choose one of: {', '.join(_WRITERS)}.")
    format, file = format or check_writable_format(path), as_path(path)
    _check_holds(format, graph, path)
    with blaming(path):
        written: Any = _WRITERS[format](graph)
        written = saved_like(original_file(graph, format), written) if FORMATS[format].edits else written
    content = written.encode() if isinstance(written, str) else written
    write_atomically(file, gzip.compress(content, mtime=0) if file.suffix.lower() == ".gz" else content)


def check_writable_format(path: PathLike, network: nx.Graph | None = None) -> str:
    """The format that `write_network` would choose for this name. It must be able to hold the `network`."""
    extension = Path(as_path(path).name.lower().removesuffix(".gz")).suffix
    if extension not in _EXTENSIONS:
        raise InputError(f"Cannot write a network as {path}. End the name with one of: {', '.join(_EXTENSIONS)}.")
    if network is not None:
        _check_holds(_EXTENSIONS[extension], network, path)
    return _EXTENSIONS[extension]


def _check_holds(format: str, network: nx.Graph, path: PathLike) -> None:
    with blaming(path):
        if (kind := FORMATS[format].edits) and kept(network, format) is None:
            fix = "Write .graphml or .csv instead."
            raise FileProblem(f"only a network that was read from {kind} can be written as one. {fix}")
        if check := FORMATS[format].check_writable:
            check(network)
