"""The XML that GraphML and GEXF share: parsed without namespaces or entities, and written with declared types."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, check_size, shown
from resinet_jax.io.text.values import Attributes, is_integer, packed

TYPE_NAMES = {bool: "boolean", int: "long", float: "double", str: "string"}
is_legal = re.compile("[^\x00-\x08\x0b-\x1f\ud800-\udfff\ufeff\ufffe\uffff]*").fullmatch


def parse_graph(text: str, root_tag: str) -> tuple[Element, Element]:
    """The root element and its one <graph>."""
    check_size(nodes=text.count("<node "), links=text.count("<edge "))
    # Files often use a prefix that they never declare, or have blank lines before their declaration.
    repaired = re.sub(r"""(?<=<)(/?)\w+:(?=\w)| xsi:\w+=["'][^"']*["']|<\?xml[^>]*>""", r"\1", text)
    try:
        root = ElementTree.fromstring(repaired)
    except DefusedXmlException:
        raise FileProblem("the file declares XML entities, which can expand without limit. Remove them.", 1) from None
    except ParseError as error:
        cause = str(error).partition(":")[0]
        fix = CUT_OFF if cause.startswith(("no element", "unclosed", "partial")) else "Correct it."
        raise FileProblem(f"the XML is broken ({cause}). {fix}", error.position[0]) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != root_tag:
        raise FileProblem(f"XML of the kind {shown(root.tag.upper())} is not read. Export GraphML, GEXF or GeoJSON.")
    if len(graphs := root.findall("graph")) != 1:
        raise FileProblem(f"the file holds {len(graphs)} graphs. Export exactly one.")
    return root, graphs[0]


def need(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise FileProblem(f'a <{element.tag}> has no "{name}". Add it, or export the file again.')
    return element.attrib[name]


def declared_value(text: str, type_name: str | None) -> Any:
    """The value as its declared type, or as text where it is no such thing."""
    word = text.strip().lower()
    if type_name == "boolean" and word in ("true", "false", "1", "0"):
        return word in ("true", "1")
    if type_name in ("int", "integer", "long", "short", "byte") and is_integer(word):
        return int(word)
    with suppress(ValueError):
        return float(word) if type_name in ("float", "double") else text
    return text


def declarable(owners: Iterable[Attributes], reserved: Collection[str] = ()) -> list[Attributes]:
    """The attributes with one XML type for each name. Whole numbers among fractions become fractions."""

    def fits(name: str, value: Any) -> bool:
        if type(value) not in TYPE_NAMES or name in reserved or not name or not is_legal(f"{name}{value}"):
            return False
        exact = type(value) is not int or abs(value) < 2**53  # as a double
        return exact and types.setdefault(name, kind(name, value)) is kind(name, value)

    def kind(name: str, value: Any) -> type:
        return float if type(value) is int and name in fractions else type(value)

    owners, types = list(owners), dict[str, type]()
    fractions = {name for own in owners for name, value in own.items() if type(value) is float}
    return [{name: kind(name, value)(value) for name, value in packed(own, fits).items()} for own in owners]
