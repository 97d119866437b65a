"""Read GEXF of any version, and write GEXF 1.2. Drawing data is kept under `viz`, as networkx does."""

from collections.abc import Iterator
from typing import Any

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text import markup
from resinet_jax.io.text.markup import Element, tag
from resinet_jax.io.text.values import PACKED, Attributes, packed, to_json, typed
from resinet_jax.networks.simple import counted

_NAMESPACE = "http://www.gexf.net/1.2draft"
_VIZ_GROUPS = {"position": {"x", "y", "z"}, "color": {"r", "g", "b", "a"}}
_VIZ_VALUES = ("size", "thickness", "shape")


def read_gexf(text: str) -> ParsedNetwork:
    root, graph = markup.parse_graph(text, "gexf")
    declared: dict[str, dict[str, Element]] = {"node": {}, "edge": {}}
    for group in graph.all("attributes"):
        of_class = declared.get(group.attributes.get("class", "node"), {})
        of_class.update((attribute.need("id"), attribute) for attribute in group.all("attribute"))
    defaults = {
        kind: dict(
            _entry(attribute, default.text) for attribute in group.values() for default in attribute.all("default")
        )
        for kind, group in declared.items()
    }

    def attributes_of(element: Element) -> Attributes:
        attributes = dict(defaults[element.tag])
        for name in ("label", "kind", "start", "end", "pid"):
            if name in element.attributes:
                attributes[name] = element.attributes[name]
        if "weight" in element.attributes:
            attributes["weight"] = typed(element.attributes["weight"])
        for entry in (entry for group in element.all("attvalues") for entry in group.all("attvalue")):
            key = entry.attributes["id"] if "id" in entry.attributes else entry.need("for")  # 1.0 says id
            attribute = declared[element.tag].get(key) or Element("attribute", {"id": key}, entry.line)
            attributes.update([_entry(attribute, entry.attributes.get("value", ""))])
        return attributes | ({"viz": viz} if (viz := _read_viz(element)) else {})

    parsed = ParsedNetwork()
    for description in (entry for meta in root.all("meta") for entry in meta.all("description") if entry.text):
        ours = description.text.startswith(f"{PACKED} ")
        parsed.attributes[PACKED if ours else "description"] = description.text.removeprefix(f"{PACKED} ")
    for node in graph.descendants("node"):
        parsed.declare(node.need("id"), attributes_of(node), node.line)
    default_type = graph.attributes.get("defaultedgetype", "undirected")
    for edge in graph.descendants("edge"):
        directed = edge.attributes.get("type", default_type) == "directed"
        parsed.link(edge.need("source"), edge.need("target"), directed, attributes_of(edge), edge.line)
    if frames := parsed.drop_frames(_groups(graph)):
        parsed.corrected(f"left out the frames of {counted(frames, 'group')}")
    if graph.attributes.get("mode") == "dynamic":
        parsed.notes.append("took the links of all times together")
    return parsed


def write_gexf(graph: nx.Graph) -> str:
    network = exported(graph)
    network.check_ids(markup.is_legal, "XML")
    nodes = [({"id": node}, own) for node, own in network.nodes.items()]
    edges = [({"id": str(i), "source": u, "target": v}, own) for i, (u, v, own) in enumerate(network.links)]
    node_declarations, node_lines = _write_class("node", nodes)
    edge_declarations, edge_lines = _write_class("edge", edges)
    # GEXF has no attributes for the graph itself.
    description = tag("description", {}, markup.escaped(f"{PACKED} {to_json(network.attributes)}"))
    lines = [
        markup.DECLARATION,
        f'<gexf xmlns="{_NAMESPACE}" xmlns:viz="{_NAMESPACE}/viz" version="1.2">',
        *([tag("meta", {}, description)] if network.attributes else []),
        '<graph defaultedgetype="undirected" mode="static">',
        *node_declarations,
        *edge_declarations,
        *node_lines,
        *edge_lines,
    ]
    return "\n".join([*lines, "</graph>", "</gexf>", ""])


def _groups(graph: Element) -> Iterator[str]:
    """GEXF has three ways to say that a node holds others."""
    for node in graph.descendants("node"):
        if any(inner.children for inner in node.all("nodes")):
            yield node.need("id")
        if "pid" in node.attributes:
            yield node.attributes["pid"]
        yield from (parent.need("for") for parents in node.all("parents") for parent in parents.all("parent"))


def _entry(attribute: Element, text: str) -> tuple[str, object]:
    name = attribute.attributes.get("title", attribute.need("id"))
    return name, markup.declared_value(text, attribute.attributes.get("type", "string"))


def _read_viz(element: Element) -> Attributes:
    viz: Attributes = {}
    for child in element.children:
        if child.tag in _VIZ_GROUPS:
            viz[child.tag] = {name: typed(value) for name, value in child.attributes.items()}
        elif child.tag in _VIZ_VALUES and "value" in child.attributes:
            viz[child.tag] = typed(child.attributes["value"])
    return viz


def _write_class(kind: str, members: list[tuple[dict[str, str], Attributes]]) -> tuple[list[str], list[str]]:
    """The attribute declarations and the elements of all nodes, or of all edges."""
    declarable = [packed({k: v for k, v in own.items() if not _is_built_in(kind, k, v)}, _fits) for _, own in members]
    types = markup.declare_types(declarable)
    declared = dict.fromkeys((name, xml_type) for (name, _), xml_type in types.items())
    keys = {key: str(number) for number, key in enumerate(declared)}

    lines = []
    for (ids, own), attributes in zip(members, declarable, strict=True):
        built_in = {name: value for name, value in own.items() if _is_built_in(kind, name, value)}
        viz = "".join(
            tag(f"viz:{name}", {k: str(v) for k, v in (value if name in _VIZ_GROUPS else {"value": value}).items()})
            for name, value in built_in.pop("viz", {}).items()
        )
        values = "".join(
            tag("attvalue", {"for": keys[name, types[name, type(value)]], "value": markup.value_text(value)})
            for name, value in attributes.items()
        )
        inner = (values and tag("attvalues", {}, values)) + viz
        lines.append(tag(kind, ids | {name: str(value) for name, value in built_in.items()}, inner))
    entries = [tag("attribute", {"id": key, "title": name, "type": xml_type}) for (name, xml_type), key in keys.items()]
    declarations = [f'<attributes class="{kind}">', *entries, "</attributes>"] if entries else []
    return declarations, [f"<{kind}s>", *lines, f"</{kind}s>"]


def _fits(name: str, value: Any) -> bool:
    # networkx fails on a link attribute called `key`, which the Topology Zoo's links have.
    return name != "key" and markup.fits(name, value)


def _is_built_in(kind: str, name: str, value: Any) -> bool:
    """Whether GEXF has its own place for this attribute, in which it comes back unchanged."""
    if name == "label":
        return isinstance(value, str) and markup.is_legal(value)
    if name == "weight":
        return kind == "edge" and _is_finite(value)
    return name == "viz" and isinstance(value, dict) and bool(value) and all(_fits_viz(*item) for item in value.items())


def _fits_viz(name: str, value: Any) -> bool:
    if name in _VIZ_GROUPS:
        return isinstance(value, dict) and value.keys() <= _VIZ_GROUPS[name] and all(map(_is_finite, value.values()))
    return name in _VIZ_VALUES and (_is_finite(value) or (isinstance(value, str) and value.isalpha()))


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and typed(str(value)) == value


FORMAT = Format("gexf", (".gexf",), r"\s*(?=<)(?s:.{0,5000}?)<(\w+:)?gexf\b", read_gexf, write=write_gexf)
