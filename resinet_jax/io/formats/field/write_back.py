"""Keep a file as it came, and write it again with a few edits: its encoding and line ends stay."""

import base64
import re
import zlib
from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate

import networkx as nx

from resinet_jax.io.file_errors import FileProblem
from resinet_jax.io.text.decoding import decode
from resinet_jax.networks.originals import kept

Edit = tuple[int, int, str]  # From where to where in the decoded text, and what goes there.

_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "latin-1")
_LINE_END = re.compile(r"\r\n?|\n")


def packed_file(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode()


def original_file(network: nx.Graph, part: str, kind: str) -> bytes:
    if (packed := kept(network, part)) is None:
        raise FileProblem(
            f"only a network that was read from {kind} can be written as one. Write .graphml or .csv instead."
        )
    return zlib.decompress(base64.b64decode(packed))


def link_changes(
    network: nx.Graph, nodes: Iterable[str], links: Iterable[tuple[str, str]]
) -> tuple[set[frozenset[str]], list[tuple[str, str]]]:
    """Which of a file's links the network has lost, and those that it has gained, in the order of the file's nodes."""
    place = {node: i for i, node in enumerate(nodes)}
    if len(network) != len(place) or set(map(str, network)) != place.keys():
        raise FileProblem("the network no longer has the nodes of its file. Write .graphml or .csv instead.")
    own = {frozenset(link) for link in links if link[0] != link[1]}
    now = {frozenset((str(u), str(v))) for u, v in network.edges() if u != v}
    gained = sorted(sorted((place[end], end) for end in link) for link in now - own)
    return own - now, [(u, v) for (_, u), (_, v) in gained]


def edited(text: str, edits: Iterable[Edit]) -> str:
    pieces, done = [], 0
    for start, end, new in sorted(edits):
        pieces += [text[done:start], new]
        done = end
    return "".join(pieces) + text[done:]


def edited_file(data: bytes, edits: Iterable[Edit]) -> bytes:
    text = decode(data)[0]
    raw, encoding = _as_saved(data, text)
    line_end = found[0] if (found := _LINE_END.search(raw)) else "\n"
    starts = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]
    raw_starts = [len(raw) - len(raw.lstrip("\ufeff")), *(found.end() for found in _LINE_END.finditer(raw))]

    def in_raw(position: int) -> int:
        line = bisect_right(starts, position) - 1
        return raw_starts[line] + position - starts[line]

    return edited(raw, [(in_raw(a), in_raw(b), new.replace("\n", line_end)) for a, b, new in edits]).encode(encoding)


def _as_saved(data: bytes, text: str) -> tuple[str, str]:
    """The text with its own line ends and marks, and its encoding. A file that mixes encodings becomes UTF-8."""
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            raw = data.decode(encoding)
            if _LINE_END.sub("\n", raw).lstrip("\ufeff").rstrip("\x1a") == text:
                return raw, encoding
    return text, "utf-8"
