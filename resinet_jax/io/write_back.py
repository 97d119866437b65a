"""Keep a file as it came, so that a plan can be written into it."""

import base64
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import networkx as nx

from resinet_jax.io.file_errors import FileProblem
from resinet_jax.io.text.decoding import decode
from resinet_jax.networks.originals import kept
from resinet_jax.networks.simple import circuits

_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")


def packed_file(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode()


def original_file(network: nx.Graph, format: str) -> bytes:
    return zlib.decompress(base64.b64decode(kept(network, format)))


def original_text(network: nx.Graph, format: str) -> str:
    return decode(original_file(network, format))[0]


def link_changes(
    network: nx.Graph, nodes: Sequence[str], links: Iterable[Sequence[str]]
) -> tuple[set[frozenset[str]], list[tuple[str, str]]]:
    """Which of a file's links the network has lost, and the circuits that it has gained, in the order of its nodes."""
    if sorted(map(str, network)) != sorted(nodes):
        raise FileProblem("the network no longer has the nodes of its file. Write .graphml or .csv instead.")
    own = Counter(frozenset(link) for link in links if link[0] != link[1])
    now = Counter({frozenset((str(u), str(v))): circuits(link) for u, v, link in network.edges(data=True) if u != v})
    return own.keys() - now.keys(), in_file_order(nodes, (now - own).elements())


def in_file_order(nodes: Sequence[str], links: Iterable[Iterable[str]]) -> list[tuple[str, str]]:
    place = {node: i for i, node in enumerate(nodes)}
    return [(nodes[u], nodes[v]) for u, v in sorted(sorted(place[end] for end in link) for link in links)]


def saved_like(data: bytes, text: str) -> bytes:
    """The text with the encoding, line ends and marks of a file's `data`. With marks inside, it gives UTF-8."""
    old = decode(data)[0]
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            crlf, cr, lf = (end.encode(encoding) for end in ("\r\n", "\r", "\n"))
            start_mark, found, end_mark = data.replace(crlf, lf).replace(cr, lf).partition(old.encode(encoding))
            if found and len(start_mark) % len(lf) == 0:  # A byte further on, one order of bytes looks like the other.
                line_end = "\r\n" if crlf in data else "\n" if lf in data or cr not in data else "\r"
                return start_mark + text.replace("\n", line_end).encode(encoding) + end_mark
    return text.encode()
