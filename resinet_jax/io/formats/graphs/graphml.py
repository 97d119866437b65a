"""Read and write GraphML, with or without a namespace, and with yEd's labels and positions."""

from collections.abc import Iterator

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.file_errors import FileProblem
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text import markup
from resinet_jax.io.text.markup import Element, tag
from resinet_jax.io.text.values import Attributes, packed
from resinet_jax.networks.simple import counted

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def read_graphml(text: str) -> ParsedNetwork:
    root, graph = markup.parse_graph(text, "graphml")
    keys = {key.need("id"): key for key in root.all("key")}
    defaults: dict[str, Attributes] = {"graph": {}, "node": {}, "edge": {}}
    for key in keys.values():
        for kind, attributes in defaults.items():
            if key.attributes.get("for", "all") in (kind, "all"):
                attributes.update(_entry(key, default.text) for default in key.all("default") if default.text.strip())

    def attributes_of(element: Element) -> Attributes:
        attributes = dict(defaults[element.tag])
        for data in element.all("data"):
            key = keys.get(data.need("key")) or Element("key", {"id": data.need("key")}, data.line)
            if data.children:
                attributes = _drawing(data) | attributes
            elif data.text or "yfiles.type" not in key.attributes:
                attributes.update([_entry(key, data.text)])
        return attributes

    parsed = ParsedNetwork()
    parsed.attributes = attributes_of(graph)
    for hyperedge in graph.descendants("hyperedge"):
        raise FileProblem("hyperedges are not supported. Replace each with links between two nodes.", hyperedge.line)
    nodes = list(_members(graph, "node"))
    for node in nodes:
        parsed.declare(node.need("id"), attributes_of(node), node.line)
    directed = graph.attributes.get("edgedefault") == "directed"
    for edge in _members(graph, "edge"):
        own = {"id": edge.attributes["id"]} if "id" in edge.attributes else {}
        arc = edge.attributes["directed"] in ("true", "1") if "directed" in edge.attributes else directed
        parsed.link(edge.need("source"), edge.need("target"), arc, own | attributes_of(edge), edge.line)
    if frames := parsed.drop_frames(node.need("id") for node in nodes if node.all("graph")):
        parsed.notes.append(f"left out the frames of {counted(frames, 'group')}")
    return parsed


def write_graphml(graph: nx.Graph) -> str:
    network = exported(graph)
    network.check_ids(markup.is_legal, "XML")
    owners = {
        "graph": [packed(network.attributes, markup.fits)],
        "node": [packed(own, markup.fits) for own in network.nodes.values()],
        "edge": [packed(own, markup.fits) for _, _, own in network.links],
    }
    types = {kind: markup.declare_types(group) for kind, group in owners.items()}
    declared = dict.fromkeys((kind, name, xml_type) for kind in types for (name, _), xml_type in types[kind].items())
    keys = {key: f"d{number}" for number, key in enumerate(declared)}

    def data(kind: str, attributes: Attributes) -> str:
        return "".join(
            tag(
                "data",
                {"key": keys[kind, name, types[kind][name, type(value)]]},
                markup.escaped(markup.value_text(value)),
            )
            for name, value in attributes.items()
        )

    lines = [markup.DECLARATION, f'<graphml xmlns="{_NAMESPACE}">']
    for (kind, name, xml_type), key in keys.items():
        lines.append(tag("key", {"id": key, "for": kind, "attr.name": name, "attr.type": xml_type}))
    lines.append(f'<graph edgedefault="undirected">{data("graph", owners["graph"][0])}')
    for node, own in zip(network.nodes, owners["node"], strict=True):
        lines.append(tag("node", {"id": node}, data("node", own)))
    for (u, v, _), own in zip(network.links, owners["edge"], strict=True):
        lines.append(tag("edge", {"source": u, "target": v}, data("edge", own)))
    return "\n".join([*lines, "</graph>", "</graphml>", ""])


def _members(graph: Element, kind: str) -> Iterator[Element]:
    """The nodes or edges of a graph and of the graphs inside its nodes."""
    yield from graph.all(kind)
    for node in graph.all("node"):
        for inner in node.all("graph"):
            yield from _members(inner, kind)


def _entry(key: Element, text: str) -> tuple[str, object]:
    name = key.attributes.get("attr.name", key.need("id"))
    return name, markup.declared_value(text, key.attributes.get("attr.type", "string"))


def _drawing(data: Element) -> Attributes:
    """The label and centre of a yEd shape."""
    attributes: Attributes = {}
    for label in (*data.descendants("NodeLabel"), *data.descendants("EdgeLabel")):
        if label.text.strip():
            attributes.setdefault("label", label.text.strip())
    for box in data.descendants("Geometry"):
        for axis, extent in (("x", "width"), ("y", "height")):
            corner, size = (markup.declared_value(box.attributes.get(name, "0"), "double") for name in (axis, extent))
            if isinstance(corner, float) and isinstance(size, float):
                attributes.setdefault(axis, corner + size / 2)
    return attributes


_SIGNATURE = r"\s*+(?!(?s:.{0,5000}?)<(\w+:)?gexf\b)<(\?xml|!|(\w+:)?graphml\b)"  # any XML but GEXF
FORMAT = Format("graphml", (".graphml",), _SIGNATURE, read_graphml, write=write_graphml)
