"""Read Pajek networks. A node's id is its number; its name is the `label` attribute."""

import re

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, cut_off_at, last_line, shown
from resinet_jax.io.file_format import LEADING_COMMENTS, Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import Row, split_words
from resinet_jax.io.text.decoding import numbered_lines
from resinet_jax.io.text.values import Attributes, is_integer, is_number, typed

_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_PROJECT_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_SKIPPED = "skipped"  # any other section, such as *Partition, which has a *Vertices line of its own


def read_pajek(text: str) -> ParsedNetwork:
    parsed = ParsedNetwork()
    section, first_mode, matrix_rows, has_links = "", 0, 0, False
    by_label: dict[str, str] = {}
    skipped: list[str] = []
    for line, content in numbered_lines(text):
        words = split_words(content)
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*") and not content.lstrip().startswith('"'):
            name = words[0].lower().partition(":")[0]
            if section == "*matrix":
                _check_matrix_complete(parsed, matrix_rows, first_mode, line, "Complete it.")
            if name == "*network" and parsed.nodes:
                section = _SKIPPED
                skipped.append(words[0])
                break
            if name == "*vertices" and section == _SKIPPED:
                continue
            section, matrix_rows = name, 0
            if name == "*vertices":
                first_mode = _start_vertices(parsed, (line, words))
            elif name == "*network":
                parsed.attributes["name"] = " ".join(words[1:])
            elif name in _LINK_SECTIONS and parsed.nodes:
                has_links = True
            elif name.startswith(("*edg", "*arc", "*mat")):
                raise FileProblem(f"{shown(words[0])} is not expected here. Start with *Vertices, then *Edges.", line)
            else:
                section = _SKIPPED if parsed.nodes or name in _PROJECT_SECTIONS else "*network"
                skipped.append(words[0])
        elif section == "*vertices":
            node = _vertex(parsed, words[0], {}, line)
            parsed.nodes[node].update(_vertex_attributes(words[1:]))
            by_label.setdefault(words[1] if words[1:] else node, node)
        elif section == "*matrix":
            matrix_rows += 1
            _read_matrix_row(parsed, (line, words), matrix_rows, first_mode)
        elif section in _LINK_SECTIONS:
            _read_links(parsed, (line, words), section, by_label)
        elif not section:
            raise FileProblem("expected *Vertices. Start the file with it.", line)

    if not has_links:
        hint = cut_off_at(text, last_line(text)) or " Export the network with its links."
        raise FileProblem(f"there is no *Edges or *Arcs section.{hint}", last_line(text))
    if section == "*matrix":
        _check_matrix_complete(parsed, matrix_rows, first_mode, last_line(text), CUT_OFF)
    if skipped:
        parsed.notes.append(f"read only the file's first network, without {shown(skipped[0])}")
    if all(own.get("x") == own.get("y") == 0 for own in parsed.nodes.values()):  # networkx's filler
        for own in parsed.nodes.values():
            del own["x"], own["y"]
    return parsed


def _check_matrix_complete(parsed: ParsedNetwork, rows: int, first_mode: int, line: int, fix: str) -> None:
    if rows < (first_mode or len(parsed.nodes)):
        raise FileProblem(f"the matrix has only {rows} rows. {fix}", line)


def _start_vertices(parsed: ParsedNetwork, row: Row) -> int:
    """Add the announced nodes. Returns the size of the first mode in a two-mode network, else 0."""
    line, words = row
    counts = [int(word) for word in words[1:3] if is_integer(word)]
    if not counts or min(counts) < 0 or parsed.nodes:
        raise FileProblem("expected one *Vertices line with the number of nodes. Correct it.", line)
    parsed.mention_numbered(1, counts[0], line)
    return counts[1] if counts[1:] else 0


def _vertex(parsed: ParsedNetwork, word: str, by_label: dict[str, str], line: int) -> str:
    for node in (word, word.lstrip("0"), by_label.get(word)):
        if node in parsed.nodes:
            return node
    raise FileProblem(f"{shown(word)} is not a vertex from 1 to {len(parsed.nodes)}. Correct it or *Vertices.", line)


def _vertex_attributes(words: list[str]) -> Attributes:
    attributes: Attributes = {"label": words[0]} if words else {}
    rest = words[1:]
    for axis in "xyz":
        if rest and is_number(rest[0]):
            attributes[axis] = typed(rest.pop(0))
    if len(rest) % 2:
        attributes["shape"] = rest.pop(0)
    return _options(rest) | attributes


def _read_links(parsed: ParsedNetwork, row: Row, section: str, by_label: dict[str, str]) -> None:
    line, words = row
    listed = section.endswith("list")
    if relation := re.fullmatch(r"[0-9]+:([0-9]*)", words[0]):  # in 2: 1 3, the link is of the second relation
        words = [*filter(None, relation.groups()), *words[1:]]
    if listed:  # a minus only asks for a dotted line
        words = [word[1:] if word.startswith("-") and is_integer(word) else word for word in words]
    if len(words) < (1 if listed else 2):
        raise FileProblem("a link needs two vertices. Complete or delete the row.", line)
    rest = [] if listed else words[2:]
    attributes = {"weight": typed(rest[0])} | _options(rest[1:]) if rest and is_number(rest[0]) else _options(rest)
    node = _vertex(parsed, words[0], by_label, line)
    for word in words[1:] if listed else words[1:2]:
        parsed.link(node, _vertex(parsed, word, by_label, line), section.startswith("*arcs"), attributes, line)


def _read_matrix_row(parsed: ParsedNetwork, row: Row, number: int, first_mode: int) -> None:
    line, words = row
    width = len(parsed.nodes) - first_mode
    if len(words) != width or number > (first_mode or width) or not all(map(is_number, words)):
        raise FileProblem(f"expected {first_mode or width} matrix rows of {width} numbers. Correct it.", line)
    for column, word in enumerate(words, first_mode + 1):
        if float(word.replace(",", ".")):
            parsed.link(str(number), str(column), None, {"weight": typed(word)}, line)


def _options(words: list[str]) -> Attributes:
    """Pairs such as `c Blue`."""
    return {name: typed(value) for name, value in zip(words[::2], words[1::2], strict=False)}


FORMAT = Format("pajek", (), rf"{LEADING_COMMENTS}\*(vertices|network|partition|vector|description)\b", read_pajek)
