"""Read and write GML. networkx refuses the repeated links, repeated labels and UTF-8 of real files."""

import math
import re
import sys
from collections.abc import Iterator
from html.entities import html5
from typing import Any

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.file_errors import (
    CUT_OFF,
    MAX_DEPTH,
    MAX_LINKS,
    FileProblem,
    check_size,
    cut_off_at,
    last_line,
    line_at,
    shown,
)
from resinet_jax.io.file_format import LEADING_COMMENTS, Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.ids import plain_spelling
from resinet_jax.io.text.values import Attributes, is_integer, packed, typed
from resinet_jax.networks.simple import counted

# One match is a comment, a closing bracket, a key with its value or opening bracket, or something stray.
_ENTRY = re.compile(r'#.*|(\])|([^\s\[\]"]++)\s*+(?:(?:#.{0,500}+\n\s*+){0,20}+(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\S)')
_ENTITY = re.compile(r"&(?:#([0-9]{1,7})|#[xX]([0-9a-fA-F]{1,6})|(\w+));")
_is_key = re.compile(r"[A-Za-z][A-Za-z0-9_]*").fullmatch
_ID_KEYS = {"node": ("id",), "edge": ("source", "target")}
# networkx wants a label on every node. This graph attribute says that ours only repeat the ids.
_FILLER_LABELS = "resinet_labels_are_ids"
_GRAPH_KEYS = ("node", "edge", "directed", "multigraph", _FILLER_LABELS)


def read_gml(text: str) -> ParsedNetwork:
    if text.count("edge") > MAX_LINKS:
        check_size(links=sum(1 for _ in re.finditer(r"edge\s*\[", text)))
    parsed = ParsedNetwork()
    links, graphs = [], 0
    for kind, attributes, line in _blocks(text):
        if kind == "graph":
            graphs += 1
            parsed.attributes = attributes
            if graphs > 1:
                raise FileProblem("a second graph starts here. Put each in its own file.", line)
            continue
        ids = [attributes.pop(key, None) for key in _ID_KEYS[kind]]
        if not all(isinstance(node, str) for node in ids):
            raise FileProblem(f"each {kind} needs one {' and one '.join(_ID_KEYS[kind])}. Correct this one.", line)
        if kind == "node":
            parsed.declare(ids[0], attributes, line)
        else:
            links.append((ids, attributes, line))
    if not graphs:
        raise FileProblem('there is no "graph [" block. If this is not GML, give --format.', 1)

    directed = parsed.attributes.pop("directed", 0) in (1, "1")
    parsed.attributes.pop("multigraph", None)
    if parsed.attributes.pop(_FILLER_LABELS, None):
        for node, attributes in parsed.nodes.items():
            if attributes.get("label") == node:
                del attributes["label"]
    by_number = {_number(node): node for node in parsed.nodes}  # 01 and 1 are the same integer
    for written, attributes, line in links:
        ids = [end if end in parsed.nodes else by_number.get(_number(end), end) for end in written]
        parsed.require(ids, line)
        parsed.link(ids[0], ids[1], directed, attributes, line)
    if frames := parsed.drop_frames(node for node, own in parsed.nodes.items() if own.get("isGroup") == 1):
        parsed.corrected(f"left out the frames of {counted(frames, 'group')}")
    return parsed


def write_gml(graph: nx.Graph) -> str:
    network = exported(graph)

    def block(kind: str, ids: list[str], attributes: Attributes) -> Attributes:
        keys = _ID_KEYS[kind]
        ends = {key: int(node) if numbered else node for key, node in zip(keys, ids, strict=True)}
        return ends | packed(attributes, lambda name, value: name.lower() not in keys and _fits(name, value))

    numbered = all(map(is_integer, network.nodes))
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
        raise FileProblem(
            f"the bracket opened on line {stack[-1][2]} is never closed. Close it. {CUT_OFF}", last_line(text)
        )


def _number(node: str) -> str:
    return plain_spelling(re.sub(r"^\+?0*(?=[0-9])", "", node))


def _add(attributes: Attributes, key: str, value: Any) -> None:
    """A repeated key makes a list."""
    if key not in attributes:
        attributes[key] = value
    elif isinstance(attributes[key], list):
        attributes[key].append(value)
    else:
        attributes[key] = [attributes[key], value]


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
        escaped = re.sub(r'[^ -~]|[&"]', lambda letter: f"&#{ord(letter[0])};", value)
        yield f'{indent}{key} "{escaped}"\n'
    else:
        number = re.sub(r"^(-?[0-9]+)e", r"\1.0e", repr(value))  # GML's reals need a point
        yield f"{indent}{key} {number}\n"


_SIGNATURE = rf'{LEADING_COMMENTS}(\w++[ \t]++("[^"]*+"|[\d.]++){LEADING_COMMENTS}){{0,9}}graph{LEADING_COMMENTS}\['
FORMAT = Format("gml", (".gml",), _SIGNATURE, read_gml, write=write_gml)
