"""Tell a file's format, and hand it to the right reader."""

import gc
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.io import formats
from resinet_jax.io.datasets.builtin import matching_names, read_named
from resinet_jax.io.file_errors import FileProblem, blaming
from resinet_jax.io.file_format import Format
from resinet_jax.io.tables.cells import text_table, workbook_tables
from resinet_jax.io.tables.link_columns import Columns
from resinet_jax.io.text.archives import is_workbook, load
from resinet_jax.io.text.decoding import decode
from resinet_jax.io.text.unread import refuse_known_binary, refuse_known_text
from resinet_jax.io.text.values import is_integer
from resinet_jax.io.write_back import packed_file
from resinet_jax.networks.junctions import note_near_misses
from resinet_jax.runtime.files import PathLike

FORMATS = tuple(sorted(formats.FORMATS, key=lambda name: "header" not in formats.FORMATS[name].options))
_OPTION_USES = {"snap": "GeoJSON maps of lines", "header": "tables of links", "columns": "tables of links and maps"}


def read_network(
    path: PathLike,
    *,
    format: str | None = None,
    columns: Columns | None = None,
    header: bool | None = None,
    snap: float | None = None,
) -> nx.Graph:
    """Read a network file, or a built-in network such as "sndlib/germany50", as a simple undirected graph.

    Args:
        path: A file, which may be compressed, or one of `network_names()`.
        format: One of `FORMATS`. By default the content decides, and then the extension.
        columns: In a table, the two columns that name nodes: header names, or numbers from 1.
            In a map, the two properties that name the ends of a line.
        header: Whether a table's first row is something other than a link. By default its content decides.
        snap: In a map, join the line ends that lie so close: in metres for degrees, else in the file's unit.
            The ids of the ends are then used only with `columns`.

    Raises:
        InputError: The file is missing, damaged, ambiguous or too large.
    """
    _check_options(format, columns, header, snap)
    given = {"snap": snap, "header": header, "columns": columns}
    file, options = as_path(path), {name: value for name, value in given.items() if value is not None}
    # A folder of results is often called after the built-in network that it came from.
    if not os.path.lexists(file) or (os.path.isdir(file) and matching_names(file.as_posix())):
        return read_named(file.as_posix())
    with blaming(path), _no_collections():
        chosen, content, notes, data = opened(file, format)
        for name in (name for name in options if name not in chosen.options):
            raise FileProblem(f"--{name} is for {_OPTION_USES[name]}, but this is {chosen.name}. Leave it out.")
        parsed = chosen.read(content, **options)
        parsed.notes[:0] = notes
        parsed.original |= {chosen.name: packed_file(data)} if chosen.edits else {}
        graph = parsed.into_graph()
    note_near_misses(graph, parsed.fix_for_gaps)
    return graph


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, not {path!r}.")
    return Path(os.path.expanduser(path))


def opened(path: Path, format: str | None) -> tuple[Format, Any, list[str], bytes]:
    """The file's format; what its reader takes; notes on that; and the file's bytes, if its writer edits them."""
    candidates = [formats.FORMATS[format]] if format else list(formats.FORMATS.values())
    for each in candidates:
        if each.folder_holds and os.path.isfile(path / each.folder_holds):
            return each, path, [], b""
    name, data = load(path)
    for each in candidates:
        if data.startswith(each.magic):
            return each, data, [], b""
    if is_workbook(data) and (not format or candidates[0].tabular):
        return formats.FORMATS[format or "xlsx"], workbook_tables(data), [], b""
    if is_workbook(data) or format == "xlsx":
        raise FileProblem(f"this is {'an' if is_workbook(data) else 'not an'} .xlsx workbook. Leave out --format.")
    refuse_known_binary(data)
    text, notes = decode(data)
    if not format:
        refuse_known_text(text)
    signed = [each for each in formats.FORMATS.values() if each.signature and re.match(each.signature, text, re.I)]
    named = [each for each in candidates if format or Path(name).suffix.lower() in each.extensions]
    chosen = named[0] if format else [*signed, *named, formats.FORMATS["edgelist"]][0]
    if chosen.tabular:
        notes += [f"read the file as {format}, though it starts like {each.name}" for each in signed[:1]]
        return chosen, [text_table(text)], notes, b""
    if chosen.magic:
        raise FileProblem(f"this is a text file, which {chosen.name} is not. Check that it is the right one.")
    return chosen, text, notes, data if chosen.edits else b""


@contextmanager
def _no_collections() -> Iterator[None]:
    """A reader makes millions of objects and no garbage, and each collection would walk all of them again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _check_options(format: str | None, columns: Columns | None, header: bool | None, snap: object) -> None:
    if snap is not None and (isinstance(snap, bool) or not isinstance(snap, Real) or not 0 <= float(snap) < math.inf):
        raise InputError(f"--snap needs a distance of 0 or more, not {snap!r}.")
    if format is not None and format not in FORMATS:
        raise InputError(f"Unknown format {format!r}. Give --format one of: {', '.join(FORMATS)}.")
    if header is not None and not isinstance(header, bool):
        raise InputError(f"header must be True, False or None, not {header!r}.")
    if columns is not None:
        names = [str(column) for column in columns] if isinstance(columns, list | tuple) else []
        if len(names) != 2 or names[0] == names[1] or any(not n or (is_integer(n) and int(n) < 1) for n in names):
            raise InputError(f"--columns needs two different columns, by name or by number from 1, not {columns!r}.")
