"""Read and write GML.

networkx refuses the repeated links of the Topology Zoo and Netzschleuder's `_pos`, and as a writer renumbers the nodes.
"""

import math
import re
import sys
from collections.abc import Iterator
from html.entities import html5
from typing import Any

import networkx as nx
from networkx.readwrite.gml import escape

from resinet_jax.io.exported import exported
from resinet_jax.io.file_errors import CUT_OFF, MAX_DEPTH, FileProblem, cut_off_at, last_line, line_at, shown
from resinet_jax.io.file_format import LEADING_COMMENTS, Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.ids import plain_spelling
from resinet_jax.io.text.values import Attributes, packed, typed

# One match is a comment, a closing bracket, a key with its value or opening bracket, or something stray.
_ENTRY = re.compile(r'#.*|(\])|([^\s\[\]"]++)\s*+(?:(?:#.{0,500}+\n\s*+){0,20}+(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\S)')
_ENTITY = re.compile(r"&(?:#([0-9]{1,7})|#[xX]([0-9a-fA-F]{1,6})|(\w+));")
_is_key = re.compile(r"[A-Za-z][A-Za-z0-9_]*").fullmatch
_ID_KEYS = {"node": ("id",), "edge": ("source", "target")}
# networkx wants a label on every node. This graph attribute says that ours only repeat the ids.
_FILLER_LABELS = "resinet_labels_are_ids"
_GRAPH_KEYS = ("node", "edge", "directed", "multigraph", _FILLER_LABELS)


def read_gml(text: str) -> ParsedNetwork:
    parsed, blocks = ParsedNetwork(), list(_blocks(text))
    if len(graphs := [own for kind, own, _ in blocks if kind == "graph"]) != 1:
        raise FileProblem(f'the file has {len(graphs)} "graph [" blocks. Keep one, or give --format if it is not GML.')
    parsed.attributes = {name: value for name, value in graphs[0].items() if name not in _GRAPH_KEYS}

    def members(kind: str) -> Iterator[tuple[list[str], Attributes, int]]:
        for _, own, line in (block for block in blocks if block[0] == kind):
            if not all(isinstance(own.get(key), str) for key in _ID_KEYS[kind]):
                raise FileProblem(f"each {kind} needs one {' and one '.join(_ID_KEYS[kind])}. Correct this one.", line)
            yield [own.pop(key) for key in _ID_KEYS[kind]], own, line

    for (node,), own, line in members("node"):
        if _FILLER_LABELS in graphs[0] and own.get("label") == node:
            del own["label"]
        parsed.declare(node, own, line)
    by_number = {_number(node): node for node in parsed.nodes}  # 01 and 1 are the same integer
    for written, own, line in members("edge"):
        u, v = (end if end in parsed.nodes else by_number.get(_number(end), end) for end in written)
        parsed.require((u, v), line)
        parsed.link(u, v, graphs[0].get("directed") in (1, "1"), own, line)
    parsed.drop_frames(node for node, own in parsed.nodes.items() if own.get("isGroup") == 1)
    return parsed


def write_gml(graph: nx.Graph) -> str:
    network = exported(graph)

    def block(kind: str, ids: list[str], attributes: Attributes) -> Attributes:
        ends = dict(zip(_ID_KEYS[kind], map(network.id_type, ids), strict=True))
        return ends | packed(attributes, lambda name, value: name.lower() not in ends and _fits(name, value))

    unlabelled = not any("label" in own for own in network.nodes.values())
    body = packed(network.attributes, lambda name, value: name.lower() not in _GRAPH_KEYS and _fits(name, value))
    body |= {_FILLER_LABELS: 1} if unlabelled else {}
    body["node"] = [block("node", [n], {"label": n} | own if unlabelled else own) for n, own in network.nodes.items()]
    body["edge"] = [block("edge", [u, v], own) for u, v, own in network.links]
    return "".join(_lines("graph", body, ""))


def _blocks(text: str) -> Iterator[tuple[str, Attributes, int]]:
    """Each node, edge and graph as it closes, with the line on which it opened."""
    stack: list[tuple[str, Attributes, int]] = [("", {}, 1)]
    line, counted_to = 1, 0
    for entry in _ENTRY.finditer(text):
        closing, key, opening, quoted, bare, stray = entry.groups()
        if opening:
            line, counted_to = line + text.count("\n", counted_to, entry.start()), entry.start()
            expected = ("graph",) if len(stack) == 1 else _ID_KEYS if len(stack) == 2 else ()
            stack.append((key.lower() if key.lower() in expected else key, {}, line))
            if len(stack) > MAX_DEPTH:
                raise FileProblem(f"brackets are nested over {MAX_DEPTH} deep. Export the file again.", line)
        elif key:
            is_id = len(stack) == 3 and key.lower() in _ID_KEYS.get(stack[2][0], ())
            value = _ENTITY.sub(_character, quoted) if bare is None else bare if is_id else typed(bare)
            _add(stack[-1][1], key.lower() if is_id else key, value)
        elif closing and len(stack) > 1:
            block = stack.pop()
            in_graph = len(stack) == 2 and stack[1][0] == "graph"
            if (in_graph and block[0] in _ID_KEYS) or (len(stack) == 1 and block[0] == "graph"):
                yield block
            else:
                _add(stack[-1][1], block[0], block[1])
        elif closing or stray:
            found = shown(text[entry.start() : entry.start() + 40].partition("\n")[0])
            line = line_at(text, entry.start())
            raise FileProblem(f"expected a key and its value, not {found}.{cut_off_at(text, line)}", line)
    if len(stack) > 1:
        raise FileProblem(f"the bracket on line {stack[-1][2]} is never closed. {CUT_OFF}", last_line(text))


def _number(node: str) -> str:
    return plain_spelling(re.sub(r"^\+?0*(?=[0-9])", "", node))


def _add(attributes: Attributes, key: str, value: Any) -> None:
    """A repeated key makes a list."""
    if key in attributes and not isinstance(attributes[key], list):
        attributes[key] = [attributes[key]]
    if attributes.setdefault(key, value) is not value:
        attributes[key].append(value)


def _character(entity: re.Match[str]) -> str:
    if entity[3]:
        return html5.get(f"{entity[3]};", entity[0])
    code = int(entity[1]) if entity[1] else int(entity[2], 16)
    return chr(code) if code <= sys.maxunicode else entity[0]


def _fits(name: str, value: Any) -> bool:
    if not _is_key(name):
        return False
    if isinstance(value, dict):
        return all(_fits(*item) for item in value.items())
    if isinstance(value, list):
        return len(value) > 1 and all(not isinstance(item, list) and _fits(name, item) for item in value)
    return type(value) in (int, str) or (type(value) is float and math.isfinite(value))


def _lines(key: str, value: Any, indent: str) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _lines(key, item, indent)
    elif isinstance(value, dict):
        yield f"{indent}{key} [\n"
        for name, item in value.items():
            yield from _lines(name, item, f"{indent}  ")
        yield f"{indent}]\n"
    elif isinstance(value, str):
        yield f'{indent}{key} "{escape(value)}"\n'
    else:
        number = re.sub(r"^(-?[0-9]+)e", r"\1.0e", repr(value))  # GML's reals need a point
        yield f"{indent}{key} {number}\n"


_SIGNATURE = rf'{LEADING_COMMENTS}(\w++[ \t]++("[^"]*+"|[\d.]++){LEADING_COMMENTS}){{0,9}}graph{LEADING_COMMENTS}\['
FORMAT = Format("gml", (".gml",), read_gml, _SIGNATURE, write=write_gml)
