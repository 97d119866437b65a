"""Read and write GraphML.

networkx writes it. As a reader it drops the nodes in nested graphs and a key's default, puts yEd's nodes at their
corners, and refuses a graph with both arcs and undirected links.
"""

import io
from xml.etree.ElementTree import Element

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.file_errors import FileProblem
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.markup import declarable, declared_value, is_legal, need, parse_graph
from resinet_jax.io.text.values import Attributes


def read_graphml(text: str) -> ParsedNetwork:
    root, graph = parse_graph(text, "graphml")
    keys = {need(key, "id"): key.attrib for key in root.findall("key")}
    defaults = {need(key, "id"): key.findtext("default", "") for key in root.findall("key")}
    defaults = {name: value for name, value in defaults.items() if value.strip()}

    def attributes_of(element: Element) -> Attributes:
        texts = {key: value for key, value in defaults.items() if keys[key].get("for", "all") in (element.tag, "all")}
        own: Attributes = {}
        for data in element.findall("data"):
            if len(data):
                own |= _drawing(data)
            elif data.text or "yfiles.type" not in keys.get(need(data, "key"), ()):
                texts[need(data, "key")] = data.text or ""
        for key, value in texts.items():
            declared = keys.get(key, {})
            own[declared.get("attr.name", key)] = declared_value(value, declared.get("attr.type"))
        return own

    if graph.find(".//hyperedge") is not None:
        raise FileProblem("hyperedges are not supported. Replace each with links between two nodes.")
    parsed = ParsedNetwork()
    parsed.attributes = attributes_of(graph)
    for node in root.iterfind(".//graph/node"):
        parsed.declare(need(node, "id"), attributes_of(node))
    directed = str(graph.get("edgedefault") == "directed").lower()
    for edge in root.iterfind(".//graph/edge"):
        own = ({"id": edge.get("id")} if "id" in edge.attrib else {}) | attributes_of(edge)
        parsed.link(need(edge, "source"), need(edge, "target"), edge.get("directed", directed) in ("true", "1"), own)
    parsed.drop_frames(need(node, "id") for node in graph.iterfind(".//node[graph]"))
    return parsed


def write_graphml(graph: nx.Graph) -> bytes:
    network, plain, output = exported(graph, "XML", is_legal), nx.Graph(), io.BytesIO()
    [plain.graph] = declarable([network.attributes], reserved=("id", "node_default", "edge_default"))
    plain.add_nodes_from(zip(network.nodes, declarable(network.nodes.values()), strict=True))
    links = zip(network.links, declarable(own for _, _, own in network.links), strict=True)
    plain.add_edges_from((u, v, own) for (u, v, _), own in links)
    nx.write_graphml_xml(plain, output)
    return output.getvalue()


def _drawing(data: Element) -> Attributes:
    """The label and centre of a yEd shape."""
    labels = [(label.text or "").strip() for label in data.iter() if label.tag in ("NodeLabel", "EdgeLabel")]
    attributes: Attributes = {"label": next(filter(None, labels))} if any(labels) else {}
    for box in data.findall(".//Geometry")[:1]:
        for axis, extent in (("x", "width"), ("y", "height")):
            corner, size = (declared_value(box.get(name, "0"), "double") for name in (axis, extent))
            if isinstance(corner, float) and isinstance(size, float):
                attributes[axis] = corner + size / 2
    return attributes


_SIGNATURE = r"\s*+(?!(?s:.{0,5000}?)<(\w+:)?gexf\b)<(\?xml|!|(\w+:)?graphml\b)"  # any XML but GEXF
FORMAT = Format("graphml", (".graphml",), read_graphml, _SIGNATURE, write=write_graphml)
