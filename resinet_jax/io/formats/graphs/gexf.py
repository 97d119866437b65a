"""Read GEXF of any version, and write GEXF 1.2. Drawing data is kept under `viz`, as networkx does.

networkx refuses a file without its namespace or with both arcs and undirected links, and drops defaults. As a writer
it takes attributes called `id`, `type`, `start` and `end` for GEXF's own.
"""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.markup import TYPE_NAMES, declarable, declared_value, is_legal, need, parse_graph
from resinet_jax.io.text.values import PACKED, Attributes, to_json, typed

_NAMESPACE = "http://www.gexf.net/1.2draft"
_VIZ_GROUPS = {"position": {"x", "y", "z"}, "color": {"r", "g", "b", "a"}}
_VIZ_VALUES = ("size", "thickness", "shape")


def read_gexf(text: str) -> ParsedNetwork:
    root, graph = parse_graph(text, "gexf")
    declared: dict[str, dict[str, Element]] = {"node": {}, "edge": {}}
    for group in graph.findall("attributes"):
        declared.get(group.get("class", "node"), {}).update((need(each, "id"), each) for each in group)

    def attributes_of(element: Element) -> Attributes:
        own: Attributes = {name: element.get(name) for name in ("label", "kind", "start", "end", "pid")}
        own["weight"] = typed(element.attrib["weight"]) if "weight" in element.attrib else None
        viz: Attributes = {each.tag: typed(each.get("value", "")) for each in element if each.tag in _VIZ_VALUES}
        viz |= {each.tag: {k: typed(v) for k, v in each.items()} for each in element if each.tag in _VIZ_GROUPS}
        texts = {key: each.findtext("default") for key, each in declared[element.tag].items()}
        for entry in element.findall("attvalues/attvalue"):
            texts[entry.get("id") or need(entry, "for")] = entry.get("value", "")  # version 1.0 says id
        for key, value in texts.items():
            if value is not None:
                attribute = declared[element.tag].get(key, Element("undeclared"))
                own[attribute.get("title", key)] = declared_value(value, attribute.get("type"))
        return {name: value for name, value in own.items() if value is not None} | ({"viz": viz} if viz else {})

    parsed = ParsedNetwork()
    if description := root.findtext("meta/description"):
        name = PACKED if description.startswith(f"{PACKED} ") else "description"
        parsed.attributes[name] = description.removeprefix(f"{PACKED} ")
    for node in graph.iter("node"):
        parsed.declare(need(node, "id"), attributes_of(node))
    for edge in graph.iter("edge"):
        directed = edge.get("type", graph.get("defaultedgetype")) == "directed"
        parsed.link(need(edge, "source"), need(edge, "target"), directed, attributes_of(edge))
    # GEXF has three ways to say that a node holds others.
    groups = {".//node/nodes/node/../..": "id", ".//node[@pid]": "pid", ".//parents/parent": "for"}
    parsed.drop_frames(need(each, name) for path, name in groups.items() for each in graph.iterfind(path))
    if graph.get("mode") == "dynamic":
        parsed.notes.append("took the links of all times together")
    return parsed


def write_gexf(graph: nx.Graph) -> bytes:
    network = exported(graph, "XML", is_legal)
    root = Element("gexf", {"xmlns": _NAMESPACE, "xmlns:viz": f"{_NAMESPACE}/viz", "version": "1.2"})
    if network.attributes:  # GEXF has no attributes for the graph itself
        SubElement(SubElement(root, "meta"), "description").text = f"{PACKED} {to_json(network.attributes)}"
    body = SubElement(root, "graph", defaultedgetype="undirected", mode="static")
    _write_class(body, "node", [({"id": node}, own) for node, own in network.nodes.items()])
    edges = [({"id": str(i), "source": u, "target": v}, own) for i, (u, v, own) in enumerate(network.links)]
    _write_class(body, "edge", edges)
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)


def _write_class(body: Element, kind: str, members: list[tuple[dict[str, str], Attributes]]) -> None:
    """Add all nodes, or all edges, and the declarations of their attributes."""
    built_in = [{name: value for name, value in own.items() if _is_built_in(kind, name, value)} for _, own in members]
    others = ({k: v for k, v in own.items() if k not in its} for (_, own), its in zip(members, built_in, strict=True))
    group, declarations, keys = SubElement(body, f"{kind}s"), Element("attributes", {"class": kind}), dict[str, str]()
    # networkx fails on a link attribute called `key`, which the Topology Zoo's links have.
    for (ids, _), its, attributes in zip(members, built_in, declarable(others, reserved=("key",)), strict=True):
        element = SubElement(group, kind, ids | {name: str(value) for name, value in its.items() if name != "viz"})
        values = SubElement(element, "attvalues") if attributes else element
        for name, value in attributes.items():
            if name not in keys:
                keys[name] = str(len(keys))
                SubElement(declarations, "attribute", id=keys[name], title=name, type=TYPE_NAMES[type(value)])
            text = to_json(value) if isinstance(value, bool) else str(value)
            SubElement(values, "attvalue", {"for": keys[name], "value": text})
        for name, value in its.get("viz", {}).items():
            parts = value if name in _VIZ_GROUPS else {"value": value}
            SubElement(element, f"viz:{name}", {part: str(each) for part, each in parts.items()})
    body[:0] = [declarations] if keys else []


def _is_built_in(kind: str, name: str, value: Any) -> bool:
    """Whether GEXF has its own place for this attribute, in which it comes back unchanged."""
    if name == "viz":
        return isinstance(value, dict) and bool(value) and all(_fits_viz(*item) for item in value.items())
    is_label = name == "label" and isinstance(value, str) and bool(is_legal(value))
    return is_label or ((kind, name) == ("edge", "weight") and _is_finite(value))


def _fits_viz(name: str, value: Any) -> bool:
    if name in _VIZ_GROUPS:
        return isinstance(value, dict) and value.keys() <= _VIZ_GROUPS[name] and all(map(_is_finite, value.values()))
    return name in _VIZ_VALUES and (_is_finite(value) or (isinstance(value, str) and value.isalpha()))


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and typed(str(value)) == value


FORMAT = Format("gexf", (".gexf",), read_gexf, r"\s*(?=<)(?s:.{0,5000}?)<(\w+:)?gexf\b", write=write_gexf)
