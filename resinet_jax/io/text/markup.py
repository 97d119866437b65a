"""The XML that GraphML and GEXF share: parsed with line numbers, without namespaces, and with no entities."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from resinet_jax.io.file_errors import CUT_OFF, MAX_DEPTH, FileProblem, check_size, shown
from resinet_jax.io.text.values import Attributes, is_integer

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'

_TYPE_NAMES = {bool: "boolean", int: "long", float: "double", str: "string"}
_find_illegal = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]").search


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def descendants(self, tag: str) -> Iterator["Element"]:
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.descendants(tag)

    def need(self, name: str) -> str:
        if name not in self.attributes:
            raise FileProblem(f'<{self.tag}> has no "{name}". Add it, or export the file again.', self.line)
        return self.attributes[name]


def parse_graph(text: str, root_tag: str) -> tuple[Element, Element]:
    """The root element and its one <graph>."""
    check_size(nodes=text.count("<node "), links=text.count("<edge "))
    root = _parse(text)
    if root.tag != root_tag:
        raise FileProblem(f"expected <{root_tag}>, not {shown(root.tag)}. Export as GraphML or GEXF.", root.line)
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise FileProblem(f"the file holds {len(graphs)} graphs. Export exactly one.", root.line)
    return root, graphs[0]


def declared_value(text: str, type_name: str) -> Any:
    """The value as its declared type, or as text where it is no such thing."""
    word = text.strip().lower()
    if type_name == "boolean" and word in ("true", "false", "1", "0"):
        return word in ("true", "1")
    if type_name in ("int", "integer", "long", "short", "byte") and is_integer(word):
        return int(word)
    if type_name in ("float", "double"):
        with suppress(ValueError):
            return float(word)
    return text


def is_legal(text: str) -> bool:
    return not _find_illegal(text)


def fits(name: str, value: Any) -> bool:
    if type(value) is int and abs(value) >= 2**53:
        return False  # past what a double holds
    return bool(name) and is_legal(name) and type(value) in _TYPE_NAMES and is_legal(str(value))


def declare_types(owners: Iterable[Attributes]) -> dict[tuple[str, type], str]:
    """The XML type for each name and Python type in use. Whole numbers among fractions are declared as fractions."""
    used = dict.fromkeys((name, type(value)) for attributes in owners for name, value in attributes.items())
    return {(name, kind): _TYPE_NAMES[float if kind is int and (name, float) in used else kind] for name, kind in used}


def value_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def tag(name: str, attributes: dict[str, str], inner: str = "") -> str:
    """An element around markup that is already escaped."""
    opening = " ".join([name, *(f"{key}={quoteattr(value)}" for key, value in attributes.items())])
    return f"<{opening}>{inner}</{name}>" if inner else f"<{opening}/>"


def escaped(text: str) -> str:
    return escape(text, {"\r": "&#13;", "\ufeff": "&#65279;"})


def _parse(text: str) -> Element:
    body = text.lstrip()  # blank lines before the declaration are illegal, but common
    skipped = text.count("\n", 0, len(text) - len(body))
    stack = [Element("", {}, 0)]
    texts: list[list[str]] = [[]]
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True

    def start(name: str, attributes: dict[str, str]) -> None:
        element = Element(name.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped)
        if len(stack) > MAX_DEPTH:
            raise FileProblem(f"elements are nested over {MAX_DEPTH} deep. Export the file again.", element.line)
        stack[-1].children.append(element)
        stack.append(element)
        texts.append([])

    def end(_: str) -> None:
        element, parts = stack.pop(), texts.pop()
        element.text = "".join(parts).strip() if element.children else "".join(parts)

    def refuse_entity(*_: object) -> None:
        message = "the file declares XML entities, which can expand without limit. Remove its DOCTYPE."
        raise FileProblem(message, parser.CurrentLineNumber + skipped)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda part: texts[-1].append(part)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        fix = CUT_OFF if cause.startswith(("no element", "unclosed", "partial")) else "Correct it."
        raise FileProblem(f"the XML is broken ({cause}). {fix}", error.lineno + skipped) from None
    return stack[0].children[0]
