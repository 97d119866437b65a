"""Read Pajek networks. A node's id is its number; its name is the `label` attribute.

networkx refuses several relations and vertices that are only counted, and merges vertices that share a label.
"""

import re
from collections.abc import Iterator

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.file_format import LEADING_COMMENTS, Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import Row, split_words
from resinet_jax.io.text.decoding import numbered_lines
from resinet_jax.io.text.values import Attributes, is_number, typed

_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_PROJECT_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")  # each has its own *Vertices


def read_pajek(text: str) -> ParsedNetwork:
    parsed, by_label = ParsedNetwork(), dict[str, str]()
    previous, first_mode, has_links, skipped = "", 0, False, []

    def vertex(word: str, line: int) -> str:
        for node in (word, word.lstrip("0"), by_label.get(word)):
            if node in parsed.nodes:
                return node
        raise FileProblem(
            f"{shown(word)} is not a vertex from 1 to {len(parsed.nodes)}. Correct it or *Vertices.", line
        )

    for name, (start, head), rows in _sections(text):
        if name == "*network" and not parsed.nodes:
            parsed.attributes["name"] = " ".join(head[1:])
        elif name == "*vertices" and previous not in _PROJECT_SECTIONS:
            if parsed.nodes or not (counts := re.match(r"([0-9]{1,18}) ?([0-9]{0,18})", " ".join(head[1:]))):
                raise FileProblem("expected one *Vertices line with the number of nodes. Correct it.", start)
            parsed.mention_numbered(1, int(counts[1]), start)
            first_mode = int(counts[2] or 0)  # of a two-mode network
            for line, (number, *words) in rows:
                parsed.nodes[node := vertex(number, line)].update(_vertex_attributes(words))
                by_label.setdefault(words[0] if words else node, node)
        elif name in _LINK_SECTIONS:
            has_links = True
            for line, (u, v, *rest) in _links(name, rows, start, len(parsed.nodes), first_mode):
                own = {"weight": typed(rest.pop(0))} if rest and is_number(rest[0]) else {}
                directed = None if name == "*matrix" else name.startswith("*arcs")
                parsed.link(vertex(u, line), vertex(v, line), directed, own | _options(rest), line)
        elif name.startswith(("*edg", "*arc", "*mat")):
            raise FileProblem(f"{shown(head[0])} is not a section. Write *Edges, *Arcs or *Matrix.", start)
        else:
            skipped.append(head[0])
            if name == "*network":
                break
        previous = name
    if not has_links:
        raise FileProblem("there is no *Edges or *Arcs section. Export the whole network, with its links.")
    if skipped:
        parsed.notes.append(f"read only the file's first network, without {shown(skipped[0])}")
    if all(own.get("x") == own.get("y") == 0 for own in parsed.nodes.values()):  # networkx's filler
        for own in parsed.nodes.values():
            del own["x"], own["y"]
    return parsed


def _sections(text: str) -> list[tuple[str, Row, list[Row]]]:
    """The name, the first row and the other rows of each."""
    sections: list[tuple[str, Row, list[Row]]] = []
    for line, content in numbered_lines(text):
        if content.lstrip().startswith("*"):
            sections.append((content.split()[0].lower().partition(":")[0], (line, split_words(content)), []))
        elif sections and content.strip()[:1] not in ("", "%", "#"):
            sections[-1][2].append((line, split_words(content)))
    return sections


def _links(section: str, rows: list[Row], start: int, nodes: int, first_mode: int) -> Iterator[Row]:
    """The rows of any section as those of *Edges: two vertices, and perhaps a weight and options."""
    if section == "*matrix":
        height, width = first_mode or nodes, nodes - first_mode
        if len(rows) != height or any(len(words) != width or not all(map(is_number, words)) for _, words in rows):
            raise FileProblem(f"expected {height} matrix rows of {width} numbers. Complete or correct them.", start)
    for number, (line, words) in enumerate(rows, 1):
        if relation := re.fullmatch(r"[0-9]+:([0-9]*)", words[0]):  # in 2: 1 3, the link is of the second relation
            words = [*filter(None, relation.groups()), *words[1:]]
        if section == "*matrix":
            entries = enumerate(words, first_mode + 1)
            yield from ((line, [str(number), str(v), word]) for v, word in entries if float(word.replace(",", ".")))
        elif section.endswith("list"):  # a minus only asks for a dotted line
            yield from ((line, [words[0].removeprefix("-"), word.removeprefix("-")]) for word in words[1:])
        elif len(words) < 2:
            raise FileProblem("a link needs two vertices. Complete or delete the row.", line)
        else:
            yield line, words


def _vertex_attributes(words: list[str]) -> Attributes:
    attributes: Attributes = {"label": words.pop(0)} if (words := list(words)) else {}
    attributes |= {axis: typed(words.pop(0)) for axis in "xyz" if words and is_number(words[0])}
    attributes |= {"shape": words.pop(0)} if len(words) % 2 else {}
    return _options(words) | attributes


def _options(words: list[str]) -> Attributes:
    """Pairs such as `c Blue`."""
    return {name: typed(value) for name, value in zip(words[::2], words[1::2], strict=False)}


FORMAT = Format("pajek", (), read_pajek, rf"{LEADING_COMMENTS}\*(vertices|network|partition|vector|description)\b")
